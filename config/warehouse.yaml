# Five robots share out five orders, from one-lane aisles to two packing stations, and then park again.
#   stl-mpc simulate warehouse --plot warehouse.gif
#   stl-mpc demo warehouse
version: 1
include: warehouse_site.yaml
robot: {drive: differential}
tasks:
  slow:
    formula: G (west_packing | east_packing -> speed <= 0.4)
  order1:
    formula: sequence[0,90](bolts & pick, east_station & drop)
  # Only one robot has room for two loads.
  order2:
    formula: sequence[0,90](nuts & pick, paint & pick, west_station & drop, west_station & drop)
  order3:
    needs: [lift]
    formula: sequence[0,90](cables & pick, east_station & drop)
  order4:
    robot: dove
    formula: sequence[0,2min](lamps & pick, west_station & drop)
  order5:
    after: order1
    formula: sequence[0,90](bolts & pick, west_station & drop)
