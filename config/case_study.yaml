# The case study of Lindemann and Dimarogonas, "Robust Motion Planning employing Signal Temporal
# Logic": visit three corners between 5 and 25 s, in any order, and never leave the room.
version: 1
dt: 0.5
robot:
  start: [0.1, 0.1]
  max_acceleration: 1.0
regions:
  workspace: {x: [0, 10], y: [0, 10]}
  A1: {x: [0, 2], y: [8, 10]}
  A2: {x: [8, 10], y: [8, 10]}
  A3: {x: [8, 10], y: [0, 2]}
tasks:
  tour:
    event: start
    formula: F[5,25] A1 & F[5,25] A2 & F[5,25] A3 & G[0,25] workspace
