# Load, drive through the wide door, and unload.
version: 1
dt: 0.5
prefer: time
frame: map
map: maps/flat.yaml
robot: {start: [1.0, 2.0], max_acceleration: 0.5}
regions:
  shelf: {center: [2.0, 2.6], radius: 0.25}
  table: {center: [4.2, 2.9], radius: 0.25}
tasks:
  delivery:
    formula: F[0,15] G[0,4] shelf & F[20,40] G[0,4] table
