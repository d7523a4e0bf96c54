"""For a mission that cannot be met: which obligations conflict, and a change that works."""

from __future__ import annotations

import contextlib
import itertools
import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from stl_mpc_ros.errors import InputError
from stl_mpc_ros.mission.assessment import Events, activations, assess
from stl_mpc_ros.mission.model import Mission, Task
from stl_mpc_ros.planning.plans import plan
from stl_mpc_ros.sim.rehearsal import USUAL_BASES, Rehearsal
from stl_mpc_ros.stl.formula import Always, Eventually, Formula, Implies, Until, all_of
from stl_mpc_ros.stl.monitor import Verdict
from stl_mpc_ros.stl.sampling import Obligation, sample

_TRY_SHARE = 0.1  # of the time, for one plan
_MAX_SUBSETS = 40  # of one size; with more, a set is shrunk one obligation at a time
_GROWTHS = (1.5, 3, 8)
_REMEDY_PRECISION = 0.15
_MIN_GROWTH_STEPS = 10


@dataclass(frozen=True)
class Advice:
    conflict: tuple[str, ...]  # empty if time ran out
    proved: bool  # that these cannot hold together; else no plan was found for them
    remedy: str | None  # a change with which the whole mission was carried out on each base
    least_change: str | None  # one with which it was planned, with nothing to spare


@dataclass(frozen=True, eq=False)
class _Item:
    task: Task
    obligation: Obligation

    def __str__(self) -> str:
        return f"{self.task.name}: {self.obligation.text}"


class _OutOfTimeError(Exception):
    pass


def advise(
    mission: Mission, events: Events | None, seconds: float, on_base: Rehearsal | None
) -> Advice:
    """With no base given, plans may use the robot's full limits, and a remedy must work on any."""
    adviser = _Adviser(mission, events, seconds, on_base)
    conflict: Sequence[_Item] = ()
    proved, remedy, least_change = False, None, None
    with contextlib.suppress(_OutOfTimeError):
        conflict = adviser.conflict()
        proved = adviser.outcome(conflict) is False
        remedy = next(adviser.changes(conflict, adviser.is_carried_out, _REMEDY_PRECISION), None)
        least_change = next(adviser.changes(conflict, adviser.is_planned, 0.0), None)
    return Advice(tuple(map(str, conflict)), proved, remedy, least_change)


class _Adviser:
    def __init__(
        self, mission: Mission, events: Events | None, seconds: float, on_base: Rehearsal | None
    ) -> None:
        self._mission, self._events, self._on_base = mission, events, on_base
        self._deadline, self._each = time.monotonic() + seconds, seconds * _TRY_SHARE
        tasks = dict.fromkeys(run.task for run in activations(mission, events))
        self._items = [
            _Item(task, each) for task in tasks for each in task.specification.obligations
        ]
        self._outcomes: dict[tuple[_Item, ...], bool | None] = {}

    def conflict(self) -> Sequence[_Item]:
        """The smallest set that cannot be met; among many obligations, one with none to spare."""
        for size in range(1, len(self._items)):
            if size > 1 and math.comb(len(self._items), size) > _MAX_SUBSETS:
                break
            for subset in itertools.combinations(self._items, size):
                if not self.outcome(subset):
                    return subset
        kept = list(self._items)
        for item in self._items:
            rest = [other for other in kept if other is not item]
            if rest and not self.outcome(rest):
                kept = rest
        return kept

    def outcome(self, items: Sequence[_Item]) -> bool | None:
        """True if these can be met, False if that is proved impossible, and None if neither."""
        if tuple(items) not in self._outcomes:
            self._outcomes[tuple(items)] = self._try(
                self._with({i: i.obligation.written for i in items})
            )
        return self._outcomes[tuple(items)]

    def is_planned(self, mission: Mission) -> bool:
        return bool(self._try(mission))

    def is_carried_out(self, mission: Mission) -> bool:
        """A plan may use all that the robot has. The node keeps a reserve, and its base lags."""
        rehearsals = USUAL_BASES if self._on_base is None else [self._on_base]
        # A plan fails far sooner than a run would.
        if not self._try(mission, rehearsals[0]):
            return False
        for rehearsal in rehearsals:
            run = rehearsal.run(mission, self._events, on_step=self._check_time)
            if run.is_interrupted:
                raise KeyboardInterrupt
            if assess(mission, run.trace, run.activations).verdict is not Verdict.SATISFIED:
                return False
        return True

    def changes(
        self, conflict: Sequence[_Item], works: Callable[[Mission], bool], precision: float
    ) -> Iterator[str]:
        """Those that work, each within the share `precision` of the least."""
        mission, dt = self._mission, self._mission.dt
        written = {item: item.obligation.written for item in self._items}
        for item in sorted(conflict, key=lambda each: -each.obligation.steps):
            timed = _deadline_of(written[item])
            if timed is None:
                continue

            def moved(steps: int, item: _Item = item) -> Mission:
                return self._with(written | {item: _with_deadline(written[item], steps * dt)})

            steps = self._least(
                lambda steps: works(moved(steps)), math.floor(timed.end / dt + 1e-9), precision
            )
            if steps is not None:
                goal, later = timed.operands[-1], _with_deadline(written[item], steps * dt)
                fate = "is out of reach" if self.outcome(conflict) is False else "was not met"
                yield f"{goal} by {timed.end:g} s {fate}; {steps * dt:g} s is enough: {later}"

        def stronger(tenths: int) -> Mission:
            robot, factor = mission.robot, tenths / 10
            speed = robot.max_speed and robot.max_speed * factor
            return replace(
                mission,
                robot=replace(
                    robot, max_acceleration=robot.max_acceleration * factor, max_speed=speed
                ),
            )

        if mission.end_at_rest and works(replace(mission, end_at_rest=False)):
            yield "it can be met with 'end_at_rest: false'"
        if (
            tenths := self._least(lambda tenths: works(stronger(tenths)), 10, precision)
        ) is not None:
            robot = stronger(tenths).robot
            speed = f" and max_speed {robot.max_speed:g}" if robot.max_speed else ""
            yield f"it can be met with max_acceleration {robot.max_acceleration:g}{speed}"
        for item in conflict:
            rest = {other: formula for other, formula in written.items() if other is not item}
            if rest and works(self._with(rest)):
                yield f"all else can be met without '{item}'"

    def _least(self, works: Callable[[int], bool], failing: int, precision: float) -> int | None:
        """About the least value above `failing` that works, or the least found in time."""
        working = None
        for trial in [math.ceil(max(failing, _MIN_GROWTH_STEPS) * growth) for growth in _GROWTHS]:
            if works(trial):
                working = trial
                break
            failing = trial
        with contextlib.suppress(_OutOfTimeError):
            while working is not None and working - failing > max(1, precision * working):
                middle = (working + failing) // 2
                working, failing = (middle, failing) if works(middle) else (working, middle)
        return working

    def _with(self, formulas: dict[_Item, Formula]) -> Mission:
        """The mission with only these obligations. It lasts as long as before, or a set could
        fail only for having to be at rest sooner."""
        tasks = []
        for task in self._mission.tasks:
            formula = all_of(each for item, each in formulas.items() if item.task is task)
            specification = sample(formula, self._mission.dt)
            specification = replace(specification, least_steps=task.specification.steps)
            tasks.append(replace(task, formula=formula, specification=specification))
        return replace(self._mission, tasks=tuple(tasks))

    def _check_time(self) -> None:
        if time.monotonic() > self._deadline:
            raise _OutOfTimeError

    def _try(self, mission: Mission, on_base: Rehearsal | None = None) -> bool | None:
        self._check_time()
        if (on_base := on_base or self._on_base) is not None:
            mission = on_base.planned_as(mission)
        try:
            result = plan(
                mission,
                self._events,
                time_limit=min(self._each, self._deadline - time.monotonic()),
                enough=0.0,
            )
        except InputError:  # the change has gone past a limit
            return None
        return (
            True if result.verdict is Verdict.SATISFIED else (False if result.impossible else None)
        )


def _deadline_of(formula: Formula) -> Eventually | Until | None:
    """The outermost F or U that the formula asks for outright."""
    if isinstance(formula, (Eventually, Until)):
        return formula
    if isinstance(formula, (Always, Implies)):
        return _deadline_of(formula.operands[-1])
    return None


def _with_deadline(formula: Formula, end: float) -> Formula:
    if isinstance(formula, Always):
        return replace(formula, body=_with_deadline(formula.body, end))
    if isinstance(formula, Implies):
        return replace(formula, right=_with_deadline(formula.right, end))
    assert isinstance(formula, (Eventually, Until))
    return replace(formula, end=round(end, 9), at=None)
