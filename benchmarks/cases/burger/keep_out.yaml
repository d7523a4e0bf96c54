# The narrow door is forbidden.
version: 1
dt: 0.5
prefer: time
frame: map
map: maps/flat.yaml
robot: {start: [2.0, 1.4], max_acceleration: 0.5}
regions:
  wet: {x: [2.5, 3.5], y: [0.1, 1.7]}
  beyond: {center: [4.0, 1.9], radius: 0.25}
tasks:
  keep_out:
    formula: F[0,32] beyond & G[0,32] !wet
