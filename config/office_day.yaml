# An office robot patrols, takes orders that wait for loading, waits at the kitchen's door, and charges
# in time. On a robot, topics give the signals. Here, options do:
#   stl-mpc demo office_day --drive differential --duration 330 --event order@20 \
#     --signal loaded=false@0 --signal loaded=true@50 \
#     --signal door_open=false@0 --signal door_open=true@85
version: 1
dt: 0.5
frame: map
map: maps/office.yaml
robot:
  start: [1.2, 1.0]
  max_acceleration: 0.8
  max_speed: 0.8
  radius: 0.18
  # A TurtleBot3 reads 100 when it is full: there, add full: 100, and write initial: 100.
  battery: {signal: battery, range: 1000, idle_time: 4h, charge_time: 10min, chargers: [dock]}
regions:
  printer: {center: [1.1, 6.7]}
  desk: {center: [10.8, 1.1]}
  shelf: {center: [4.3, 2.0], radius: 0.3}
  kitchen: {center: [10.8, 6.6], radius: 0.4}
  doorway: {x: [6.2, 7.7], y: [4.6, 5.1]}
  lobby: {x: [8, 12], y: [5, 8]}
  dock: {center: [1.2, 1.0], radius: 0.1, heading: 3.14}
signals:
  loaded: {initial: true}
  door_open: {topic: door, initial: true}
  battery: {topic: battery_state, field: percentage, initial: 1.0, timeout: 30}
tasks:
  rules:
    formula: G (!door_open -> !doorway) & G (lobby -> speed <= 0.4)
  patrol:
    formula: G F[0,3min] printer & G F[0,3min] desk
  deliver:
    event: order
    queue: true
    finish_late: true
    formula: sequence[0,2min](shelf & loaded, G[0,5] kitchen)
  go_back:
    after: deliver
    formula: F shelf
