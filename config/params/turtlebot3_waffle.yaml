# From the maker's sources and documentation; never tried on the robot itself.
/**/stl_mpc:
  ros__parameters:
    drive: differential
    max_speed: 0.26
    max_angular_speed: 1.82
    max_angular_acceleration: 3.2
    radius: 0.238
    height: 0.141
    scan_silence_is_far: true  # its lasers send 0 or NaN where no echo came
