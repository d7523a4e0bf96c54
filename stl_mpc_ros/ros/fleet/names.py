"""Which robot of a team a node is for, and where its coordinator is."""

from __future__ import annotations

from pathlib import Path

from stl_mpc_ros.errors import InputError, quoted, suggestion
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.mission.parsing.loader import load_mission

COORDINATOR, SIMULATOR = "stl_fleet", "sim_fleet"
# The simulator's parameters that cannot differ between robots.
OF_THE_SCENE = (
    *("mission", "lockstep", "clock_speed", "odom_rate", "publish_map"),
    *("world", "people", "people_start", "seed"),
)


def claimed_name(namespace: str, robot_name: object) -> str:
    """The parameter `robot_name`, or else the last part of the namespace."""
    return str(robot_name or namespace.rpartition("/")[2])


def member_name(mission: Mission, namespace: str, robot_name: str) -> str:
    """Empty for a mission with one robot. Raises InputError if the team has no such robot."""
    name = claimed_name(namespace, robot_name)
    if name in mission.robots or not (mission.is_team or robot_name):
        return name if mission.is_team else ""
    if not mission.is_team:
        cause = f"robot_name is {quoted(name)}, but the mission has no 'robots'; leave it out"
    elif not name:
        cause = (
            f"it is for a team, so start the node in a robot's namespace, such as "
            f"/{next(iter(mission.robots))}, or set robot_name; fleet.launch.py starts them all"
        )
    else:
        origin = "robot_name" if robot_name else "the node's namespace"
        cause = f"unknown robot {quoted(name)}, from {origin}; {suggestion(name, mission.robots)}"
    raise InputError(cause, source=mission.source)


def load_team(path: str, node: str) -> Mission:
    """Raises InputError unless the file is a team's mission."""
    if not path:
        raise InputError("set 'mission' to the file of a team's mission", source=node)
    team = load_mission(path)
    if not team.is_team:
        cause = (
            f"{node} is for a team, and this mission has no 'robots'; one robot needs only stl_mpc"
        )
        raise InputError(cause, source=team.source)
    return team


def robot_journal(journal: str, robot: str) -> str:
    """A robot's journal, beside the coordinator's."""
    path = Path(journal)
    return str(path.parent / f"{path.stem}.{robot}{path.suffix}")


def within(namespace: str, name: str) -> str:
    return f"{namespace.rstrip('/')}/{name}"


def coordinator_of(namespace: str, fleet: str) -> str:
    """The coordinator's full name. A relative `fleet` counts from just above the namespace."""
    return fleet if fleet.startswith("/") else within(namespace.rpartition("/")[0], fleet)
