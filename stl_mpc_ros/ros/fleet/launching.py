"""Works out which nodes fleet.launch.py starts. Each robot's are as in the other launch files."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from stl_mpc_ros.errors import InputError
from stl_mpc_ros.presets import PRESETS
from stl_mpc_ros.ros.fleet.names import (
    COORDINATOR,
    OF_THE_SCENE,
    SIMULATOR,
    load_team,
    robot_journal,
    within,
)
from stl_mpc_ros.ros.launch_scope import Arguments, Scope, argument_values, warn
from stl_mpc_ros.ros.launching import (
    ROBOT_ARGUMENTS,
    SIM_ARGUMENTS,
    NodeSpec,
    Values,
    check_flags,
    first_rules,
    robot_launch,
    sim_launch,
    values_of,
)

_SIMULATORS = ("sim_robot", "gazebo", "none")
_SIMULATED = ("drive", "input", "clock_speed", "lockstep", "world", "sensors", "people", "laser")

FLEET_ARGUMENTS: Arguments = {
    "mission": ("", "A team's mission file; by default the warehouse example"),
    "params_file": ("", "Parameters of all nodes; arguments beat them"),
    "namespace": ("", "Of the coordinator; each robot's lies within it"),
    "simulator": ("sim_robot", "sim_robot or gazebo, or none for real robots"),
    "journal": ("", "A file that keeps the team's work; each robot gets one beside it"),
    "confirm_actions": ("", "The simulator confirms each action; by default only for the example"),
    "shutdown_on_exit": ("true", "End the whole launch when the simulator ends"),
    **{
        name: SIM_ARGUMENTS[name]
        for name in ("preset", *_SIMULATED, "use_sim_time", "resume_on_start", "rviz")
    },
}


def fleet_launch(scope: Scope, config: Path) -> list[NodeSpec]:
    """The coordinator, a planner for each robot, and last the simulator, if there is one."""
    simulator = scope.choice("simulator", _SIMULATORS)["simulator"].value
    quiet = replace(scope, warns=False)
    (from_file,) = quiet.from_params_file(COORDINATOR)
    arguments = scope.paths("mission", "journal") | scope.flags("resume_on_start", "use_sim_time")
    stated = scope.from_parents(COORDINATOR) | from_file | arguments
    check_flags(stated)
    values = values_of(stated)
    confirms = {"confirm_actions": True} if not values.get("mission") else {}
    confirms |= values_of(scope.flags("confirm_actions"))
    values["mission"] = mission = values.get("mission") or str(config / "warehouse.yaml")
    names = load_team(mission, "fleet.launch.py").robots
    scopes = {name: _scope_of(quiet, name, mission) for name in names}
    if (file := scope.arguments["params_file"]) and not from_file:
        sections = (each.from_params_file("stl_mpc", simulator) for each in scopes.values())
        if not any(map(any, sections)):
            warn(f"{file}: no section is for this team; start one with '/**/stl_mpc:'")

    rules, simulators = first_rules(scope.parent_remappings), []
    if simulator == "none":
        planners = _real_planners(scope, scopes, config)
    else:
        pairs = {name: sim_launch(each, config) for name, each in scopes.items()}
        robots = {name: robot.parameters for name, (_, robot) in pairs.items()}
        shared = simulator_values(robots) | {"simulator": simulator} | confirms
        simulators.append(NodeSpec(f"{SIMULATOR}_node", scope.namespace, shared, rules))
        values |= {name: shared.get(name, False) for name in ("lockstep", "use_sim_time")}
        if shared.get("lockstep") or shared.get("clock_speed") or simulator == "gazebo":
            rules = {"/clock": within(scope.namespace, f"{SIMULATOR}/clock")} | rules
        planners = {
            name: replace(planner, remappings=rules) for name, (planner, _) in pairs.items()
        }
    for name, planner in planners.items():
        if (journal := values.get("journal")) and planner.parameters.get("journal", "") in (
            "",
            journal,
        ):
            planner.parameters["journal"] = robot_journal(journal, name)
    coordinator = NodeSpec(f"{COORDINATOR}_node", scope.namespace, values, rules)
    return [coordinator, *planners.values(), *simulators]


def _scope_of(scope: Scope, robot: str, mission: str) -> Scope:
    own = {"namespace": within(scope.namespace, robot), "mission": mission, "journal": ""}
    given = {**scope.arguments, **own, "robot": scope.arguments["preset"]}
    return replace(scope, arguments=argument_values({**SIM_ARGUMENTS, **ROBOT_ARGUMENTS}, given))


def _real_planners(scope: Scope, scopes: Mapping[str, Scope], config: Path) -> dict[str, NodeSpec]:
    scope.choice("preset", ("none", *PRESETS))
    for name in (each for each in (*_SIMULATED, "confirm_actions") if scope.arguments[each]):
        raise InputError(
            f"launch argument {name} is for a simulator, and simulator:=none starts none; "
            "give real robots their parameters in params_file"
        )
    return {name: robot_launch(each, config) for name, each in scopes.items()}


def simulator_values(robots: Mapping[str, Mapping[str, Any]]) -> Values:
    """What is of the scene comes once, and the rest under each robot's name."""
    (first, common), *_ = robots.items()
    shared = {key: common[key] for key in (*OF_THE_SCENE, "use_sim_time") if key in common}
    for name, values in robots.items():
        for key in (*OF_THE_SCENE, "use_sim_time"):
            if values.get(key) != common.get(key):
                raise InputError(
                    f"the simulated robots {first} and {name} are given different values of "
                    f"{key}, which they share; set it for all of them"
                )
    own = {
        f"{name}.{key}": value
        for name, values in robots.items()
        for key, value in values.items()
        if key not in shared
    }
    return shared | own
