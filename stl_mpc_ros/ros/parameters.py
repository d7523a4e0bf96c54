"""Each parameter of the nodes, declared once with its meaning and its range."""

from __future__ import annotations

import re
from array import array
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from stl_mpc_ros.errors import InputError
from stl_mpc_ros.mission.times_of_day import time_of_day
from stl_mpc_ros.model.robot import DRIVES
from stl_mpc_ros.presets import settings_from
from stl_mpc_ros.robot.accelerator import NO_SLIDING
from stl_mpc_ros.robot.driving.drives import DriveSettings
from stl_mpc_ros.robot.driving.velocity_loop import ACCEL_FRAMES, AccelSettings
from stl_mpc_ros.robot.nav2.goals import GoalSettings
from stl_mpc_ros.robot.solver.worker import SOLVER_TIMEOUT
from stl_mpc_ros.robot.stack import StackSettings
from stl_mpc_ros.ros.fleet.names import COORDINATOR
from stl_mpc_ros.ros.topics import COMMAND_TOPICS
from stl_mpc_ros.sensing.laser.alignment import Timing
from stl_mpc_ros.sensing.laser.scan import Mount
from stl_mpc_ros.sensing.laser.source import ScanSettings
from stl_mpc_ros.sensing.sensors import SCAN, Sensors
from stl_mpc_ros.sensing.state.source import StateSettings
from stl_mpc_ros.sensing.state.transforms import Placement
from stl_mpc_ros.world.frames import Pose

_INF = float("inf")
_LIST_LIMIT = 10  # more is in other units
_MOST_SENSORS = 8  # of each kind


@dataclass(frozen=True)
class Setting:
    default: str | bool | float | list[str] | None
    description: str
    span: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()

    @property
    def constraint(self) -> str:
        if self.span is not None:
            return f"a number from {self.span[0]:g} to {self.span[1]:g}"
        return " or ".join(self.choices) or (
            "true or false" if isinstance(self.default, bool) else "text"
        )

    def refusal(self, name: str, value: object) -> str:
        """Why the value is invalid; empty if it is valid. An integer is accepted for a float."""
        fits = type(value) is type(self.default) and (not self.choices or value in self.choices)
        if self.span is not None and not (fits and value is None):
            is_number = isinstance(value, (int, float)) and not isinstance(value, bool)
            fits = is_number and self.span[0] <= value <= self.span[1]  # type: ignore[operator]
        return "" if fits else f"parameter {name} must be {self.constraint}, not {value!r}"

    def read(self, value: Any) -> Any:
        """Convert to the default's type, as an integer must not reach a message's float field."""
        return value if self.default is None else type(self.default)(value)


class FlagSetting(Setting):
    """It may be left unset."""

    @property
    def constraint(self) -> str:
        return "true or false"

    def refusal(self, name: str, value: object) -> str:
        return super().refusal(name, None if isinstance(value, bool) else value)


class TopicsSetting(Setting):
    """ROS has no empty list, so an empty name stands for none. One name needs no brackets."""

    @property
    def constraint(self) -> str:
        return f"a list of at most {_MOST_SENSORS} topics"

    def refusal(self, name: str, value: Any) -> str:
        names = [value] if isinstance(value, str) else value or []
        fits = isinstance(names, Sequence) and all(isinstance(each, str) for each in names)
        if fits and len(names) <= _MOST_SENSORS:
            return ""
        return f"parameter {name} must be {self.constraint}, not {value!r}"

    def read(self, value: Any) -> tuple[str, ...]:
        return tuple(filter(None, [value] if isinstance(value, str) else value or []))


class NodeNameSetting(Setting):
    @property
    def constraint(self) -> str:
        return "a node's name, such as /site/stl_fleet"

    def refusal(self, name: str, value: object) -> str:
        if isinstance(value, str) and re.fullmatch(
            r"/?[A-Za-z]\w*(/[A-Za-z]\w*)*", value, re.ASCII
        ):
            return ""
        return f"parameter {name} must be {self.constraint}, not {value!r}"


class ListSetting(Setting):
    """A few small numbers, which may be left unset."""

    form: ClassVar[str]

    @property
    def constraint(self) -> str:
        return f"{self.form}, each from -{_LIST_LIMIT} to {_LIST_LIMIT}"

    def refusal(self, name: str, value: Any) -> str:
        if value is None:
            return ""
        if isinstance(value, (Sequence, array)) and not isinstance(value, str):
            value = list(value)
            fit = [type(each) in (int, float) and abs(each) <= _LIST_LIMIT for each in value]
            if fit == [True] * len(self.form.split(",")):
                return ""
        return f"parameter {name} must be {self.constraint}, not {value!r}"


class PoseSetting(ListSetting):
    form = "[x, y, yaw] in m and rad"

    def read(self, value: Any) -> Pose | None:
        return None if value is None else Pose(complex(value[0], value[1]), float(value[2]))


class AccelerationSetting(ListSetting):
    form = "[x, y] in m/s^2"

    def read(self, value: Any) -> complex:
        return 0j if value is None else complex(*value)


class PlacementSetting(ListSetting):
    form = "[x, y, z, roll, pitch, yaw] in m and rad"

    def read(self, value: Any) -> Placement | None:
        return None if value is None else Placement(*map(float, value))


class TimingSetting(ListSetting):
    form = "[delay, duration] in s"

    def read(self, value: Any) -> Timing | None:
        return None if value is None else Timing(*map(float, value))


class SectorSetting(ListSetting):
    form = "[from, to] in rad"

    def read(self, value: Any) -> tuple[float, float] | None:
        return None if value is None else (float(value[0]), float(value[1]))


ALL_NODES = {
    "enable_stamped_cmd_vel": Setting(False, "cmd_vel is TwistStamped instead of Twist"),
    "lockstep": Setting(False, "Simulated time waits for the planner; set it on both nodes"),
}
PLANNER_AND_SIM_ROBOT = ALL_NODES | {
    "robot_name": Setting("", "Which robot of a team this is; by default, its namespace says"),
    "drive": Setting("holonomic", "The kind of base", choices=DRIVES),
    "footprint": Setting("", "The base's corners as Nav2 has them, in place of a radius"),
    "scan_pose": PoseSetting(None, "Where the laser is on the base"),
    "scan_upside_down": Setting(False, "The laser at scan_pose is upside down"),
}
PLANNER = PLANNER_AND_SIM_ROBOT | {
    "mission": Setting("", "Path of the mission file; it can be changed while the node runs"),
    "input": Setting(
        "auto",
        "The topic that the base takes; auto: by who subscribes",
        choices=("auto", *COMMAND_TOPICS),
    ),
    "accel_frame": Setting(
        AccelSettings.accel_frame, "The axes of cmd_accel", choices=ACCEL_FRAMES
    ),
    "hold_position": Setting(
        AccelSettings.hold_position, "cmd_accel holds the robot in place between tasks"
    ),
    "command_rate": Setting(20.0, "Commands per second", (1, 1000)),
    "odom_timeout": Setting(
        StateSettings.odom_timeout,
        "Age of odometry, in s, at which the robot is stopped",
        (0.01, 60),
    ),
    "max_jump": Setting(
        StateSettings.max_jump,
        "Unexplained step of odometry, in m, that ends all tasks",
        (0.01, _INF),
    ),
    "pose_distance": Setting(
        StateSettings.pose_distance,
        "How far the robot may go on one localiser's pose, m",
        (0.01, _INF),
    ),
    "solver_timeout": Setting(
        SOLVER_TIMEOUT, "Time, in s, after which a silent solver is replaced", (1, 86400)
    ),
    "max_angular_speed": Setting(DriveSettings.max_angular_speed, "Turn rate, rad/s", (0.01, 100)),
    "max_angular_acceleration": Setting(
        DriveSettings.max_angular_acceleration, "Of its commands, rad/s^2", (0.1, _INF)
    ),
    "max_speed": Setting(_INF, "The base's, m/s; it caps the mission's", (1e-3, _INF)),
    "max_acceleration": Setting(_INF, "The base's, m/s^2; it caps the mission's", (1e-3, _INF)),
    "radius": Setting(0.0, "The base's, m; the mission's is raised to it", (0, 100)),
    "shutdown_charge": Setting(0.0, "The share of its charge at which the base turns off", (0, 1)),
    "allow_reverse": Setting(
        DriveSettings.allow_reverse, "A differential base may drive backwards"
    ),
    "latency": Setting(DriveSettings.latency, "Time from a command to the motion, s", (0, 2)),
    "base_timeout": Setting(
        DriveSettings.base_timeout, "The base's command timeout, s, for the safety filter", (0, 5)
    ),
    "use_scan": Setting(True, "Keep clear of what the laser sees"),
    "require_scan": Setting(ScanSettings.require_scan, "Do not move before a scan has arrived"),
    "allow_unknown": Setting(
        ScanSettings.allow_unknown,
        "With a laser, plan through unknown cells where no known way leads",
    ),
    "scan_timeout": Setting(
        ScanSettings.scan_timeout, "Age of a scan, in s, at which the robot is stopped", (0.01, 60)
    ),
    "scan_silence_is_far": Setting(
        ScanSettings.scan_silence_is_far, "A range of NaN, 0 or past range_max means what +inf does"
    ),
    "scan_timing": TimingSetting(None, "When the laser measures; if unset, that is learnt"),
    "scan_blind_sector": SectorSetting(None, "A sector of the laser that is not to be used"),
    "scan_topics": TopicsSetting([SCAN], "The lasers' topics"),
    "cloud_topics": TopicsSetting([""], "The topics of depth cameras and 3-D lidars"),
    "cloud_timeout": Setting(
        Sensors.cloud_timeout, "Age of a cloud, in s, at which its sensor is silent", (0.01, 60)
    ),
    "height": Setting(None, "The robot's, m, in place of the mission's", (0.01, 10)),
    "base_height": Setting(Sensors.base_height, "Of the base's frame over the floor, m", (-2, 2)),
    "floor_tolerance": Setting(
        Sensors.floor_tolerance, "A lower point of a cloud is the floor, m", (0.005, 1)
    ),
    "floor_slope": Setting(
        Sensors.floor_slope, "By which that grows for each m of range; the steepest ramp", (0, 1)
    ),
    "use_tf": Setting(True, "Take the correction and the laser's mount from tf, if installed"),
    "autostart": Setting(True, "Configure and activate without a lifecycle manager"),
    "fleet": NodeNameSetting(
        COORDINATOR, "A team's coordinator; it counts from above the namespace"
    ),
    "journal": Setting("", "A file that keeps the robot's work across restarts"),
    "resume_on_start": Setting(False, "With work left in the journal, do not come up paused"),
    "keep_tasks_on_reload": Setting(False, "Setting the mission keeps the tasks that are the same"),
    "start_time": Setting("", "The time of day at activation, as HH:MM; for simulations"),
    "nav2_interface": Setting(False, "Take goals on goal_pose and on Nav2's actions"),
    "xy_goal_tolerance": Setting(
        GoalSettings.xy_goal_tolerance, "How near to such a goal the robot must be, m", (0.05, 10)
    ),
    "yaw_goal_tolerance": Setting(
        GoalSettings.yaw_goal_tolerance, "And to its heading, rad; from pi on, any", (0.05, 7)
    ),
    "movement_time_allowance": Setting(
        GoalSettings.movement_time_allowance,
        "Time with no progress that aborts a goal, s",
        (5, _INF),
    ),
    "waypoint_pause_duration": Setting(
        GoalSettings.waypoint_pause_duration, "The stand at each waypoint, ms", (0, 3_600_000)
    ),
    "stop_on_failure": Setting(GoalSettings.stop_on_failure, "A missed waypoint aborts the rest"),
    "allow_blind_goals": Setting(
        GoalSettings.allow_blind_goals, "Drive to goals with no map, no obstacles and no laser"
    ),
}


FLEET = {
    "mission": Setting("", "The team's mission file"),
    "journal": Setting("", "A file that keeps the team's work across restarts"),
    "start_time": Setting("", "The time of day at the start, as HH:MM; for simulations"),
    **{name: PLANNER[name] for name in ("resume_on_start", "lockstep")},
}


def declare(node: Node, settings: Mapping[str, Setting]) -> None:
    for name, setting in settings.items():
        # Dynamic typing lets `command_rate: 20` through. rclpy's own ranges would skip it.
        descriptor = ParameterDescriptor(
            description=setting.description,
            additional_constraints=setting.constraint,
            dynamic_typing=True,
        )
        node.declare_parameter(name, setting.default, descriptor)


def given_value(node: Node, name: str) -> Any:
    """What the node was started with, or None. Ask before the parameter is declared."""
    value = node.declare_parameter(name, None, ParameterDescriptor(dynamic_typing=True)).value
    node.undeclare_parameter(name)
    return value


def values(node: Node, settings: Mapping[str, Setting]) -> dict[str, Any]:
    """The current values. Raises InputError for an invalid one."""
    found = {name: node.get_parameter(name).value for name in settings}
    for name, value in found.items():
        if refusal := settings[name].refusal(name, value):
            raise InputError(refusal, source=node.get_name())
    return {name: settings[name].read(value) for name, value in found.items()}


def stack_settings(given: Mapping[str, Any]) -> StackSettings:
    """From the planner's parameters. Raises InputError if they contradict each other."""
    if given["require_scan"] and not given["use_scan"]:
        raise InputError("require_scan is set, but use_scan is not; change one of them")
    base = given["drive"], given["input"], given["accel_frame"]
    if base == ("differential", "cmd_accel", "mission"):
        raise InputError(NO_SLIDING)
    return StackSettings(
        1 / given["command_rate"],
        settings_from(given, DriveSettings),
        settings_from(given, AccelSettings),
        settings_from(given, StateSettings),
        settings_from(given, ScanSettings),
        stated_mount(given),
        settings_from(given, GoalSettings),
        given["nav2_interface"],
        given["resume_on_start"],
        given["keep_tasks_on_reload"],
        time_of_day(given["start_time"]) if given["start_time"] else None,
    )


def stated_mount(given: Mapping[str, Any]) -> Mount | None:
    """The laser's mount as the parameters give it; None if they do not."""
    if given["scan_pose"] is None and not given["scan_upside_down"]:
        return None
    return Mount(given["scan_pose"] or Pose(), given["scan_upside_down"])
