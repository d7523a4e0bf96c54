# Three posts, each with its own period, for ever. An alarm calls the robot to the exit for 3 s.
version: 1
dt: 0.5
robot: {start: [2, 2], max_acceleration: 1.0, max_speed: 1.5, radius: 0.2}
regions:
  yard: {x: [0, 12], y: [0, 10]}
  dock: {x: [1, 3], y: [7, 9]}
  gate: {x: [9, 11], y: [7, 9]}
  shed: {x: [9, 11], y: [1, 3]}
  exit: {x: [1, 3], y: [1, 3]}
  pond: {center: [6, 5], radius: 1.3}
obstacles: [pond]
tasks:
  patrol:
    formula: G F[0,40] dock & G F[0,47] gate & G F[0,60] shed & G yard
  evacuate:
    event: alarm
    priority: 1
    formula: F[0,15] G[0,3] exit
