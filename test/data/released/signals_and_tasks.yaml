# Every key that release 0.2.0 added. Tests hold later releases to this file, so never change it.
version: 1
dt: 0.5
prefer: time
robot: {start: [1, 1], max_acceleration: 1.0, max_speed: 1.5, radius: 0.2}
regions:
  count: {center: [4, 1]}
  pick: {x: [3.5, 4.5], y: [2.5, 3.5]}
  dock: {center: [1, 3], radius: 0.3, heading: 1.57, heading_tolerance: 0.3}
  pillar: {center: [2.5, 2], radius: 0.3}
obstacles: [pillar]
signals:
  load: {}
  battery: {topic: battery_state, field: percentage, initial: 1.0, timeout: 60}
tasks:
  slow:
    formula: G (pick -> speed <= 1)
  deliver:
    event: order
    queue: true
    finish_late: true
    formula: sequence[0,25](count & load, G[0,1] pick)
  charge:
    when: battery < 0.2
    suspends: [deliver]
    formula: F[0,10] dock
  go_back:
    after: deliver
    formula: F count
