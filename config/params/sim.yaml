# Both nodes of sim.launch.py. docs/ros.md lists the flaws that the robot can be given.
/**/stl_mpc:
  ros__parameters:
    drive: holonomic
/**/sim_robot:
  ros__parameters:
    drive: holonomic
    input: cmd_vel
    start_yaw: 0.0
    lag: 0.0
