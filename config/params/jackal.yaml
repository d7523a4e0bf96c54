# Clearpath's Jackal J100, from the maker's sources; never tried on the robot itself.
/**/stl_mpc:
  ros__parameters:
    drive: differential
    max_speed: 2.0
    max_acceleration: 2.0
    max_angular_speed: 4.0
    max_angular_acceleration: 4.0
    footprint: "[[0.254, 0.216], [-0.254, 0.216], [-0.254, -0.216], [0.254, -0.216]]"
    height: 0.35  # its deck is 0.25 m high; raise this for more than a laser on top
