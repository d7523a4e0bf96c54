# Three stops, each in its own window.
version: 1
dt: 0.5
prefer: time
frame: map
map: maps/flat.yaml
robot: {start: [0.8, 0.8], max_acceleration: 0.5}
regions:
  first: {center: [2.2, 0.8], radius: 0.25}
  second: {center: [2.2, 2.3], radius: 0.25}
  third: {center: [0.8, 2.3], radius: 0.25}
tasks:
  timetable:
    formula: F[8,12] G[0,3] first & F[24,28] G[0,3] second & F[40,44] third
