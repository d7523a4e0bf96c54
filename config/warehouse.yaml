# Five robots bring goods from one-lane aisles to two packing stations, and then park again.
#   stl-mpc simulate warehouse --plot warehouse.gif
#   stl-mpc demo warehouse
version: 1
dt: 0.5
frame: map
map: maps/warehouse.yaml
robot: {max_speed: 0.8, max_acceleration: 0.6, radius: 0.25, start_yaw: 1.57, capacity: 1}
robots:
  ant: {start: [6.9, 1.1], home: bay1, drive: differential, max_speed: 1.0, max_acceleration: 0.8}
  bee: {start: [8.7, 1.1], home: bay2, drive: holonomic, radius: 0.3, capacity: 2}
  cart:
    start: [10.5, 1.1]
    home: bay3
    drive: differential
    footprint: [[0.35, 0.24], [-0.35, 0.24], [-0.35, -0.24], [0.35, -0.24]]
    max_speed: 0.7
  dove: {start: [12.3, 1.1], home: bay4, drive: differential, radius: 0.2, max_speed: 0.6}
  elk: {start: [14.1, 1.1], home: bay5, drive: holonomic}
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
  west_station: {center: [1.1, 8.0], radius: 0.35}
  east_station: {center: [19.9, 8.0], radius: 0.35}
  west_packing: {x: [0.0, 2.5], y: [6.0, 10.0]}
  east_packing: {x: [18.5, 21.0], y: [6.0, 10.0]}
actions:
  pick: {duration: 3, load: 1}
  drop: {duration: 4, load: -1}
tasks:
  slow:
    formula: G (west_packing | east_packing -> speed <= 0.4)
  order1:
    robot: ant
    formula: sequence[0,100](bolts & pick, east_station & drop)
  order2:
    robot: bee
    formula: sequence[0,2min](nuts & pick, paint & pick, west_station & drop, west_station & drop)
  order3:
    robot: cart
    formula: sequence[0,2min](cables & pick, east_station & drop)
  order4:
    robot: dove
    formula: sequence[0,150](lamps & pick, west_station & drop)
  # A task may follow that of another robot.
  order5:
    robot: elk
    after: order1
    formula: sequence[0,90](bolts & pick, west_station & drop)
