# What stays the same from day to day: the map, the places, the robot, and what it can be asked to do.
#   stl-mpc explain hospital_site --plot site.png
version: 1
dt: 0.5
frame: map
map: maps/hospital.yaml
timezone: Europe/Berlin
delay_budget: 0.3
robot:
  start: [13.1, 10.0]
  max_acceleration: 0.6
  max_speed: 0.9
  radius: 0.28
  capacity: 2
  # At work, it lasts for about two hours.
  battery: {signal: battery, range: 2500, idle_time: 4h, charge_time: 1h, reserve: 0.15, chargers: [dock]}
regions:
  dock: {center: [10.6, 10.0], radius: 0.15, heading: 3.14}
  pharmacy: {center: [3.7, 2.4], radius: 0.3}
  lab: {center: [32.1, 2.4], radius: 0.3}
  icu: {center: [10.8, 3.2], radius: 0.3}
  theatre: {center: [25.0, 3.2], radius: 0.3}
  linen: {center: [6.2, 10.0], radius: 0.3}
  ward1: {center: [3.7, 16.8], radius: 0.3}
  ward2: {center: [10.8, 16.8], radius: 0.3}
  ward3: {center: [17.9, 16.8], radius: 0.3}
  ward4: {center: [25.0, 16.8], radius: 0.3}
  ward5: {center: [32.1, 16.8], radius: 0.3}
  xray: {x: [19.4, 26.0], y: [8.0, 12.0]}
  lifts: {x: [16.0, 20.0], y: [5.3, 7.8]}
  # From a doorway, the laser cannot see who comes along the corridor.
  ward1_door: {x: [3.0, 4.5], y: [14.4, 15.1]}
  ward2_door: {x: [10.1, 11.6], y: [14.4, 15.1]}
  ward3_door: {x: [17.2, 18.7], y: [14.4, 15.1]}
  ward4_door: {x: [24.3, 25.8], y: [14.4, 15.1]}
  ward5_door: {x: [31.4, 32.9], y: [14.4, 15.1]}
  pharmacy_door: {x: [3.0, 4.5], y: [4.9, 5.6]}
  icu_door: {x: [10.1, 11.6], y: [4.9, 5.6]}
  theatre_door: {x: [24.3, 25.8], y: [4.9, 5.6]}
  lab_door: {x: [31.4, 32.9], y: [4.9, 5.6]}
  linen_door: {x: [5.5, 7.0], y: [7.5, 8.2]}
  dock_south: {x: [12.4, 13.9], y: [7.5, 8.2]}
  dock_north: {x: [12.4, 13.9], y: [11.8, 12.5]}
signals:
  battery: {topic: battery_state, field: percentage, initial: 0.9}
actions:
  pick: {duration: 15, load: 1, timeout: 2min}
  drop: {duration: 15, load: -1, timeout: 5min}
  check: {duration: 5, timeout: 30, on_timeout: skip}
