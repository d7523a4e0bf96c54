"""Reads which robot of a team is to do a task."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

from stl_mpc_ros.errors import InputError, quoted, suggestion
from stl_mpc_ros.mission.model import ALL, ANY, TEAM, Mission, Task
from stl_mpc_ros.mission.parsing.fields import Field
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.formula import Always, Constant, Formula
from stl_mpc_ros.stl.syntax.team_parser import team_word
from stl_mpc_ros.world.geometry import bounding_box

_ANY_WORD = "any"  # unless a robot has that name


def team_keys(entry: Field, mission: Mission, is_order: bool) -> tuple[str, ...]:
    """The keys that a task has only in a team. Raises InputError for one that cannot be used."""
    given = {key: field for key, field in entry.entries().items() if not field.is_empty}
    if not (mission.is_team or mission.robot_name):
        for key in given.keys() & {"robot", "needs"}:
            raise given[key].error(
                "the mission has one robot; leave this key out, or list a team under 'robots'"
            )
        return ()
    return ("robot", "needs", "quote") if is_order else ("robot", "needs")


def is_for_the_team(fields: Mapping[str, Field], mission: Mission) -> bool:
    """Whether its formula is about the robots together."""
    if not (mission.is_team or mission.robot_name):
        return False
    robot = fields["robot"].text() if "robot" in fields else None
    try:
        word = team_word(fields["formula"].text(), [*mission.regions, *mission.column_names])
    except InputError:
        return mission.is_team  # the team's parser says the same, with the place
    if word and robot not in (None, TEAM):
        raise fields["robot"].error(
            f"the formula has {quoted(word)}, which makes it the team's; leave this key out, or "
            "name only regions in the formula"
        )
    return bool(word) or robot == TEAM


def skills_needed(fields: Mapping[str, Field], mission: Mission) -> tuple[str, ...]:
    """Some robot has them all. A member's view takes any: the coordinator has checked."""
    skills = fields["needs"].one_or_more() if "needs" in fields else []
    needs = tuple(dict.fromkeys(each.text() for each in skills))
    if mission.is_team:
        _check_skills(skills, mission)
        if not any(set(needs) <= set(each.can) for each in mission.robots.values()):
            raise fields["needs"].error(f"no robot has all of {', '.join(map(quoted, needs))}")
    return needs


def assigned(task: Task, fields: Mapping[str, Field], mission: Mission, is_order: bool) -> Task:
    """With its `robot`. A member's view takes any: the coordinator has checked."""
    if not (mission.is_team or mission.robot_name):
        return task
    task = replace(task, robot=task.robot or _robot(task, fields, mission, is_order))
    if mission.is_team:
        _check_robots(task, fields, mission)
    if task.is_unassigned and "when" in fields:
        other_way = _advice(mission) if task.robot == ANY else "'after' another"
        raise fields["when"].error(
            "each robot has its own state and signals, so it is not known whose this is about; "
            f"start the task with an 'event', or {other_way}"
        )
    return task


def _robot(task: Task, fields: Mapping[str, Field], mission: Mission, is_order: bool) -> str:
    if "robot" in fields:
        name, names = fields["robot"].text(), [*mission.robots, mission.robot_name]
        if name in (ANY, _ANY_WORD) and name not in names:
            return ANY
        if mission.is_team and name not in (ALL, *mission.robots):
            hint = suggestion(name, [*mission.robots, ALL, _ANY_WORD, TEAM])
            raise fields["robot"].error(f"unknown robot {quoted(name)}; {hint}")
        return name
    if not any(_is_goal(each.formula) for each in task.specification.obligations):
        return ALL
    if len(mission.robots) <= 1 and ("when" in fields or not is_order):
        return next(iter(mission.robots), mission.robot_name)
    return ANY


def _check_skills(skills: Sequence[Field], team: Mission) -> None:
    known = dict.fromkeys(skill for each in team.robots.values() for skill in each.can)
    for field in (each for each in skills if each.text() not in known):
        hint = suggestion(field.text(), known) if known else "no robot has a list 'can'"
        raise field.error(f"unknown skill {quoted(field.text())}, which no robot has; {hint}")


def _check_robots(task: Task, fields: Mapping[str, Field], team: Mission) -> None:
    """Each robot that it names must be able to do it. If it names none, some robot must."""
    skilled = {name: e for name, e in team.robots.items() if e.has_skills_for(task)}
    load, field = task.heaviest_load, fields.get("robot", fields["formula"])
    for name, member in (each for each in team.robots.items() if task.is_for(each[0])):
        if name not in skilled:
            lacking = next(each for each in task.needs if each not in member.can)
            raise fields["needs"].error(
                f"{quoted(name)} is to do this task, but lacks the skill {quoted(lacking)}"
            )
        if load > member.model.capacity:
            raise field.error(
                f"this task has a load of {load:g}, but {quoted(name)} has a capacity of "
                f"{member.model.capacity:g}"
            )
    if load > (most := max(each.model.capacity for each in skilled.values())):
        raise field.error(
            f"this task has a load of {load:g}, but no robot that has its skills has a capacity "
            f"of more than {most:g}"
        )


def check_suspension(task: Task, other: Task, field: Field) -> None:
    if team := next((each for each in (task, other) if each.robot == TEAM), None):
        raise field.error(
            f"{quoted(team.name)} is the team's, and only the tasks of one robot suspend each "
            "other; a 'priority' says which of two comes first"
        )
    if len({task.robot, other.robot} - {ALL, ANY}) > 1:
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
