"""`stl-mpc demo` for a team."""

from __future__ import annotations

import argparse
import itertools
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from stl_mpc_ros.arrays import POSITION, VELOCITY
from stl_mpc_ros.cli.commands import demo
from stl_mpc_ros.cli.gazebo_options import for_gazebo
from stl_mpc_ros.cli.preset_options import localised
from stl_mpc_ros.cli.team.options import prepared, team_world
from stl_mpc_ros.cli.team.outcome import TeamOutcome
from stl_mpc_ros.errors import InputError, quoted
from stl_mpc_ros.mission.activations import Activation, Events
from stl_mpc_ros.mission.assessment import Assessment
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.mission.team import member_views
from stl_mpc_ros.report.team.record import RobotRecord, TeamRecord
from stl_mpc_ros.report.team.text import by_robot
from stl_mpc_ros.ros.fleet.names import robot_journal
from stl_mpc_ros.sim.gazebo.installation import find_gazebo
from stl_mpc_ros.sim.scene.world import World
from stl_mpc_ros.sim.script import run_length
from stl_mpc_ros.sim.team.verdict import assess_robots
from stl_mpc_ros.sim.team.waits import TrafficWait
from stl_mpc_ros.stl.trace import Trace

if TYPE_CHECKING:  # it needs ROS
    from stl_mpc_ros.ros.demo.run import Recorded

_STANDING = 0.05  # m/s


def run(team: Mission, arguments: argparse.Namespace) -> TeamOutcome:
    arguments.lockstep |= arguments.speed is None  # a few planners fill a small machine
    is_gazebo = arguments.simulator == "gazebo"
    if is_gazebo:
        arguments = for_gazebo(arguments)
        find_gazebo()  # without it, fail before any node has started
    team, options = prepared(team, arguments)
    views, events, signals = member_views(team), arguments.event, arguments.signal
    steps = run_length(team, events, arguments.duration, signals)
    world = team_world(views, arguments, steps * team.dt)
    journal = arguments.journal and str(arguments.journal.absolute())
    for path in (robot_journal(journal, name) for name in views if journal):
        if os.path.lexists(path):
            raise InputError("this run needs a new journal; choose another name", source=path)
    demo.require_ros()
    from stl_mpc_ros.ros.demo.run import run_team_demo

    members = [(view, *demo.node_values(view, options[name])) for name, view in views.items()]
    nodes = f"the coordinator, {len(views)} planner nodes"
    demo.announce(nodes, "the simulated robots", arguments, members[0][2])
    seconds, may_go_on = steps * team.dt, arguments.duration is None
    with (
        demo.progress_bar(seconds or team.dt, may_go_on) as progress,
        localised(team, arguments) as for_nodes,
    ):
        recorded = run_team_demo(
            *(for_nodes, members, events, seconds, progress),
            *(signals, may_go_on, arguments.simulator, journal),
        )
    if may_go_on:
        steps = min(recording.last_step for recording, _ in recorded.values())
    outcome = _judged(team, views, world, recorded, events, steps)
    if is_gazebo:
        touched = {name: recording.contacts for name, (recording, _) in recorded.items()}
        outcome.fields["contacts"] = {n: demo.contact_fields(e) for n, e in touched.items() if e}
        lines = {name: [demo.contacts_line(each)] for name, each in touched.items() if each}
        outcome.lines += list(by_robot(lines)) or [demo.contacts_line(())]
    return outcome


def _judged(
    team: Mission,
    views: Mapping[str, Mission],
    world: World | None,
    recorded: Mapping[str, Recorded],
    events: Events | None,
    last_step: int,
) -> TeamOutcome:
    own = {name: demo.judged(e, world, *recorded[name], last_step) for name, e in views.items()}

    def assess(name: str, missed: Sequence[Activation]) -> Assessment:
        if not missed:
            return own[name].assessment
        recording, runs = recorded[name]
        runs = runs | dict.fromkeys(missed, "")
        return demo.judged(views[name], world, recording, runs, last_step).assessment

    traces = {name: each.trace for name, each in own.items()}
    own_runs = {name: runs for name, (_, runs) in recorded.items()}
    notes = next(iter(recorded.values()))[0].coordinator_notes
    assessment = assess_robots(team, views, traces, own_runs, events, notes, assess)
    robots = {}
    for name, trace in traces.items():
        inputs = np.diff(trace.states[:, VELOCITY], axis=0) / team.dt
        waits = list(_waits(trace, recorded[name][0].waits_for))
        robots[name] = RobotRecord(views[name], trace, inputs, assessment.robots[name], waits)
    if world is not None:
        people_lead = next(iter(recorded.values()))[0].people_lead
        world = replace(world, people=world.people.sooner(people_lead))
    faults = list(by_robot({name: each.lines for name, each in own.items()}))
    faults += (
        f"task {quoted(task.name)}: {end.reason}"
        for task in team.tasks
        for end in notes.results.get(task.name, ())
        if task.is_unassigned and end.reason and not end.is_met
    )
    outcome = TeamOutcome(TeamRecord(team, robots, assessment, True, world), lines=faults)
    if faults and not assessment.separation.contacts:
        outcome.fields["reason"] = "; ".join(faults)
    return outcome


def _waits(trace: Trace, waits_for: Sequence[tuple[float, str]]) -> Iterator[TrafficWait]:
    """The steps through which it stood, while its grant ended because of another robot."""
    times, names = zip((-math.inf, ""), *waits_for, strict=True)
    middles = (np.arange(len(trace) - 1) + 0.5) * trace.dt
    stands = (
        np.linalg.norm(np.diff(trace.states[:, POSITION], axis=0), axis=1) < _STANDING * trace.dt
    )
    latest = np.searchsorted(times, middles, side="right") - 1
    whom = [names[at] if is_still else "" for at, is_still in zip(latest, stands, strict=True)]
    for name, steps in itertools.groupby(range(len(whom)), whom.__getitem__):
        if name:
            span = list(steps)
            yield TrafficWait(span[0] * trace.dt, (span[-1] + 1) * trace.dt, name)
