"""The verdict on a team's run: that of its tasks, and whether the robots kept apart."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stl_mpc_ros.mission.activations import Events, end_of
from stl_mpc_ros.mission.assessment import Assessment
from stl_mpc_ros.mission.call_verdicts import CallJudge, JudgedCall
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
    for _ in range(len(team.tasks) + judge.order_count + 2):
        calls = known_calls(team, events) + _follow_up_calls(team, ends)
        unassigned = judge.judged(events, ends, robots)
        joint = [each for each in unassigned if each.robot == TEAM]
        before = ends, dict(judged_on)
        for name, view in views.items():
            own = [each for each in calls if each[0] in view.events]
            duties = Duties(own, [each for each in unassigned if each.robot == name])
            if not _are_alike(duties, judged_on.get(name)):
                robots[name], judged_on[name] = assess(name, duties), duties
        ends = _ends(team, judge.leaders, robots, joint, traces)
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
    followers = (e for e in team.tasks if follows_another_robot(e, team) and not e.is_unassigned)
    return [(call_event(e.name), at) for e in followers for name, at in ends if name == e.after]


def _ends(
    team: Mission,
    leaders: set[str],
    robots: Mapping[str, Assessment],
    joint: Sequence[JudgedCall],
    traces: Mapping[str, Trace],
) -> list[tuple[str, float]]:
    """When the coordinator hears that a leader has ended satisfied: a step later. A task for all
    ends with its last robot."""
    longest = max(traces.values(), key=len)
    runs = [(name, *run) for name, each in robots.items() for run in each.runs]
    runs += ((TEAM, each.run, each.judgement) for each in joint)
    times: dict[str, dict[str, list[float]]] = {}  # by task, and by robot if it is for each
    for robot, run, judgement in runs:
        if run.task.name in leaders and judgement.verdict is Verdict.SATISFIED:
            # What is satisfied at the last sample would have ended with the next.
            trace = traces.get(robot, longest)
            own = times.setdefault(run.task.name, {}).setdefault(
                robot * (run.task.robot == ALL), []
            )
            own.append((min(end_of(run, trace), len(trace)) + 1) * team.dt)
    return sorted(
        (name, max(each))
        for name, own in times.items()
        if "" in own or len(own) == len(robots)
        for each in zip(*map(sorted, own.values()), strict=False)
    )
