# Turn to the dock's heading, and hold it.
version: 1
dt: 0.5
prefer: time
frame: map
map: maps/flat.yaml
robot: {start: [0.8, 1.0], max_acceleration: 0.5}
regions:
  dock: {center: [2.2, 2.0], radius: 0.25, heading: 3.14, heading_tolerance: 0.25}
tasks:
  dock:
    formula: F[0,25] G[0,6] dock
