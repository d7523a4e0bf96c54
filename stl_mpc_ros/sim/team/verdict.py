"""The monitor's verdict on a team's simulated run."""

from __future__ import annotations

from collections.abc import Mapping

from stl_mpc_ros.mission.activations import Activation, Events, event_steps, first_step_from
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.mission.separation import separation
from stl_mpc_ros.mission.team import known_calls
from stl_mpc_ros.mission.team_assessment import TeamAssessment, follow_up_calls
from stl_mpc_ros.sim.closed_loop import Run
from stl_mpc_ros.sim.scene.world import World
from stl_mpc_ros.sim.team.run import TeamRun
from stl_mpc_ros.sim.verdict import assess_run


def assess_team(
    team: Mission,
    views: Mapping[str, Mission],
    run: TeamRun,
    events: Events | None = None,
    world: World | None = None,
) -> TeamAssessment:
    """A task that was due is judged even if its robot never took it up."""
    fired = [(name, step * team.dt) for step, name in event_steps(team, events)]
    traces = {name: each.trace for name, each in run.runs.items()}
    end = (max(map(len, traces.values())) - 1) * team.dt
    robots = {name: assess_run(views[name], each, world) for name, each in run.runs.items()}
    calls = [(name, at) for name, at in known_calls(team, fired) if at <= end]
    calls += [(name, min(at, end)) for name, at in follow_up_calls(team, robots, traces)]
    for name, each in run.runs.items():
        if missed := _never_started(views[name], each, calls):
            robots[name] = assess_run(views[name], each, world, missed)
    bodies = {name: (views[name].robot.footprint, trace) for name, trace in traces.items()}
    return TeamAssessment(robots, separation(bodies))


def _never_started(view: Mission, run: Run, calls: Events) -> list[Activation]:
    missed: list[Activation] = []
    for task in view.tasks:
        for step in sorted(first_step_from(at, view.dt) for e, at in calls if e == task.event):
            spans = (e.span for e in (*run.activations, *missed) if e.task.name == task.name)
            if not any(each.stop is None or each.stop >= step for each in spans):
                missed.append(Activation(task, step))
    return missed
