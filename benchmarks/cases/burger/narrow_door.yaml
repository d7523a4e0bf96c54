# The wide door is too far for this deadline.
version: 1
dt: 0.5
prefer: time
frame: map
map: maps/flat.yaml
robot: {start: [1.6, 0.6], max_acceleration: 0.5}
regions:
  beyond: {center: [4.2, 0.7], radius: 0.25}
tasks:
  narrow_door:
    formula: F[0,22] G[0,3] beyond
