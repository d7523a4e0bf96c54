# A starting point for your own base. docs/ros.md explains each parameter.
/**/stl_mpc:
  ros__parameters:
    drive: holonomic
    enable_stamped_cmd_vel: false
    command_rate: 20.0
    odom_timeout: 0.5
    latency: 0.1
