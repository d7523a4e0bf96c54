# Boxes and a bin that are not on the map stand in the way.
version: 1
dt: 0.5
prefer: time
frame: map
map: maps/flat.yaml
robot: {start: [3.6, 0.6], max_acceleration: 0.5}
regions:
  window: {center: [4.8, 3.3], radius: 0.25}
  unknown_box: {x: [3.7, 4.3], y: [1.3, 1.6]}
  unknown_bin: {center: [4.7, 2.3], radius: 0.15}
  unknown_case: {x: [3.4, 3.8], y: [2.3, 2.5]}
tasks:
  clutter:
    formula: F[0,35] G[0,5] window
