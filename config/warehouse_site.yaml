# What stays the same from day to day: the map, the places, five robots, and what they can be asked to do.
#   stl-mpc explain warehouse_site --plot site.png
version: 1
dt: 0.5
frame: map
map: maps/warehouse.yaml
delay_budget: 0.3
robot: {max_speed: 0.8, max_acceleration: 0.6, radius: 0.25, start_yaw: 1.57, capacity: 1}
robots:
  ant: {start: [6.9, 1.1], home: bay1, max_speed: 1.0, max_acceleration: 0.8}
  bee: {start: [8.7, 1.1], home: bay2, radius: 0.3, capacity: 2, can: [lift]}
  cart:
    start: [10.5, 1.1]
    home: bay3
    footprint: [[0.35, 0.24], [-0.35, 0.24], [-0.35, -0.24], [0.35, -0.24]]
    max_speed: 0.7
    can: [lift]
  dove: {start: [12.3, 1.1], home: bay4, radius: 0.2, max_speed: 0.6, can: [scan]}
  elk: {start: [14.1, 1.1], home: bay5, can: [scan]}
regions:
  bay1: {center: [6.9, 1.1], radius: 0.3}
  bay2: {center: [8.7, 1.1], radius: 0.3}
  bay3: {center: [10.5, 1.1], radius: 0.3}
  bay4: {center: [12.3, 1.1], radius: 0.3}
  bay5: {center: [14.1, 1.1], radius: 0.3}
  bolts: {center: [6.0, 6.75], radius: 0.35}
  nuts: {center: [8.0, 6.75], radius: 0.35}
  paint: {center: [7.0, 9.25], radius: 0.35}
  cables: {center: [14.0, 6.75], radius: 0.35}
  lamps: {center: [14.0, 9.25], radius: 0.35}
  ramp: {center: [10.5, 13.0], radius: 0.35}
  west_station: {center: [1.1, 8.0], radius: 0.35}
  east_station: {center: [19.9, 8.0], radius: 0.35}
  loading_bay: {x: [8.0, 13.0], y: [12.2, 13.8]}
  west_packing: {x: [0.0, 2.5], y: [6.0, 10.0]}
  east_packing: {x: [18.5, 21.0], y: [6.0, 10.0]}
actions:
  pick: {duration: 3, load: 1}
  drop: {duration: 4, load: -1}
  check: {duration: 5}
