"""Works out which nodes the launch files start, and their parameters, without importing `launch`.

From the strongest down, the sources are the arguments, `params_file`, the including launch files,
the preset and our defaults. ROS cannot be left to merge them: it ranks parameters by the first
mention of each spelling of the node's name, not by their source. So each node is handed one
finished set.
"""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stl_mpc_ros.errors import InputError
from stl_mpc_ros.presets import PRESETS
from stl_mpc_ros.robot.driving.velocity_loop import AccelSettings, accel_frame_for
from stl_mpc_ros.ros.fleet.names import claimed_name
from stl_mpc_ros.ros.launch_scope import Arguments, Scope
from stl_mpc_ros.ros.mission_base import base_parameters, uses_yaw, with_load
from stl_mpc_ros.ros.parameter_files import Parameters, Stated, read_parameters
from stl_mpc_ros.sim.flaws.sets import PRESET_FLAWS, Flaws
from stl_mpc_ros.sim.sensors.mounted import planner_parameters
from stl_mpc_ros.sim.sensors.sensor_file import load_sensors

Values = dict[str, Any]

# Each with its example mission, in config/.
SIMULATORS = {
    "sim_robot": "case_study.yaml",
    "ir_sim": "ir_sim/mission.yaml",
    "gazebo": "office.yaml",
}
_DRIVES = ("holonomic", "differential")
_INPUTS = ("cmd_vel", "cmd_accel")
_TOPICS = ("cmd_vel", "odom", "pose", "scan", "tf", "tf_static")
_MOUNT = ("scan_pose", "scan_upside_down")
_SHARED = (
    *("mission", "robot_name", "drive", "input", "lockstep", "enable_stamped_cmd_vel"),
    *("footprint", "height"),
)
_SDF_ENDINGS = (".sdf", ".world", ".xacro")

_NAV2 = {"nav2_interface": ("", "true to take goals as Nav2's navigator does; false by default")}

_JOURNAL = {
    "journal": ("", "A file that keeps the robot's work across restarts"),
    "resume_on_start": ("", "true to go on with that work at once; false by default"),
}

# An empty default leaves the choice to the weaker sources.
ROBOT_ARGUMENTS: Arguments = {
    "mission": ("", "Mission file; a preset with no nav2_interface brings config/turtlebot.yaml"),
    "robot": ("none", f"Preset: none, {', '.join(PRESETS)}"),
    "params_file": ("", "Parameters; they beat the preset, and arguments beat them"),
    "namespace": ("", "Of the node"),
    "use_sim_time": ("", "true to follow /clock; false by default"),
    **_NAV2,
    **_JOURNAL,
    **{f"{name}_topic": (name, f"Where to find {name}") for name in _TOPICS},
}
SIM_ARGUMENTS: Arguments = {
    "mission": ("", "Mission file; by default the simulator's example"),
    "params_file": ("", "Parameters of both nodes; arguments beat them"),
    "preset": ("", f"A real robot's limits and flaws, for both nodes: {', '.join(PRESETS)}"),
    "drive": ("", "holonomic, sim_robot's default, or differential"),
    "input": ("", "What sim_robot takes: cmd_vel, the default, or cmd_accel"),
    "clock_speed": ("", "Simulated time as a multiple of real time; 0, the default, is wall time"),
    "use_sim_time": ("", "true for simulated time, at real speed unless clock_speed is given"),
    "lockstep": ("", "true to have the simulator wait for the planner at each step"),
    "namespace": ("", "Of both nodes"),
    "simulator": ("sim_robot", f"One of {', '.join(SIMULATORS)}"),
    "world": ("", "What is really there: a map or objects, or for ir_sim a world file of its own"),
    "sensors": ("", "File of the simulated robot's lasers, depth cameras and 3-D lidars"),
    "people": ("", "CSV file of people's tracks, with rows of t,id,x,y"),
    "laser": ("", "true for a laser even with no world and no people"),
    "rviz": ("false", "Start RViz too"),
    "shutdown_on_exit": ("true", "End the whole launch when the planner or the simulator ends"),
    **_NAV2,
    **_JOURNAL,
}


@dataclass(frozen=True)
class NodeSpec:
    """One node of this package to start."""

    executable: str
    namespace: str
    parameters: Values
    remappings: dict[str, str]

    @property
    def keywords(self) -> dict[str, Any]:
        """The keyword arguments for launch_ros's Node."""
        return {
            "package": "stl_mpc_ros",
            "executable": self.executable,
            "namespace": self.namespace,
            "parameters": [self.parameters],
            "remappings": list(self.remappings.items()),
            "output": "screen",
        }


def robot_launch(scope: Scope, config: Path) -> NodeSpec:
    """`config` is the package's folder of that name."""
    robot = scope.choice("robot", ("none", *PRESETS))["robot"].value
    (from_file,) = scope.from_params_file("stl_mpc")
    arguments = scope.paths("mission") | scope.flags("use_sim_time") | _planner_arguments(scope)
    stated = scope.from_parents("stl_mpc") | from_file | arguments
    check_flags(stated)
    given = values_of(stated)
    preset = _from_config(scope, config, robot if robot in PRESETS else "planner")
    if robot in PRESETS:
        # These robots took TwistStamped from Jazzy on.
        preset["enable_stamped_cmd_vel"] = os.environ.get("ROS_DISTRO") not in ("humble", "iron")
        # The example mission's obstacle and frame would get in the way of Nav2's goals on a map.
        if not given.get("nav2_interface"):
            preset["mission"] = str(config / "turtlebot.yaml")
    preset = with_load(preset, given.get("mission"), _robot_name(scope, given))
    topics = {name: scope.arguments[f"{name}_topic"] for name in _TOPICS}
    changed = [(old, new) for old, new in topics.items() if old != new]
    remappings = first_rules([*changed, *scope.parent_remappings])
    return NodeSpec("stl_mpc_node", scope.namespace, preset | given, remappings)


def sim_launch(scope: Scope, config: Path) -> tuple[NodeSpec, NodeSpec]:
    """The planner and the simulated robot."""
    simulator = scope.choice("simulator", SIMULATORS)["simulator"]
    name = simulator.value
    sources = _sources(scope, name)
    stated_planner = {key: each for planner, _ in sources for key, each in planner.items()}
    stated_robot = {key: each for _, robot in sources for key, each in robot.items()}
    check_flags(stated_planner)
    check_flags(stated_robot)
    _check_lockstep(stated_planner, stated_robot)
    _check_simulator(scope, name, stated_planner, stated_robot)

    preset = _preset(name, stated_robot)
    mission = {"mission": str(config / ("turtlebot.yaml" if preset else SIMULATORS[name]))}
    planner, robot = (mission | values_of(each) for each in (stated_planner, stated_robot))
    member = _robot_name(scope, planner)
    if preset:
        limits = _from_config(scope, config, preset)
        planner = with_load(limits, planner["mission"], member) | planner
    if name == "ir_sim" and not robot.get("world"):
        robot["world"] = str(config / "ir_sim" / "world.yaml")
    planner = _planner_defaults(name, planner, robot, member) | planner

    # Where each reason for the simulator to publish a clock comes from.
    reasons = [stated_robot[key] for key in ("clock_speed", "lockstep") if robot.get(key)]
    reasons += [simulator] if name == "gazebo" else []
    _check_clock(sources, stated_planner.get("use_sim_time"), reasons)
    has_clock = _settle_clock(scope, planner, robot, bool(reasons))
    remappings = first_rules(scope.parent_remappings)
    # Another simulation may be publishing /clock too.
    own_clock = [("/clock", f"{name}/clock")] if has_clock else []
    planner_remappings = first_rules([*scope.parent_remappings, *own_clock])
    return (
        NodeSpec("stl_mpc_node", scope.namespace, planner, planner_remappings),
        NodeSpec(f"{name}_node", scope.namespace, robot, remappings),
    )


def _robot_name(scope: Scope, planner: Values) -> str:
    """Which robot it would be of a team."""
    return claimed_name(scope.namespace, planner.get("robot_name"))


def _from_config(scope: Scope, config: Path, name: str) -> Values:
    file = config / "params" / f"{name}.yaml"
    return values_of(read_parameters(str(file), scope.namespace, "stl_mpc", scope.expand) or {})


def _preset(simulator: str, robot: Parameters) -> str:
    """The preset that the simulator is given; empty for none."""
    if (stated := robot.get("robot")) is None or stated.value == "none":
        return ""
    if simulator == "ir_sim":
        raise stated.error("ir_sim takes its robot from its world file")
    if stated.value not in PRESETS:
        raise stated.error(f"must be none or one of {', '.join(PRESETS)}, not {stated.value!r}")
    return str(stated.value)


def _sources(scope: Scope, simulator: str) -> list[tuple[Parameters, Parameters]]:
    """What each source gives the planner and the simulator, from the weakest to the arguments."""
    both = scope.paths("mission") | scope.flags("lockstep", "use_sim_time")
    both |= scope.choice("drive", _DRIVES) | scope.choice("input", _INPUTS)
    robot = scope.paths("world", "people", "sensors") | scope.flags("laser")
    robot |= scope.number("clock_speed")
    if preset := scope.choice("preset", ("none", *PRESETS)):
        robot["robot"] = preset["preset"]
    planner_file, robot_file = scope.from_params_file("stl_mpc", simulator)
    return [
        _shared(scope.from_parents("stl_mpc"), scope.from_parents(simulator)),
        _shared(planner_file, robot_file),
        (both | _planner_arguments(scope), both | robot),
    ]


def _planner_arguments(scope: Scope) -> Parameters:
    return scope.paths("journal") | scope.flags("nav2_interface", "resume_on_start")


def _shared(planner: Parameters, robot: Parameters) -> tuple[Parameters, Parameters]:
    """What the two must agree on serves both, if a source gives it to only one."""

    def offered(giver: Parameters) -> Parameters:
        # Neither an empty mission nor the planner's `input: auto` says anything to the other.
        return {n: s for n, s in giver.items() if n in _SHARED and s.value not in ("", "auto")}

    to_planner = offered(robot)
    # With false, the simulator may still publish a clock for the planner.
    if "use_sim_time" in robot and robot["use_sim_time"].value:
        to_planner["use_sim_time"] = robot["use_sim_time"]
    return to_planner | planner, offered(planner) | robot


def _check_lockstep(planner: Parameters, robot: Parameters) -> None:
    if "lockstep" in planner and planner["lockstep"].value != robot["lockstep"].value:
        other = robot["lockstep"].origin
        raise planner["lockstep"].error(f"both nodes need the same lockstep; see {other}")


def check_flags(stated: Parameters) -> None:
    """These decide what else is set, and rclpy meets a bad use_sim_time with a traceback."""
    for name in ("use_sim_time", "lockstep"):
        if name in stated and not isinstance(stated[name].value, bool):
            raise stated[name].error(f"must be true or false, not {stated[name].value!r}")


def _check_simulator(scope: Scope, name: str, planner: Parameters, robot: Parameters) -> None:
    """Refuse what this simulator cannot do, which its node would pass over in silence."""

    def refuse(stated: Parameters, key: str, value: object, cause: str) -> None:
        if key in stated and stated[key].value == value:
            raise stated[key].error(cause)

    # A parent that starts a simulator of its own often has a `world` for that.
    if scope.arguments["world"].lower().endswith(_SDF_ENDINGS):
        raise scope.refusal("world", "a YAML file")
    if name == "ir_sim" and any(scope.arguments[each] for each in ("people", "laser", "sensors")):
        raise InputError("ir_sim takes its people and its laser from its world file")
    for stated in (planner, robot):
        if name != "sim_robot":
            refuse(stated, "input", "cmd_accel", f"{name} takes only cmd_vel")
        if name == "gazebo":
            refuse(stated, "drive", "holonomic", "gazebo's robot is always differential")
            refuse(stated, "laser", False, "gazebo's robot always has a laser")


def _planner_defaults(simulator: str, planner: Values, robot: Values, member: str) -> Values:
    defaults: Values = {"input": "cmd_vel"}
    if simulator != "sim_robot":
        defaults["drive"] = "differential"
    if robot.get("input") == "cmd_accel":
        mission = planner["mission"]
        drive = planner.get("drive") or base_parameters(mission, member).get("drive", "")
        if (
            frame := accel_frame_for(drive, uses_yaw(mission, member))
        ) != AccelSettings.accel_frame:
            defaults["accel_frame"] = frame
    flaws = PRESET_FLAWS.get(robot.get("robot", "none"))
    has_laser = robot.get("laser", flaws is not None) or robot.get("world") or robot.get("people")
    if robot.get("sensors") and simulator != "ir_sim":
        sensors = load_sensors(Path(robot["sensors"]), (flaws or Flaws()).laser)
        defaults |= planner_parameters(sensors)
    elif simulator == "gazebo" or has_laser:
        # Otherwise a task with no event would set off before the first scan has arrived.
        defaults["require_scan"] = planner.get("use_scan", True)
        if flaws is not None:
            defaults["scan_pose"] = flaws.scan_pose
        defaults |= {name: robot[name] for name in _MOUNT if name in robot}
    return defaults


def _check_clock(
    sources: list[tuple[Parameters, Parameters]], use_sim_time: Stated | None, reasons: list[Stated]
) -> None:
    """Refuse to keep the planner on wall time, unless a stronger source overrides that."""

    def strength(stated: Stated) -> int:
        holds = (stated in (*planner.values(), *robot.values()) for planner, robot in sources)
        return next((rank for rank, held in enumerate(holds) if held), len(sources) - 1)

    if use_sim_time is not None and not use_sim_time.value and reasons:
        reason = max(reasons, key=strength)
        if strength(reason) <= strength(use_sim_time):
            raise use_sim_time.error(
                f"the planner must follow the simulator's clock, because of {reason.origin}; "
                "set use_sim_time to true"
            )


def _settle_clock(scope: Scope, planner: Values, robot: Values, has_clock: bool) -> bool:
    """Put both nodes on one time. Return whether the simulator publishes it."""
    is_simulated = has_clock or planner.get("use_sim_time", False)
    if is_simulated and not has_clock:
        if scope.arguments["clock_speed"]:  # so it is 0, which as an argument means wall time
            if scope.is_true("use_sim_time"):
                raise InputError(
                    "launch argument use_sim_time:=true asks for the simulator's clock, and "
                    "clock_speed:=0 turns that off; leave one of them out"
                )
            is_simulated = False
        elif scope.is_true("use_sim_time") or "clock_speed" not in robot:
            robot["clock_speed"], has_clock = 1.0, True
        # Else the parameter clock_speed is 0, and both follow someone else's /clock.
    planner["use_sim_time"] = robot["use_sim_time"] = is_simulated
    return has_clock


def first_rules(rules: Iterable[tuple[str, str]]) -> dict[str, str]:
    """ROS applies the first rule that matches a name."""
    first: dict[str, str] = {}
    for old, new in rules:
        first.setdefault(old, new)
    return first


def values_of(stated: Parameters) -> Values:
    return {name: each.value for name, each in stated.items()}
