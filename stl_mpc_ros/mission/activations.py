"""When each task ran, worked out from the events and the trace."""

from __future__ import annotations

import bisect
import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.errors import InputError, quoted, suggestion
from stl_mpc_ros.mission.dispatch import Dispatcher
from stl_mpc_ros.mission.lateness import after_waiting, without_deadline
from stl_mpc_ros.mission.ledger import Kind, Run
from stl_mpc_ros.mission.model import Mission, Task
from stl_mpc_ros.stl.clock import Clock
from stl_mpc_ros.stl.readings import ORDER, SIGNALS
from stl_mpc_ros.stl.sampling import Specification
from stl_mpc_ros.stl.semantics.monitor import Judgement, Verdict, judge
from stl_mpc_ros.stl.trace import Trace

Events = Sequence[tuple[str, float]]  # each one's name, and its time in s

_MIN_GAIN = 1e-3  # m; a visit is still under way while each step adds this much margin


@dataclass(frozen=True)
class Activation:
    """One run of a task, from the sample at which its clock started."""

    task: Task
    start: int
    stops: tuple[tuple[int, float], ...] = ()  # its suspensions, as in Clock
    end: float | None = None  # the step at which it ended; None to go by its formula's length
    waited: int = 0  # steps of a strict task's deadlines that had passed when it started

    @classmethod
    def of(cls, task: Task, run: Run, dt: float) -> Activation:
        clock = Clock(round(run.start / dt))
        for index, time in enumerate(() if task.strict else run.suspensions):
            clock = clock.set(round(time / dt), index % 2 == 0)
        return cls(task, clock.start, clock.stops, waited=steps_waited(task, run.waited, dt))

    @property
    def specification(self) -> Specification:
        return after_waiting(self.task.specification, self.waited)

    @property
    def counted_from(self) -> int:
        """The step that names it in a report. A task that names no robot goes by its call."""
        return self.start - self.waited * self.task.is_unassigned

    @property
    def clock(self) -> Clock:
        return Clock(self.start, self.stops)

    @property
    def span(self) -> slice:
        """The steps in which its clearance counts."""
        end = self.end
        if end is None:
            end = self.clock.real(self.start + self.specification.span)
        return slice(self.start, None if end == math.inf else max(int(end), self.start + 1))

    def overlaps(self, other: Activation) -> bool:
        ends = (math.inf if each.span.stop is None else each.span.stop for each in (self, other))
        return max(self.start, other.start) < min(ends)


def check_event(mission: Mission, name: str, more: Sequence[str] = ()) -> None:
    known = list(dict.fromkeys([*mission.events, *more]))
    if name not in known:
        hint = suggestion(name, known)
        if hint.startswith("did"):
            hint += f" (known: {', '.join(known)})"
        raise InputError(f"unknown event {quoted(name)}; {hint}", source=mission.source)


def event_steps(mission: Mission, events: Events | None) -> list[tuple[int, str]]:
    """Events in order, each at the first sample not before it. By default all fire at 0."""
    if events is None:
        return [(0, name) for name in mission.events]
    for name, _ in events:
        check_event(mission, name)
    return sorted((first_step_from(seconds, mission.dt), name) for name, seconds in events)


def first_step_from(seconds: float, dt: float) -> int:
    return math.ceil(seconds / dt - 1e-6)


def steps_waited(task: Task, seconds: float, dt: float) -> int:
    """Those that count against its deadlines."""
    return first_step_from(seconds, dt) if task.strict else 0


def is_settled(specification: Specification, trace: Trace, start: int) -> bool:
    """Whether it is satisfied whatever follows, and the last step added no more robustness."""
    before = judge(specification, trace.part(0, len(trace) - 1), start)
    if len(trace) - 1 <= start or before.verdict is not Verdict.SATISFIED:
        return False
    return not judge(specification, trace, start).robustness > before.robustness + _MIN_GAIN


def end_of(run: Activation, trace: Trace) -> float:
    """The step at which it ended, even if that was not noted."""
    if run.end is not None:
        return run.end
    if run.specification.endless:
        return math.inf
    settled = _settling_step(run.specification, run.clock.view(trace)[0], run.start)
    return run.clock.real(min(settled, run.start + run.specification.span))


@functools.lru_cache(maxsize=256)
def goals_left(specification: Specification, finishes_late: bool) -> Specification:
    """The obligations that keep a task running once its deadlines have passed."""
    own = (without_deadline(e) if finishes_late else e for e in specification.obligations)
    return Specification(tuple(each for each in own if each.is_open))


def activations(
    mission: Mission,
    events: Events | None,
    trace: Trace | None = None,
    latest: Floats | None = None,
) -> list[Activation]:
    """The runs of the tasks. An event is ignored while its task runs: until its length has
    passed, or until the trace, if there is one, has satisfied it.

    `latest` has the widened states that a `when` sees, if the trace's signals hold short presses.
    """
    if trace is not None and not mission.is_foreseeable:
        judged = trace if mission.between_samples else replace(trace, between=None)
        states = trace.widened.states if latest is None else latest
        return _Replay(mission, judged).runs(event_steps(mission, events), states)
    runs = [Activation(task, 0) for task in mission.tasks if task.starts_at_once]
    last_runs: dict[str, Activation] = {}
    for step, name in event_steps(mission, events):
        for task in mission.tasks:
            if task.event == name and not _is_running(last_runs.get(task.name), step, trace):
                last_runs[task.name] = Activation(task, step)
                runs.append(last_runs[task.name])
    return runs


def _is_running(run: Activation | None, step: int, trace: Trace | None) -> bool:
    if run is None:
        return False
    specification = run.specification
    if specification.endless or step == run.start:
        return True
    if step >= run.start + specification.span:
        return False
    so_far = None if trace is None else judge(specification, trace.part(0, step + 1), run.start)
    return so_far is None or so_far.verdict is not Verdict.SATISFIED


class _Replay:
    """Replays the dispatcher on a trace, visiting only the steps where a task may start or end."""

    def __init__(self, mission: Mission, trace: Trace) -> None:
        self._mission, self._trace = mission, trace
        self._dispatcher = Dispatcher(mission.tasks)
        self._running: dict[str, Activation] = {}
        self._ended: list[Activation] = []

    def runs(self, events: list[tuple[int, str]], states: Floats) -> list[Activation]:
        dispatcher, running = self._dispatcher, self._running
        mission, dt = self._mission, self._trace.dt
        timed = [
            (first_step_from(time, dt), task)
            for task in mission.tasks
            for time in mission.starts_of(task, -dt / 2, (len(states) - 1) * dt)
        ]
        steps = {0, *(step for step, _ in (*events, *timed))}
        for task in dispatcher.ledger.tasks.values():
            if task.when is not None:
                holds = task.when.truth(states) >= 0
                steps.update((1 + np.flatnonzero(np.diff(holds))).tolist())
        now = max(min(steps), 0)
        while now < len(states):
            dispatcher.time = now * self._trace.dt
            for event in (name for step, name in events if max(step, 0) == now):
                for task in (
                    each for each in dispatcher.ledger.tasks.values() if each.event == event
                ):
                    dispatcher.request(task, _may_go_on(running.get(task.name), now))
            called_early = self._called_before_the_state(states, now)
            for name, run in list(running.items()):
                if run.end is not None and run.end <= now:
                    self._end(running.pop(name))
            dispatcher.check_conditions(states[now], called_early)
            for task in (task for step, task in timed if step == now):
                dispatcher.request(task, task.name in running)
            starting = [task.name for task in dispatcher.starting]
            for name in starting:
                dispatcher.record(Kind.STARTED, name)
            for name in dict.fromkeys([*starting, *dispatcher.update_suspensions()]):
                running[name] = self._with_end(name)
            ends = (max(run.end, now + 1) for run in running.values() if run.end is not None)
            now = int(min(len(states), *ends, *(step for step in steps if step > now), math.inf))
        return sorted([*self._ended, *running.values()], key=lambda each: each.start)

    def _called_before_the_state(self, states: Floats, now: int) -> set[str]:
        """The running tasks whose `when` the signals alone make true. The controller gets those
        before the state, and so before a run ends on that state."""
        first_signal = ORDER + SIGNALS.start
        early = np.r_[states[max(now - 1, 0), :first_signal], states[now, first_signal:]]
        tasks = (run.task for run in self._running.values())
        return {
            task.name for task in tasks if task.when is not None and task.when.truth(early) >= 0
        }

    def _with_end(self, name: str) -> Activation:
        """The run as the ledger has it, with the end that it has unless it is suspended again."""
        ledger = self._dispatcher.ledger
        run = Activation.of(ledger.tasks[name], ledger.running[name], self._trace.dt)
        end = math.inf if run.clock.is_stopped else last_step_of(run, self._trace)
        return replace(run, end=end)

    def _end(self, run: Activation) -> None:
        assert run.end is not None
        self._ended.append(run)
        trace, end = run.clock.view(self._trace)[0], run.clock.own(int(run.end))
        verdict = _judge_through(run.specification, trace, run.start, end).verdict
        self._dispatcher.end(run.task.name, verdict)


def last_step_of(run: Activation, trace: Trace) -> float:
    """The step at which the trace ends it, unless it is suspended again."""
    return run.clock.real(_own_end(run, run.clock.view(trace)[0]))


def _own_end(run: Activation, trace: Trace) -> float:
    """On its own clock, as the trace is."""
    specification = run.specification
    if specification.endless:
        return math.inf
    end = run.start + specification.span
    settled = _settling_step(specification, trace, run.start)
    left = goals_left(specification, run.task.finish_late)
    if specification.is_open:  # once its deadlines have passed, only its open goals count
        last_deadline = run.start + specification.steps
        return min(settled, max(_settling_step(left, trace, run.start), last_deadline))
    if settled < end:
        return settled
    is_late = _judge_through(left, trace, run.start, int(end)).verdict is Verdict.UNDECIDED
    return _settling_step(left, trace, run.start) if is_late else end


def _may_go_on(run: Activation | None, step: int) -> bool:
    """As the controller knows it when an event comes, before it has that step's state."""
    if run is None:
        return False
    last = run.clock.real(run.start + run.specification.span)
    return last > step or bool(goals_left(run.specification, run.task.finish_late).obligations)


def _judge_through(specification: Specification, trace: Trace, start: int, step: int) -> Judgement:
    return judge(specification, trace.part(0, step + 1), start)


def _settling_step(specification: Specification, trace: Trace, start: int) -> float:
    """The first step at which `is_settled` holds; infinite if there is none."""
    steps = range(start, int(min(len(trace), start + specification.span + 1)))

    def is_met(step: int) -> bool:
        return _judge_through(specification, trace, start, step).verdict is Verdict.SATISFIED

    later = steps[bisect.bisect(steps, False, key=is_met) :]
    settled = (s for s in later if is_settled(specification, trace.part(0, s + 1), start))
    return next(settled, math.inf)
