"""The verdict on a team's run: that of its tasks, and whether the robots kept apart."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stl_mpc_ros.mission.activations import Events, end_of
from stl_mpc_ros.mission.assessment import Assessment
from stl_mpc_ros.mission.call_verdicts import CallJudge, JudgedCall, Notes
from stl_mpc_ros.mission.model import ALL, TEAM, Mission, Task
from stl_mpc_ros.mission.separation import Separation
from stl_mpc_ros.mission.team import call_event, follows_another_robot, known_calls
from stl_mpc_ros.stl.semantics.monitor import Verdict
from stl_mpc_ros.stl.trace import Trace


@dataclass(frozen=True, eq=False)
class TeamAssessment:
    robots: Mapping[str, Assessment]
    separation: Separation
    joint: Assessment  # the runs of the team's formulas
    joint_traces: Mapping[Task, Trace]

    @cached_property
    def nearest_to_an_obstacle(self) -> str | None:
        gaps = {name: e.clearance.distance for name, e in self.robots.items() if e.clearance}
        return min(gaps, key=gaps.__getitem__, default=None)

    @cached_property
    def pooled(self) -> Assessment:
        """All runs, and the least clearance of any. Separation is no part of it."""
        own, nearest = self.robots.values(), self.nearest_to_an_obstacle
        gap = None if nearest is None else self.robots[nearest].clearance
        verdict = Verdict.of_all([each.clearance.verdict for each in own if each.clearance])
        runs = tuple(run for each in (*own, self.joint) for run in each.runs)
        return Assessment(runs, gap and replace(gap, verdict=verdict))

    @property
    def verdict(self) -> Verdict:
        return Verdict.of_all([self.pooled.verdict, self.separation.verdict])

    @property
    def robustness(self) -> float:
        """As with obstacles, the gap between robots counts only on contact."""
        if not self.separation.contacts:
            return self.pooled.robustness
        return float(np.fmin(self.pooled.robustness, self.separation.distance))


class Duties(NamedTuple):
    """What a robot is judged on, besides what it starts itself."""

    calls: Events  # by the coordinator, of the tasks in its view
    credited: Sequence[JudgedCall]  # the runs that it did of tasks that name no robot


def assess_runs(
    team: Mission,
    views: Mapping[str, Mission],
    traces: Mapping[str, Trace],
    events: Events,
    judge: CallJudge,
    assess: Callable[[str, Duties], Assessment],
) -> tuple[dict[str, Assessment], list[JudgedCall]]:
    """Each robot's runs, and those of the team's formulas. Each round adds the tasks that follow
    those of the round before."""
    robots: dict[str, Assessment] = {}
    joint: list[JudgedCall] = []
    judged_on: dict[str, Duties] = {}
    ends: list[tuple[str, float]] = []
    tasks = [*team.tasks, *(task for _, task in judge.notes.orders)]
    for _ in range(len(tasks) + 2):
        calls = known_calls(team, events) + _follow_up_calls(team, ends)
        unassigned = judge.judged(events, ends, robots)
        joint = [each for each in unassigned if each.robot == TEAM]
        before = ends, dict(judged_on)
        for name, view in views.items():
            own = [each for each in calls if each[0] in view.events]
            duties = Duties(own, [each for each in unassigned if each.robot == name])
            if not _are_alike(duties, judged_on.get(name)):
                robots[name], judged_on[name] = assess(name, duties), duties
        ends = sorted(_ends(tasks, judge.notes, robots, joint, traces))
        if (ends, judged_on) == before:
            break
    return robots, joint


def joint_assessment(calls: Sequence[JudgedCall], judge: CallJudge, dt: float) -> Assessment:
    missed = (e.run for e in calls if e.judgement.verdict is Verdict.VIOLATED)
    late = {run: judge.steps_late(run, TEAM) * dt for run in missed if run.task.finish_late}
    runs = tuple((each.run, each.judgement) for each in calls)
    return Assessment(runs, None, lateness={run: each for run, each in late.items() if each})


def _are_alike(ours: Duties, theirs: Duties | None) -> bool:
    if theirs is None or ours.calls != theirs.calls:
        return False
    return [each.run for each in ours.credited] == [each.run for each in theirs.credited]


def _follow_up_calls(team: Mission, ends: Events) -> list[tuple[str, float]]:
    """A robot hears of another's end a step later."""
    followers = (e for e in team.tasks if follows_another_robot(e, team) and not e.is_unassigned)
    return [
        (call_event(each.name), time + team.dt)
        for each in followers
        for name, time in ends
        if name == each.after
    ]


def _ends(
    tasks: Sequence[Task],
    notes: Notes,
    robots: Mapping[str, Assessment],
    joint: Sequence[JudgedCall],
    traces: Mapping[str, Trace],
) -> Iterator[tuple[str, float]]:
    """Each time that a task with followers has ended satisfied. One for all ends with its last
    robot. The coordinator's word counts where there is any, as it called the followers by that."""
    longest = max(traces.values(), key=len)
    runs = [(name, *run) for name, each in robots.items() for run in each.runs]
    runs += ((TEAM, each.run, each.judgement) for each in joint)
    for name in {each.after for each in tasks if each.after is not None}:
        own = [each for each in runs if each[1].task.name == name]
        ends = [(each.time, each.robot) for each in notes.results.get(name, ()) if each.is_met]
        # What is satisfied at the last sample would have ended with the next.
        ends = ends or [
            (min(end_of(run, traces.get(robot, longest)), len(longest)) * longest.dt, robot)
            for robot, run, judgement in own
            if judgement.verdict is Verdict.SATISFIED
        ]
        times = [time for time, _ in ends]
        if any(run.task.robot == ALL for _, run, _ in own):
            by_robot = (sorted(time for time, robot in ends if robot == each) for each in robots)
            times = list(map(max, zip(*by_robot, strict=False)))
        yield from ((name, time) for time in times)
