"""Warnings about the tasks that no robot has from the outset."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from stl_mpc_ros.mission.model import ANY, TEAM, Mission, Task
from stl_mpc_ros.mission.team import able_robots
from stl_mpc_ros.report.lint.regions import place_faults
from stl_mpc_ros.report.roles import Role, deepest_point, roles_in
from stl_mpc_ros.stl.counts import counts
from stl_mpc_ros.stl.joint_trace import joint_trace
from stl_mpc_ros.stl.sampling import Specification
from stl_mpc_ros.stl.semantics.monitor import Verdict, judge
from stl_mpc_ros.stl.trace import Trace
from stl_mpc_ros.world.shapes import Shape


def team_task_warnings(team: Mission, views: Mapping[str, Mission]) -> Iterator[str]:
    for task in (each for each in team.tasks if each.robot == TEAM):
        warnings = *_of_counts(task, team), *_of_rules(task, team)
        yield from (f"task '{task.name}': {each}" for each in dict.fromkeys(warnings))
    goals = [(task, *goal) for task in team.tasks for goal in _goals(task, team)]
    names = list(dict.fromkeys(region for _, region, _, _ in goals))
    faults = {robot: place_faults(view, names) for robot, view in views.items()}
    for task, region, robots, needed in goals:
        causes = [faults[each][region] for each in robots if faults[each][region]]
        if len(robots) - len(causes) < needed:
            yield f"task '{task.name}': goal '{region}' {causes[0]}"


def has_room_for(shape: Shape, radii: list[float]) -> bool:
    """False only if the smallest two of these robots could not both have their centres in it."""
    diameter = np.linalg.norm(shape.outline[:, None] - shape.outline, axis=-1).max()
    return len(radii) < 2 or bool(diameter >= sum(sorted(radii)[:2]))


def _goals(task: Task, team: Mission) -> Iterator[tuple[str, tuple[str, ...], int]]:
    """Each region, the robots that could go there, and how many must."""
    if task.robot == ANY:
        names = (name for name, role in roles_in(task) if role is Role.GOAL)
        robots = tuple(able_robots(task, team))
        yield from ((each, robots, 1) for each in dict.fromkeys(names) if each in team.regions)
    for atom in task.specification.counts:
        if atom.region and not atom.is_limit:
            yield atom.region, atom.robots, atom.bound


def _of_counts(task: Task, team: Mission) -> Iterator[str]:
    for atom in counts(task.formula):
        if not 0 < atom.needed <= len(atom.robots):
            holds = "always" if atom.needed <= 0 else "never"
            yield f"'{atom}' {holds} holds, as it counts only {len(atom.robots)} of the robots"
    for atom in task.specification.counts:
        radii = [team.robots[each].model.footprint.inradius for each in atom.robots]
        is_meeting = atom.region and not atom.is_limit and atom.bound > 1
        if is_meeting and not has_room_for(team.regions[atom.region], radii):
            yield f"'{atom}' cannot hold, as '{atom.region}' has room for only one robot"


def _of_rules(task: Task, team: Mission) -> Iterator[str]:
    starts = {name: each.model.start for name, each in team.robots.items()}
    homes = {n: deepest_point(team.regions[e.home]) for n, e in team.robots.items() if e.home}
    for rule in task.specification.obligations if task.starts_at_once else ():
        for where, points in (("start", starts), ("park", starts | homes)):
            # A robot with no start is unknown.
            rows = {name: (np.nan,) * 2 if at is None else at for name, at in points.items()}
            traces = {n: Trace(team.dt, np.array([[x, 0, y, 0]])) for n, (x, y) in rows.items()}
            alone = Specification((rule,))
            is_limit = all(each.is_limit for each in alone.counts)
            if rule.is_rule and (where == "start" or (rule.endless and is_limit)):
                verdict = judge(alone, joint_trace(alone, traces)).verdict
                if verdict is Verdict.VIOLATED:
                    yield f"'{rule.text}' is broken where the robots {where}"
                    break
