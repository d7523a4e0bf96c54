"""The changes to a mission that advice may propose."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from stl_mpc_ros.mission.model import Mission, Task
from stl_mpc_ros.stl.formula import Always, Eventually, Formula, Implies, InOrder, Until, all_of
from stl_mpc_ros.stl.sampling import Obligation, sample


@dataclass(frozen=True, eq=False)
class TaskObligation:
    """One obligation of a mission."""

    task: Task
    obligation: Obligation

    def __str__(self) -> str:
        return f"{self.task.name}: {self.obligation.text}"


@dataclass(frozen=True)
class Change:
    """`apply` gives the changed mission and its description, for an amount above `present`."""

    apply: Callable[[int], tuple[Mission, str]]
    present: int | None = None  # None if it has no amount


def changes(
    mission: Mission,
    items: Sequence[TaskObligation],
    conflict: Sequence[TaskObligation],
    proved: bool,
) -> Iterator[Change]:
    """The mildest first. `proved` says that the conflict is known to be infeasible."""
    for item in sorted(conflict, key=lambda each: -each.obligation.steps):
        if (timed := _deadline_of(item.obligation.written)) is not None:
            yield _later(mission, items, item, timed, proved)
        elif isinstance(written := item.obligation.written, Always) and _is_timed_stay(written):
            yield _postponed(mission, items, item, written)
    if sum(_deadline_of(item.obligation.written) is not None for item in conflict) > 1:
        yield _all_later(mission, items, conflict)
    if mission.end_at_rest and mission.is_foreseeable:
        yield _fixed_change(
            replace(mission, end_at_rest=False), "it can be met with 'end_at_rest: false'"
        )
    yield _higher_limits(mission)
    # Where tasks start each other, one that is left out would change when the rest run.
    for item in conflict if len(items) > 1 and mission.is_foreseeable else ():
        rest = with_only(mission, [other for other in items if other is not item])
        yield _fixed_change(rest, f"all else can be met without '{item}'")


def with_only(
    mission: Mission,
    items: Sequence[TaskObligation],
    rewritten: Mapping[TaskObligation, Formula] | None = None,
) -> Mission:
    """The mission with only these obligations. It keeps its length, or a subset could fail just
    because the robot must be at rest sooner."""
    formulas = {item: item.obligation.written for item in items} | dict(rewritten or {})
    tasks = []
    for task in mission.tasks:
        formula = all_of(each for item, each in formulas.items() if item.task is task)
        specification = replace(sample(formula, mission.dt), least_steps=task.specification.steps)
        tasks.append(replace(task, formula=formula, specification=specification))
    return replace(mission, tasks=tuple(tasks))


def _fixed_change(mission: Mission, words: str) -> Change:
    return Change(lambda _: (mission, words))


def _later(
    mission: Mission,
    items: Sequence[TaskObligation],
    item: TaskObligation,
    timed: Eventually | Until | InOrder,
    proved: bool,
) -> Change:
    missed = f"{timed.operands[-1]} by {timed.end:g} s "
    missed += "is out of reach" if proved else "was not met"

    def apply(steps: int) -> tuple[Mission, str]:
        later = _with_deadline(item.obligation.written, steps * mission.dt)
        words = f"{missed}; {steps * mission.dt:g} s is enough: {later}"
        return with_only(mission, items, _with_rules(items, item, later)), words

    return Change(apply, math.floor(timed.end / mission.dt + 1e-9))


def _with_rules(
    items: Sequence[TaskObligation], item: TaskObligation, later: Formula
) -> dict[TaskObligation, Formula]:
    """The rules that lasted until the old deadline last until the new one. It is no remedy to wait
    for a rule such as "stay in the room" to end."""
    rewritten, old = {item: later}, item.obligation.written.length
    for other in (each for each in items if each.task is item.task and each.obligation.is_rule):
        rule = other.obligation.written
        if (
            isinstance(rule, Always)
            and not rule.start
            and old <= rule.end < later.length < math.inf
        ):
            rewritten[other] = replace(rule, end=later.length)
    return rewritten


def _is_timed_stay(formula: Always) -> bool:
    return formula.start > 0 and formula.end < math.inf


def _postponed(
    mission: Mission, items: Sequence[TaskObligation], item: TaskObligation, held: Always
) -> Change:
    def apply(steps: int) -> tuple[Mission, str]:
        start = round(steps * mission.dt, 9)
        later = replace(held, start=start, end=round(start + held.end - held.start, 9))
        words = f"a window {start - held.start:g} s later is enough for {held.body}: {later}"
        return with_only(mission, items, {item: later}), words

    return Change(apply, math.floor(held.start / mission.dt + 1e-9))


def _all_later(
    mission: Mission, items: Sequence[TaskObligation], conflict: Sequence[TaskObligation]
) -> Change:
    """Extends all the deadlines at once: in a patrol, one longer period alone may not help."""
    deadlines = ((item, _deadline_of(item.obligation.written)) for item in conflict)
    ends = {item: timed.end for item, timed in deadlines if timed is not None}

    def apply(steps: int) -> tuple[Mission, str]:
        end = steps * mission.dt
        later = {i: _with_deadline(i.obligation.written, end) for i in ends if ends[i] < end}
        words = f"{end:g} s for each is enough: {all_of(later.values())}"
        return with_only(mission, items, later), words

    return Change(apply, math.floor(min(ends.values()) / mission.dt + 1e-9))


def _higher_limits(mission: Mission) -> Change:
    def apply(tenths: int) -> tuple[Mission, str]:
        robot, factor = mission.robot, tenths / 10
        speed, acceleration = (
            robot.max_speed and robot.max_speed * factor,
            robot.max_acceleration * factor,
        )
        words = f"it can be met with max_acceleration {acceleration:g}"
        words += f" and max_speed {speed:g}" if speed else ""
        robot = replace(robot, max_acceleration=acceleration, max_speed=speed)
        return replace(mission, robot=robot), words

    return Change(apply, 10)


def _deadline_of(formula: Formula) -> Eventually | Until | InOrder | None:
    """The outermost F, U or sequence that the formula asks for outright."""
    if isinstance(formula, (Eventually, Until, InOrder)):
        return formula if formula.end < math.inf else None
    if isinstance(formula, (Always, Implies)):
        return _deadline_of(formula.operands[-1])
    return None


def _with_deadline(formula: Formula, end: float) -> Formula:
    if isinstance(formula, Always):
        return replace(formula, body=_with_deadline(formula.body, end))
    if isinstance(formula, Implies):
        return replace(formula, right=_with_deadline(formula.right, end))
    if isinstance(formula, InOrder):
        return replace(formula, end=round(end, 9))
    assert isinstance(formula, (Eventually, Until))
    return replace(formula, end=round(end, 9), at=None)
