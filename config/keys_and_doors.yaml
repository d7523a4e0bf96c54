# Each door stays shut until its key has been fetched, and the second key lies behind the first door.
version: 1
dt: 0.5
robustness: worst_case
robot: {start: [2, 4], max_acceleration: 1.0, max_speed: 1.5, radius: 0.2}
regions:
  house: {x: [0, 14], y: [0, 8]}
  key1: {x: [0.6, 1.8], y: [6.2, 7.4]}
  key2: {x: [7.4, 8.6], y: [0.6, 1.8]}
  door1: {x: [4.5, 5], y: [1, 3]}
  door2: {x: [9.5, 10], y: [5, 7]}
  treasure: {center: [12.3, 2], radius: 0.7}
  wall1: {x: [4.5, 5], y: [3, 8]}
  sill1: {x: [4.5, 5], y: [0, 1]}
  wall2: {x: [9.5, 10], y: [0, 5]}
  sill2: {x: [9.5, 10], y: [7, 8]}
obstacles: [wall1, sill1, wall2, sill2]
tasks:
  raid:
    event: start
    formula: (!door1 U[0,40] key1) & (!door2 U[0,40] key2) & F[0,40] treasure & G[0,40] house
