"""What a mission says of its team, in plain English."""

from __future__ import annotations

import math
from collections.abc import Iterator

from stl_mpc_ros.mission.model import ALL, Mission, Task
from stl_mpc_ros.mission.team import Member
from stl_mpc_ros.report.english_logistics import battery_lines


def who_does(task: Task) -> list[str]:
    if task.robot == ALL:
        return ["It is for each robot, and each is judged on its own."]
    return [f"It is for robot '{task.robot}'."] if task.robot else []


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
