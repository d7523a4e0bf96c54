"""Reads which robot of a team is to do a task."""

from __future__ import annotations

import re
from collections.abc import Mapping

from stl_mpc_ros.errors import quoted, suggestion
from stl_mpc_ros.mission.model import ALL, Mission, Task
from stl_mpc_ros.mission.parsing.fields import Field
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.formula import Always, Constant, Formula
from stl_mpc_ros.world.geometry import bounding_box

TEAM = "team"


def team_keys(entry: Field, mission: Mission, is_order: bool) -> tuple[str, ...]:
    """The keys that a task has only in a team. Raises InputError for one that cannot be used."""
    given = {key: field for key, field in entry.entries().items() if not field.is_empty}
    if not (mission.is_team or mission.robot_name):
        if "robot" in given:
            raise given["robot"].error(
                "the mission has one robot; leave this key out, or list a team under 'robots'"
            )
        return ()
    if "needs" in given:
        raise given["needs"].error(f"robots are not chosen by what they can do; {_advice(mission)}")
    return ("robot", "quote") if is_order else ("robot",)


def check_one_robot_formula(field: Field, mission: Mission) -> None:
    """For a formula that could not be read: raises InputError if it speaks of several robots."""
    names = "|".join(mission.robots)
    if names and (found := re.search(rf"\b(({names})\.[^\W\d]\w*|count *\()", field.text())):
        words = quoted(found[0].replace("(", "(...)"))
        raise field.error(
            f"a formula is about one robot, so it cannot have {words}; give each robot a task of "
            f"its own, and {_advice(mission)}"
        )


def robot_of(task: Task, fields: Mapping[str, Field], mission: Mission) -> str:
    """A member's view takes any name: the coordinator has checked it."""
    if not (mission.is_team or mission.robot_name):
        return ""
    field = fields.get("robot", fields["formula"])
    if "robot" in fields:
        name = field.text()
    elif not any(_is_goal(each.formula) for each in task.specification.obligations):
        name = ALL
    elif len(mission.robots) <= 1:
        name = next(iter(mission.robots), mission.robot_name)
    else:
        raise field.error(f"this task has a goal, but no robot; {_advice(mission)}")
    if name == TEAM:
        raise field.error(f"a task cannot be shared out among the team; {_advice(mission)}")
    if mission.is_team and name != ALL and name not in mission.robots:
        hint = suggestion(name, [*mission.robots, ALL])
        raise field.error(f"unknown robot {quoted(name)}; {hint}")
    heaviest = max((abs(each.load) for each in task.actions), default=0.0)
    for each, member in mission.robots.items():
        if name in (ALL, each) and heaviest > member.model.capacity:
            raise field.error(
                f"this task has a load of {heaviest:g}, but {quoted(each)} has a capacity of "
                f"{member.model.capacity:g}"
            )
    return name


def check_suspension(task: Task, other: Task, field: Field) -> None:
    if len({task.robot, other.robot} - {ALL}) > 1:
        raise field.error(
            f"{quoted(other.name)} is a task of {quoted(other.robot)}, and a task of "
            f"{quoted(task.robot)} suspends only those of its own robot"
        )


def _is_goal(formula: Formula) -> bool:
    """Whether an obligation may send the robot somewhere, as G[10,20] dock does too."""
    if isinstance(formula, Always) and isinstance(formula.body, Condition):
        return bool(formula.start) and bounding_box(formula.body) is not None
    return not isinstance(formula, Constant)


def _advice(mission: Mission) -> str:
    first = next(iter(mission.robots), mission.robot_name)
    return f"name the robot, as in 'robot: {first}', or write 'robot: {ALL}' for each of them"
