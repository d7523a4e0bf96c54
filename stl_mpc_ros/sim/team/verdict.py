"""The monitor's verdict on a team's simulated run."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from stl_mpc_ros.mission.activations import Activation, Events, end_of, event_steps, first_step_from
from stl_mpc_ros.mission.assessment import Assessment
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.mission.separation import separation
from stl_mpc_ros.mission.team import known_calls
from stl_mpc_ros.mission.team_assessment import TeamAssessment, follow_up_calls
from stl_mpc_ros.sim.closed_loop import Run
from stl_mpc_ros.sim.scene.world import World
from stl_mpc_ros.sim.team.run import TeamRun
from stl_mpc_ros.sim.verdict import assess_run
from stl_mpc_ros.stl.trace import Trace


def assess_team(
    team: Mission,
    views: Mapping[str, Mission],
    run: TeamRun,
    events: Events | None = None,
    world: World | None = None,
) -> TeamAssessment:
    runs = {name: _with_tasks_of(views[name], each) for name, each in run.runs.items()}
    traces = {name: each.trace for name, each in runs.items()}

    def assess(name: str, missed: Sequence[Activation]) -> Assessment:
        return assess_run(views[name], runs[name], world, missed)

    return assess_robots(team, views, traces, events, assess)


def assess_robots(
    team: Mission,
    views: Mapping[str, Mission],
    traces: Mapping[str, Trace],
    events: Events | None,
    assess: Callable[[str, Sequence[Activation]], Assessment],
) -> TeamAssessment:
    """`assess` judges a robot's own runs, and those that it is given: a task that was due is
    judged even if its robot never took it up."""
    fired = [(name, step * team.dt) for step, name in event_steps(team, events)]
    end = (max(map(len, traces.values())) - 1) * team.dt
    robots = {name: assess(name, ()) for name in traces}
    calls = [(name, at) for name, at in known_calls(team, fired) if at <= end]
    calls += [(name, min(at, end)) for name, at in follow_up_calls(team, robots, traces)]
    for name, each in robots.items():
        if missed := _never_started(views[name], each, traces[name], calls):
            robots[name] = assess(name, missed)
    bodies = {name: (views[name].robot.footprint, trace) for name, trace in traces.items()}
    return TeamAssessment(robots, separation(bodies))


def _with_tasks_of(view: Mission, run: Run) -> Run:
    """The robot has made a view of its own, and reports tell tasks apart by their identity."""
    tasks = {task.name: task for task in view.tasks}
    own = (e if e.task.order_text else replace(e, task=tasks[e.task.name]) for e in run.activations)
    return replace(run, activations=list(own))


def _never_started(
    view: Mission, assessment: Assessment, trace: Trace, calls: Events
) -> list[Activation]:
    missed: list[Activation] = []
    for task in view.tasks:
        ends = [end_of(run, trace) for run, _ in assessment.runs if run.task.name == task.name]
        for step in sorted(first_step_from(at, view.dt) for e, at in calls if e == task.event):
            if max(ends, default=-1) < step:
                missed.append(Activation(task, step))
                ends.append(end_of(missed[-1], trace))
    return missed
