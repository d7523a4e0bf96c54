# A fleet's day: goods in and out by the clock, and orders on call. Five robots share two chargers.
#   stl-mpc simulate warehouse_day --start-time 07:59 --duration 1200 --event west@90 --event east@100 \
#     --journal day.db
#   stl-mpc report day.db --plot day.png
version: 1
include: warehouse_site.yaml
timezone: Europe/Berlin
robot:
  battery: {signal: battery, range: 2500, idle_time: 6h, charge_time: 1h, chargers: [west_charger, east_charger]}
signals:
  battery: {topic: battery_state, field: percentage, initial: 0.6}
regions:
  west_charger: {center: [3.5, 0.8], radius: 0.15, heading: -1.57, approach: 0.8}
  east_charger: {center: [17.5, 0.8], radius: 0.15, heading: -1.57, approach: 0.8}
tasks:
  slow:
    formula: G (west_packing | east_packing -> speed <= 0.4)
  elbow_room:
    formula: G (count(west_packing) <= 1 & count(east_packing) <= 1)
  # Both robots that can lift meet the lorry.
  lorry:
    at: ["08:10", "13:30"]
    needs: [lift]
    formula: F[0,10min] G[0,1min] count(loading_bay) >= 2
  restock_paint:
    at: [08:00, "10:00", "12:00", "14:00"]
    needs: [lift]
    formula: sequence[0,10min](ramp & pick, paint & drop, ramp & pick, paint & drop)
  restock_cables:
    at: [08:00, "11:00", "14:00"]
    needs: [lift]
    formula: sequence[0,10min](ramp & pick, cables & drop)
  shipping:
    at: [09:00, "10:00", "11:00", "12:00", "13:00", "14:00", "15:00", "16:00"]
    formula: sequence[0,10min](west_station & pick, ramp & drop, east_station & pick, ramp & drop)
  stocktaking:
    at: [08:00, "15:30"]
    needs: [scan]
    formula: F[0,20min] (bolts & check) & F[0,20min] (nuts & check) & F[0,20min] (lamps & check)
  west_order:
    event: west
    queue: true
    strict: true
    formula: sequence[0,5min](bolts & pick, west_station & drop)
  east_order:
    event: east
    queue: true
    strict: true
    formula: sequence[0,5min](lamps & pick, east_station & drop)
