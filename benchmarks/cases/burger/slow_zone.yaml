# Cross a zone with a speed limit.
version: 1
dt: 0.5
prefer: time
frame: map
map: maps/flat.yaml
robot: {start: [0.6, 0.6], max_acceleration: 0.5}
regions:
  nursery: {x: [0.1, 2.9], y: [1.4, 2.0]}
  sofa: {center: [1.8, 2.8], radius: 0.25}
tasks:
  slow_zone:
    formula: F[0,32] sofa & G[0,32] (nursery -> speed <= 0.12)
