"""What a mission says of its team, in plain English."""

from __future__ import annotations

import math
from collections.abc import Iterator

from stl_mpc_ros.mission.model import ALL, ANY, TEAM, Mission, Task
from stl_mpc_ros.mission.team import Member, able_robots
from stl_mpc_ros.report.english_logistics import battery_lines
from stl_mpc_ros.report.team.text import listed
from stl_mpc_ros.stl.counts import Count


def who_does(task: Task, team: Mission) -> Iterator[str]:
    able = [f"'{each}'" for each in able_robots(task, team)]
    if task.robot == ALL:
        yield "It is for each robot, and each is judged on its own."
    elif task.robot == ANY:
        yield "One robot does all of it, and the coordinator chooses which."
    elif task.robot == TEAM:
        yield "It is for the team, and is judged on all robots' paths together."
    elif task.robot:
        yield f"It is for robot '{task.robot}'."
    needs = [f"the skill {each}" for each in task.needs]
    if task.robot == ANY and any(task.heaviest_load > each.capacity for each in team.models):
        needs.append(f"a capacity of {task.heaviest_load:g}")
    if needs:
        only = {ANY: f"only {listed(able)} can do it", TEAM: f"it counts only {listed(able)}"}
        is_narrowed = task.is_unassigned and len(able) < len(team.robots)
        yield f"It needs {listed(needs)}" + (f", so {only[task.robot]}." if is_narrowed else ".")


def counted(atom: Count) -> tuple[str, bool]:
    """The robots that it speaks of, and whether those words are plural."""
    if atom.is_named:
        return f"robot '{atom.robots[0]}'", False
    if atom.bound == (0 if atom.is_limit else 1):
        return "no robot" if atom.is_limit else "some robot", False
    is_plural = atom.bound != 1
    return (
        f"at {'most' if atom.is_limit else 'least'} {atom.bound} robot{'s' * is_plural}",
        is_plural,
    )


def robots(team: Mission) -> Iterator[str]:
    count = len(team.robots)
    yield f"The team has {count} robot{'s' * (count > 1)}."
    for name, member in team.robots.items():
        tasks = [f"'{each.name}'" for each in team.tasks if each.robot == name]
        work = f" Its own tasks are {', '.join(tasks)}." if tasks else " It has no task of its own."
        yield f"Robot '{name}' {_places(member)}.{work if team.tasks else ''}"
    alike: dict[tuple[str, ...], list[str]] = {}
    for name, member in team.robots.items():
        alike.setdefault(tuple(_build(member)), []).append(f"'{name}'")
    for (build, *more), names in alike.items():
        who = "Each robot" if len(names) == count > 1 else f"Each of {', '.join(names)}"
        yield f"{who if len(names) > 1 else 'Robot ' + names[0]} has {build}."
        yield from (f"  {each}" for each in more)
    yield "The robots keep clear of each other, and one that is parked in the way moves aside."
    if avoided := [*team.obstacle_names, *(["the map's walls"] if team.map else [])]:
        yield f"Throughout, they keep clear of: {', '.join(avoided)}."


def _places(member: Member) -> str:
    start = member.model.start
    begins = "has no start" if start is None else f"starts at ({start[0]:.10g}, {start[1]:.10g})"
    return (
        f"{begins}, and parks {'where it started' if member.home is None else 'in ' + member.home}"
    )


def _build(member: Member) -> Iterator[str]:
    robot = member.model
    parts = [f"a radius of {robot.radius:g} m"]
    if robot.corners:
        width, turn = robot.footprint.least_width, 2 * robot.radius
        parts = [f"a footprint {width:.2f} m wide that turns in a circle {turn:.2f} m across"]
    parts += [f"a {robot.drive} drive"] if robot.drive else []
    speed = "" if robot.max_speed is None else f"{robot.max_speed:g} m/s and "
    parts.append(f"limits of {speed}{robot.max_acceleration:g} m/s^2")
    parts += [f"a capacity of {robot.capacity:g}"] if robot.capacity < math.inf else []
    yield ", ".join(parts)
    if member.can:
        yield f"It can: {', '.join(member.can)}."
    if robot.battery is not None:
        yield from battery_lines(robot.battery)
