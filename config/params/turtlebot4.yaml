# From the maker's sources and documentation; never tried on the robot itself.
/**/stl_mpc:
  ros__parameters:
    drive: differential
    max_speed: 0.306
    max_angular_speed: 1.9
    max_angular_acceleration: 3.2
    radius: 0.175
    height: 0.351
    max_acceleration: 0.9
    shutdown_charge: 0.12
    allow_reverse: false  # the base backs up only briefly
