"""The parameters of the simulators' nodes."""

from __future__ import annotations

import math

from stl_mpc_ros.presets import PRESETS
from stl_mpc_ros.ros.fleet.names import OF_THE_SCENE
from stl_mpc_ros.ros.parameters import (
    ALL_NODES,
    PLANNER,
    PLANNER_AND_SIM_ROBOT,
    AccelerationSetting,
    Setting,
)
from stl_mpc_ros.ros.topics import COMMAND_TOPICS
from stl_mpc_ros.sensing.laser.scan import MAX_BEAMS
from stl_mpc_ros.sim.scene.laser import LaserSettings

_SIMULATORS = ALL_NODES | {
    "clock_speed": Setting(
        0.0, "Publish /clock at this multiple of real time; 0: no /clock", (0, 100)
    ),
    "command_timeout": Setting(
        0.5, "Silence after which the robot stops by itself, s", (0.01, math.inf)
    ),
    "pose_rate": Setting(2.0, "Messages per second on pose, in the map frame", (0.01, 1000)),
    "scan_rate": Setting(LaserSettings.scan_rate, "Scans per second", (0.1, 100)),
    "seed": Setting(0, "Of the noise", (0, 2**31)),
    "publish_tf": Setting(True, "Publish transforms, where tf2_msgs is installed"),
}

_SIM_ROBOT = {
    "robot": Setting(
        "none", "A preset: its limits, laser, wheels and localiser", choices=("none", *PRESETS)
    ),
    "mission": Setting("", "Mission file that gives the start, the limits and the noise period"),
    "input": Setting("cmd_vel", "The topic that drives the robot", choices=COMMAND_TOPICS),
    "start_yaw": Setting(0.0, "Heading at the start, rad; it beats the mission's", (-7, 7)),
    "height": PLANNER["height"],
    "odom_rate": Setting(40.0, "Odometry messages per second", (1, 1000)),
    "max_acceleration": Setting(math.inf, "m/s^2; the mission's applies as well", (1e-3, math.inf)),
    "max_speed": Setting(math.inf, "m/s; the mission's applies as well", (1e-3, math.inf)),
    "max_angular_speed": Setting(math.inf, "rad/s", (0.01, math.inf)),
    "lag": Setting(0.0, "Time constant with which the base follows its command, s", (0, 10)),
    "bias": AccelerationSetting(None, "A steady pull in the map frame, as of a slope or a load"),
    "dead_band": Setting(0.0, "Speed below which a command does nothing, m/s", (0, 10)),
    "snr_db": Setting(math.inf, "Position noise, as a signal-to-noise ratio in dB", (0, math.inf)),
    "dropout_period": Setting(
        math.inf, "Odometry drops out once in this many seconds", (0.1, math.inf)
    ),
    "dropout_length": Setting(1.0, "For this many seconds", (0, 3600)),
    "drift": Setting(0.0, "Drift of the odometry frame from the map frame, per m driven", (0, 1)),
    "publish_map": Setting(True, "Publish the mission's map"),
    "world": Setting("", "What is really there: a map, or a file of objects"),
    "sensors": Setting("", "File of the robot's lasers, depth cameras and 3-D lidars"),
    "people": Setting("", "CSV file of people's tracks, with rows of t,id,x,y"),
    "people_start": Setting(0.0, "The time in that file at the first command, s", (-1e10, 1e10)),
    "laser": Setting(False, "Publish scans even with no world and no people"),
    "scan_beams": Setting(LaserSettings.scan_beams, "In each scan", (16, MAX_BEAMS)),
    "scan_angle": Setting(
        LaserSettings.scan_angle, "Field of view, rad", (0.2, math.ceil(math.tau))
    ),
    "scan_range": Setting(LaserSettings.scan_range, "Greatest range, m", (0.1, 1000)),
    "scan_min_range": Setting(LaserSettings.scan_min_range, "Least range, m", (0, 10)),
    "scan_noise": Setting(LaserSettings.scan_noise, "Standard deviation of a range, m", (0, 1)),
}
SIMULATOR = PLANNER_AND_SIM_ROBOT | _SIMULATORS | _SIM_ROBOT
IR_SIM = _SIMULATORS | {"world": Setting("", "ir-sim's world file; its first robot is driven")}
GAZEBO = _SIMULATORS | {
    name: setting
    for name, setting in _SIM_ROBOT.items()
    if name in ("robot", "world", "sensors", "start_yaw", "height", "publish_map")
    or name.startswith(("people", "max_", "scan_"))
}
GAZEBO |= {name: PLANNER_AND_SIM_ROBOT[name] for name in ("footprint", "robot_name")}
GAZEBO["mission"] = Setting("", "Mission file that gives the obstacles, the robot and its start")
GAZEBO["clock_speed"] = Setting(0.0, "Multiple of real time; 0: 1, or in lockstep any", (0, 100))

SIM_FLEET = {name: SIMULATOR[name] for name in OF_THE_SCENE} | {
    "mission": Setting("", "The team's mission file"),
    "confirm_actions": Setting(False, "Confirm each action once it has taken its duration"),
    "simulator": Setting("sim_robot", "What moves the robots", choices=("sim_robot", "gazebo")),
}
