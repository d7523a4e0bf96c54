# Every key of format version 1. Tests hold later releases to this file, so never change it.
version: 1
dt: 0.5
frame: map
map: map.yaml
robustness: worst_case
between_samples: true
end_at_rest: true
horizon: 40
clearance: 0.1
robot: {start: [1, 1], max_acceleration: 1.0, max_speed: 1.5, radius: 0.2}
regions:
  room: {x: [0, 10], y: [0, 10]}
  sequence: {x: [7.5, 9], y: [0.5, 2]}
  speed: {polygon: [[7, 7], [9, 7], [9, 9], [7, 9]]}
  heading: {center: [2, 8], radius: 0.8}
  pillar: {center: [5, 5], radius: 1}
obstacles: [pillar]
tasks:
  stay:
    formula: G room & G F[0,40] heading
  fetch:
    event: order
    priority: 1
    formula: (!speed U[0,12] sequence) & F[5,25]@20 G[0,2000ms] speed & G[0,0.5min] abs(vx) <= 2
