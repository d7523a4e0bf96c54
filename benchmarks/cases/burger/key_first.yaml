# Fetch the key before entering the other room.
version: 1
dt: 0.5
prefer: time
frame: map
map: maps/flat.yaml
robot: {start: [2.2, 2.4], max_acceleration: 0.5}
regions:
  key: {center: [1.2, 2.2], radius: 0.25}
  other_room: {x: [3.0, 5.9], y: [0.1, 3.9]}
  store: {center: [3.9, 3.0], radius: 0.25}
tasks:
  key_first:
    formula: (!other_room U[0,20] key) & F[0,38] store
