# Stand for 15 s in a small goal.
version: 1
dt: 0.5
prefer: time
frame: map
map: maps/flat.yaml
robot: {start: [0.8, 1.0], max_acceleration: 0.5}
regions:
  spot: {center: [2.0, 1.6], radius: 0.25}
tasks:
  long_dwell:
    formula: F[0,20] G[0,15] spot
