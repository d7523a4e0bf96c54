"""Judges the calls of the tasks that no robot has from the outset.

A team's formula is judged on the joint trace. Any other is credited to the robot that did it best.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from stl_mpc_ros.mission.activations import (
    Activation,
    Events,
    end_of,
    first_step_from,
    last_step_of,
)
from stl_mpc_ros.mission.assessment import Assessment
from stl_mpc_ros.mission.lateness import lateness
from stl_mpc_ros.mission.model import TEAM, Mission, Task
from stl_mpc_ros.mission.parsing.orders import read_order
from stl_mpc_ros.mission.parsing.tasks import read_again
from stl_mpc_ros.mission.team import able_robots
from stl_mpc_ros.stl.clock import Clock
from stl_mpc_ros.stl.joint_trace import joint_trace
from stl_mpc_ros.stl.sampling import goals_of
from stl_mpc_ros.stl.semantics.monitor import Judgement, Verdict, judge_by
from stl_mpc_ros.stl.trace import Trace

_BEST_FIRST = Verdict.SATISFIED, Verdict.UNDECIDED, Verdict.VIOLATED


class JudgedCall(NamedTuple):
    robot: str  # or TEAM
    time: float  # s
    run: Activation  # with its end
    judgement: Judgement


class Ended(NamedTuple):
    time: float
    robot: str
    is_met: bool
    reason: str = ""


@dataclass
class Notes:
    """What the coordinator of a run has said. A recording has none of it."""

    # Those that name no robot, each when it was accepted.
    orders: list[tuple[float, Task]] = field(default_factory=list)
    results: dict[str, list[Ended]] = field(default_factory=dict)  # by task

    def robots_for(self, task: Task, time: float) -> list[str]:
        """That its first result from then on names. Queued calls may end in any order."""
        later = [each.robot for each in self.results.get(task.name, ()) if each.time >= time]
        return later if task.queue else later[:1]


# Whether a robot's confirmations are too few for all of these runs.
IsShared = Callable[[str, Sequence[tuple[Activation, Judgement]]], bool]


class CallJudge:
    def __init__(
        self,
        team: Mission,
        views: Mapping[str, Mission],
        traces: Mapping[str, Trace],
        notes: Notes,
        is_shared: IsShared = lambda *_: False,
    ) -> None:
        self._team, self._views, self.notes, self._is_shared = team, views, notes, is_shared
        self._traces = {
            name: each if team.between_samples else replace(each, between=None)
            for name, each in traces.items()
        }
        self._last = max(map(len, traces.values())) - 1
        self._fitted: dict[tuple[Task, str], Task] = {}
        self._judged: dict[tuple[Activation, str], tuple[Activation, Judgement]] = {}
        self.joint_traces: dict[Task, Trace] = {}

    def judged(
        self, events: Events, ends: Events, robots: Mapping[str, Assessment]
    ) -> list[JudgedCall]:
        """`ends` has each task's name whenever it calls its followers. The `robots`' own runs may
        suspend a call, or have used a confirmation."""
        calls = sorted(self._calls(events, ends), key=lambda e: (e[0], e[1].specification.span))
        found: list[JudgedCall] = []
        runs: dict[Task, list[JudgedCall]] = {}
        for time, task in calls:
            earlier = runs.setdefault(task, [])
            step = max(first_step_from(time, self._team.dt), 0)
            if task.queue or not earlier or step > self._free_at(earlier[-1]):
                options = self._options(task, time, step, earlier, robots)
                earlier.append(self._best(options, found, robots))
                found.append(earlier[-1])
        return found

    def _calls(self, events: Events, ends: Events) -> Iterator[tuple[float, Task]]:
        team = self._team
        own = [(-math.inf, each) for each in team.tasks if each.is_unassigned]
        for since, task in (*own, *self.notes.orders):
            began = max(since, 0.0)
            times = [began] * task.starts_at_once
            times += (at for name, at in events if name == task.event and at >= since)
            timed = team.starts_of(task, began - team.dt / 2, self._last * team.dt)
            times += timed[:1] if task.order_text else timed
            met = [at for name, at in ends if name == task.after]
            # An order may follow a task that has ended already.
            times += [at for at in met if at >= since] or [began] * bool(met)
            yield from ((time, task) for time in times)

    def _options(
        self,
        task: Task,
        time: float,
        step: int,
        earlier: Sequence[JudgedCall],
        robots: Mapping[str, Assessment],
    ) -> Iterator[JudgedCall]:
        """The run that each robot would have had. It begins once that robot's last one has ended,
        so that one delivery cannot serve two calls."""
        named = self.notes.robots_for(task, time)
        able = [TEAM] if task.robot == TEAM else able_robots(task, self._team)
        for robot in sorted(able, key=lambda each: each not in named):
            free = max((self._free_at(each) for each in earlier if each.robot == robot), default=0)
            start = max(step, int(min(free, self._last)))
            # The team takes one run at a time, with a fresh clock, as a single robot does.
            waited = (start - step) * (task.strict or robot != TEAM)
            run = Activation(self._as_seen(task, robot), start, waited=waited)
            if robot in robots and not task.strict:
                run = replace(run, stops=self._stops(run, robots[robot], self._traces[robot]))
            yield JudgedCall(robot, time, *self._judge(run, robot))

    def _free_at(self, call: JudgedCall) -> float:
        """The step at which its run was over. The coordinator ends a team's a little later than the
        trace does, as it waits for the robots' last words."""
        results = self.notes.results.get(call.run.task.name, ()) if call.robot == TEAM else ()
        steps = (first_step_from(each.time, self._team.dt) for each in results if each.is_met)
        is_met = call.judgement.verdict is Verdict.SATISFIED
        return max(_end(call), next((e for e in steps if is_met and e > call.run.start), 0))

    def _best(
        self,
        options: Iterable[JudgedCall],
        found: Sequence[JudgedCall],
        robots: Mapping[str, Assessment],
    ) -> JudgedCall:
        """By the verdict, then the coordinator's word, and then who was done first."""
        ranked = []
        for call in options:
            robot, run, verdict = call.robot, call.run, call.judgement.verdict
            if verdict is Verdict.SATISFIED and run.task.actions:
                own = [*robots[robot].runs] if robot in robots else []
                own = [each for each in own if not each[0].task.is_unassigned]
                own += ((e.run, e.judgement) for e in (*found, call) if e.robot == robot)
                verdict = Verdict.UNDECIDED if self._is_shared(robot, own) else verdict
            is_named = robot in self.notes.robots_for(run.task, call.time)
            if verdict is Verdict.SATISFIED and is_named and not run.task.queue:
                return call
            late = 0.0
            if verdict is Verdict.VIOLATED and run.task.may_finish_late:
                late = self.steps_late(run, robot)
            end = self._turn(call) if verdict is Verdict.SATISFIED else 0
            rank = _BEST_FIRST.index(verdict), not is_named, late, end, -call.judgement.robustness
            ranked.append((rank, call))
        return min(ranked, key=lambda each: each[0])[1]

    def _turn(self, call: JudgedCall) -> float:
        """The step at which it was done. Where calls compete for deliveries, it is that of its
        first stop, as the one that began first is of the least use to a later call."""
        task = call.run.task
        goals = (goal for each in task.specification.obligations for goal in goals_of(each.formula))
        if not (task.queue or task.actions) or (first := next(goals, None)) is None:
            return _end(call)
        states = self._trace_for(task, call.robot).widened.states[call.run.start :]
        return call.run.start + int((first.truth(states) >= 0).argmax())

    def steps_late(self, run: Activation, robot: str) -> float:
        own = run.clock.view(self._trace_for(run.task, robot))[0]
        return lateness(run.specification, own, run.start)

    def _judge(self, run: Activation, robot: str) -> tuple[Activation, Judgement]:
        if (run, robot) not in self._judged:
            trace = self._trace_for(run.task, robot)
            judgement = judge_by(run.clock, run.specification, trace)
            self._judged[run, robot] = replace(run, end=last_step_of(run, trace)), judgement
        return self._judged[run, robot]

    def _trace_for(self, task: Task, robot: str) -> Trace:
        if robot != TEAM:
            return self._traces[robot]
        if task not in self.joint_traces:
            self.joint_traces[task] = joint_trace(task.specification, self._traces)
        return self.joint_traces[task]

    def _as_seen(self, task: Task, robot: str) -> Task:
        if robot == TEAM or self._views[robot].robot.footprint == self._team.robot.footprint:
            return task
        if (task, robot) not in self._fitted:
            self._fitted[task, robot] = _as_seen_by(task, self._views[robot])
        return self._fitted[task, robot]

    @staticmethod
    def _stops(run: Activation, robot: Assessment, trace: Trace) -> tuple[tuple[int, float], ...]:
        """While a task of that robot suspends it."""
        others = (each for each, _ in robot.runs if run.task.name in each.task.suspends)
        spans = [(each.start, end_of(each, trace)) for each in others]
        clock = Clock(run.start)
        for step in sorted({max(e, run.start) for span in spans for e in span} - {math.inf}):
            clock = clock.set(int(step), any(first <= step < end for first, end in spans))
        return clock.stops


def _as_seen_by(task: Task, view: Mission) -> Task:
    """A task that names no robot, with the regions as they are for that robot's outline."""
    if not task.order_text:
        return read_again(task, view) if view.outline_zones else task
    (own,) = (each for each in read_order(task.order_text, view) if each.name == task.name)
    return replace(task, formula=own.formula, specification=own.specification)


def _end(call: JudgedCall) -> float:
    assert call.run.end is not None
    return call.run.end
