"""Warnings about a team: those of each robot, and where robots are in each other's way."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stl_mpc_ros.errors import InputError, plain
from stl_mpc_ros.fleet.joint.tasks import check_team_tasks
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.mission.team import member_views
from stl_mpc_ros.report.lint.checks import warnings_before_a_run
from stl_mpc_ros.report.lint.docks import dock_warnings
from stl_mpc_ros.report.lint.formulas import formula_warnings
from stl_mpc_ros.report.lint.region_use import region_warnings
from stl_mpc_ros.report.lint.regions import place_warnings
from stl_mpc_ros.report.lint.signals import signal_warnings
from stl_mpc_ros.report.lint.tasks import task_warnings
from stl_mpc_ros.report.lint.team_tasks import has_room_for, team_task_warnings
from stl_mpc_ros.report.roles import Role, deepest_point, roles
from stl_mpc_ros.report.team.text import by_robot, listed


def team_warnings(team: Mission) -> list[str]:
    """For `explain`."""
    views = member_views(team)
    fastest = max(team.models, key=lambda each: each.max_speed or np.inf)
    shared = replace(team, robot=replace(fastest, start=None), prefers_time=True)
    checks = formula_warnings, region_warnings, signal_warnings, task_warnings
    unused = {name: "place" for name, role in roles(team).items() if role is Role.UNUSED}
    own = {}
    for name, view in views.items():
        home = team.robots[name].home
        places = place_warnings(view, unused | ({} if home is None else {home: "home"}))
        own[name] = [*places, *dock_warnings(view), *_of_parking(view, team)]
    warnings = [warning for check in checks for warning in check(shared)]
    warnings += team_task_warnings(team, views)
    try:
        check_team_tasks(team)
    except InputError as error:
        warnings.append(f"{error.place}: {error.cause}")
    warnings += [*by_robot(own, False), *_of_sizes(team), *_of_shared_homes(team)]
    return list(map(plain, warnings))


def team_warnings_before_a_run(team: Mission) -> list[str]:
    own = {name: warnings_before_a_run(view) for name, view in member_views(team).items()}
    return [*by_robot(own, False), *_of_sizes(team)]


def _of_sizes(team: Mission) -> Iterator[str]:
    points = [name for name, each in team.robots.items() if not each.model.radius]
    if points and len(team.robots) > 1:
        yield (
            f"{listed(points)} {'has' if len(points) == 1 else 'have'} no radius or footprint, "
            "so the others leave no room for a body; give one in 'robot'"
        )


def _of_parking(view: Mission, team: Mission) -> Iterator[str]:
    name = view.robot_name
    if (home := team.robots[name].home) is None:
        return
    spot = deepest_point(team.regions[home])
    rest = {other: each for other, each in team.robots.items() if other != name}
    others = replace(team, robots=rest, tasks=tuple(t for t in team.tasks if t.robot != name))
    own_roles = roles(view)
    for region, role in roles(others).items():
        distance = team.regions[region].distance(spot)
        if own_roles[region] is Role.FORBIDDEN and distance < 0:
            yield f"its home '{home}' lies in '{region}', which it must keep out of"
        elif rest and role is Role.GOAL and distance < view.robot.radius:
            where = "is" if region == home else f"lies in '{region}',"
            yield (
                f"its home '{home}' {where} a goal of another robot, "
                "so it will have to make way for each visit"
            )


def _of_shared_homes(team: Mission) -> Iterator[str]:
    residents: dict[str, dict[str, float]] = {}
    for name, each in team.robots.items():
        if each.home is not None:
            residents.setdefault(each.home, {})[name] = each.model.footprint.inradius
    for home, radii in residents.items():
        if not has_room_for(team.regions[home], list(radii.values())):
            yield f"'{home}' is the home of {listed(list(radii))}, but has room for only one"
