# There and back, past a chair whose legs are 3 cm thick and not on the map.
version: 1
dt: 0.5
prefer: time
frame: map
map: maps/flat.yaml
robot: {start: [0.6, 1.5], max_acceleration: 0.5}
regions:
  far: {center: [2.4, 1.6], radius: 0.25}
  home: {center: [0.6, 1.5], radius: 0.25}
  unknown_leg_1: {center: [1.3, 1.5], radius: 0.015}
  unknown_leg_2: {center: [1.7, 1.5], radius: 0.015}
  unknown_leg_3: {center: [1.3, 1.1], radius: 0.015}
  unknown_leg_4: {center: [1.7, 1.1], radius: 0.015}
tasks:
  chair_legs:
    formula: F[0,20] G[0,3] far & F[25,42] home
