"""The monitor's verdict on a team's simulated run."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace

from stl_mpc_ros.mission.activations import Activation, Events, end_of, event_steps, first_step_from
from stl_mpc_ros.mission.assessment import Assessment
from stl_mpc_ros.mission.call_verdicts import CallJudge, Notes
from stl_mpc_ros.mission.model import TEAM, Mission
from stl_mpc_ros.mission.separation import separation
from stl_mpc_ros.mission.team_assessment import (
    Duties,
    TeamAssessment,
    assess_runs,
    joint_assessment,
)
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
    notes = run.notes
    tasks = (*team.tasks, *(task for _, task in notes.orders))
    parts = tuple(f"{each.name}/" for each in tasks if each.robot == TEAM)
    runs = {name: _with_own_tasks(views[name], each, parts) for name, each in run.runs.items()}
    traces = {name: each.trace for name, each in runs.items()}

    def assess(name: str, more: Sequence[Activation]) -> Assessment:
        return assess_run(views[name], runs[name], world, more)

    own = {name: each.activations for name, each in runs.items()}
    return assess_robots(team, views, traces, own, events, notes, assess)


def assess_robots(
    team: Mission,
    views: Mapping[str, Mission],
    traces: Mapping[str, Trace],
    own_runs: Mapping[str, Collection[Activation]],
    events: Events | None,
    notes: Notes,
    assess: Callable[[str, Sequence[Activation]], Assessment],
) -> TeamAssessment:
    """`assess` judges a robot's own runs, and those that it is given: a task that was due is
    judged even if no robot took it up."""
    last = max(map(len, traces.values())) - 1
    fired = [(name, step * team.dt) for step, name in event_steps(team, events) if step <= last]
    judge = CallJudge(team, views, traces, notes)

    def assess_duties(name: str, duties: Duties) -> Assessment:
        calls = [(event, min(at, last * team.dt)) for event, at in duties.calls]
        missed = _never_started(views[name], own_runs[name], traces[name], calls)
        return assess(name, [*missed, *(each.run for each in duties.credited)])

    robots, joint = assess_runs(team, views, traces, fired, judge, assess_duties)
    apart = separation({name: (views[name].robot.footprint, e) for name, e in traces.items()})
    together = joint_assessment(joint, judge, team.dt)
    return TeamAssessment(robots, apart, together, judge.joint_traces)


def _with_own_tasks(view: Mission, run: Run, parts: tuple[str, ...]) -> Run:
    """Without what the coordinator handed out, which is judged by its call. The robot has made a
    view of its own, and reports tell tasks apart by their identity."""
    tasks = {task.name: task for task in view.tasks}
    own = (
        each if each.task.order_text else replace(each, task=tasks[each.task.name])
        for each in run.activations
        if not (
            each.task.is_unassigned or (each.task.order_text and each.task.name.startswith(parts))
        )
    )
    return replace(run, activations=list(own))


def _never_started(
    view: Mission, runs: Collection[Activation], trace: Trace, calls: Events
) -> list[Activation]:
    missed: list[Activation] = []
    for task in view.tasks:
        ends = [end_of(run, trace) for run in runs if run.task.name == task.name]
        for step in sorted(first_step_from(at, view.dt) for e, at in calls if e == task.event):
            if max(ends, default=-1) < step:
                missed.append(Activation(task, step))
                ends.append(end_of(missed[-1], trace))
    return missed
