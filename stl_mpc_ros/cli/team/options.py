"""Applies the options that describe a robot to each robot of a team."""

from __future__ import annotations

import argparse
import copy
from collections.abc import Mapping

from stl_mpc_ros.cli.base_options import with_base
from stl_mpc_ros.cli.preset_options import limited
from stl_mpc_ros.cli.printing import tell
from stl_mpc_ros.cli.signal_options import check_signals
from stl_mpc_ros.cli.world_options import chosen_world
from stl_mpc_ros.mission.activations import event_steps
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.mission.team import member_views, with_models
from stl_mpc_ros.mission.team_starts import check_team_starts
from stl_mpc_ros.report.lint.team import team_warnings_before_a_run
from stl_mpc_ros.sim.scene.world import World
from stl_mpc_ros.sim.start import check_true_start

Options = dict[str, argparse.Namespace]  # by robot


def prepared(team: Mission, arguments: argparse.Namespace) -> tuple[Mission, Options]:
    """The team as the options make it, checked for a run, and the options that each robot has
    once its own drive and heading are filled in."""
    check_team_starts(team)
    event_steps(team, arguments.event)  # raises on an unknown event
    check_signals(team, arguments)
    options = {name: copy.copy(arguments) for name in team.robots}
    views = {name: with_base(each, options[name]) for name, each in member_views(team).items()}
    warnings: list[str] = []
    if getattr(arguments, "robot", None) is not None:
        views = {name: limited(e, options[name], warnings.append) for name, e in views.items()}
    team = with_models(team, {name: each.robot for name, each in views.items()})
    check_team_starts(team, "with these options, ")
    for warning in (*dict.fromkeys(warnings), *team_warnings_before_a_run(team)):
        tell(f"warning: {warning}")
    return team, options


def team_world(
    views: Mapping[str, Mission], arguments: argparse.Namespace, seconds: float
) -> World | None:
    """As `chosen_world`, with the start of each robot checked in it."""
    first, *others = views.values()
    world = chosen_world(first, arguments, seconds)
    if world is not None and arguments.world is not None:
        for view in others:
            check_true_start(view, world, str(arguments.world))
    return world
