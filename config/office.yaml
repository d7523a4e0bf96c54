# A round of a small office, on a Nav2 map. On a robot it needs a localiser, as its frame is `map`.
version: 1
dt: 0.5
frame: map
map: maps/office.yaml
robot: {start: [1.2, 1.0], max_acceleration: 0.5, max_speed: 0.5, radius: 0.18}
regions:
  printer: {x: [0.6, 1.6], y: [6.2, 7.2]}
  kitchen: {x: [10.2, 11.4], y: [6.0, 7.2]}
  desk: {x: [10.3, 11.3], y: [0.6, 1.6]}
  dock: {x: [0.7, 1.7], y: [0.5, 1.5]}
tasks:
  round:
    event: start
    formula: F[0,100] G[0,4] printer & F[0,100] kitchen & F[0,100] desk & F[100,130] dock
