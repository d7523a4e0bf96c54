# A starting point for your own base. docs/ros.md explains each parameter.
/**/stl_mpc:
  ros__parameters:
    # drive: differential  # by default the mission's, or else holonomic
    enable_stamped_cmd_vel: false
    command_rate: 20.0
    odom_timeout: 0.5
    latency: 0.1
    require_scan: false  # true for a robot with a laser, so that it never sets off blind
    # scan_pose: [0.1, 0.0, 0.0]  # x, y and yaw of the laser on the base, where there is no tf
    # nav2_interface: true  # take goals from RViz and Nav2's clients; see docs/nav2.md
    # max_speed: 0.5  # with no mission file, the node needs this and the radius
    # radius: 0.2
    # footprint: "[[0.3, 0.2], [-0.3, 0.2], [-0.3, -0.2], [0.3, -0.2]]"  # in place of the radius
