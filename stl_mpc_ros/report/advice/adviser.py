"""For a mission that cannot be met: which obligations conflict, and a change that works."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from stl_mpc_ros.errors import InputError
from stl_mpc_ros.mission.activations import Events
from stl_mpc_ros.mission.assessment import assess
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.mpc.mission_problem import assignments_from_start
from stl_mpc_ros.mpc.proofs.causes import find_cause
from stl_mpc_ros.planning.result import Plan
from stl_mpc_ros.report.advice.child_process import CrashError, last_result_by
from stl_mpc_ros.report.advice.relaxations import Change, TaskObligation, changes, with_only
from stl_mpc_ros.sim.preview import plan
from stl_mpc_ros.sim.rehearsal import USUAL_BASES, Rehearsal
from stl_mpc_ros.sim.script import SignalChanges
from stl_mpc_ros.stl.semantics.monitor import Verdict

_MAX_SUBSETS = 40  # of one size; with more, a failing set is shrunk instead
_LEAST_GROWN = 10  # a smaller amount grows as this one does
# The factors by which an amount is raised in turn, and the share to which it is then narrowed.
_TO_PLAN = (1.5, 3, 8), 0.01
_TO_CARRY_OUT = (1.25, 1.6, 3), 0.25


@dataclass(frozen=True)
class Advice:
    conflict: tuple[str, ...] = ()
    proved: bool = False  # that these cannot hold together; else no plan was found for them
    remedy: str | None = None  # a change with which the whole mission was carried out on each base
    least_change: str | None = None  # the least one found with which it was planned
    is_complete: bool = False  # else time ran out, and a smaller set or change may do
    crash: str | None = None  # the error that ended the search for it, if one did


class Adviser:
    """With no base given, plans may use the robot's full limits, and a remedy must work on any.

    Where the plan is a run of the controller, no conflict is sought: a part of such a mission
    runs at other times than the whole, and so shows nothing about it.
    """

    def __init__(
        self,
        mission: Mission,
        events: Events | None,
        on_base: Rehearsal | None,
        failed: Plan,
        seconds_per_plan: float,
        signals: SignalChanges = (),
    ) -> None:
        self._signals = signals
        self._mission, self._events, self._on_base = mission, events, on_base
        self._seconds_per_plan = seconds_per_plan
        runs, gap = failed.assessment.runs, failed.assessment.clearance
        tasks = {task.name: task for task in mission.tasks}
        names = dict.fromkeys(run.task.name for run, _ in runs) if mission.is_foreseeable else tasks
        self._items = [
            TaskObligation(tasks[name], each)
            for name in names
            for each in tasks[name].specification.obligations
        ]
        findings = failed.assessment.of_task().findings
        unmet = {each.obligation for each in findings if each.verdict is not Verdict.SATISFIED}
        is_clear = gap is None or gap.verdict is Verdict.SATISFIED
        # The failed plan shows that what it does meet can be met.
        self._met = {item for item in self._items if is_clear and item.obligation not in unmet}
        self._outcomes: dict[frozenset[TaskObligation], bool | None] = {
            frozenset(self._items): False if failed.impossible else None
        }
        self._unmet = [item for item in self._items if item.obligation in unmet]
        blamed = failed.cause.blamed if failed.cause else ()
        self._blamed = [item for item in self._items if item.obligation in blamed]
        if self._blamed:
            self._outcomes[frozenset(self._blamed)] = False

    def advice_by(self, deadline: float) -> Advice:
        """The best advice found by the deadline, which is on the clock of time.monotonic."""
        is_known = self._blamed or (len(self._items) == 1 and self._mission.is_foreseeable)
        at_once = self._about(self._blamed or self._items) if is_known else Advice()
        try:
            return last_result_by(self.drafts, deadline) or at_once
        except CrashError as error:
            return replace(error.last or at_once, crash=str(error))

    def drafts(self) -> Iterator[Advice]:
        """Ever better advice. A change is planned before it is simulated, which takes longer."""
        if self._mission.is_foreseeable:
            conflict: Sequence[TaskObligation] = self._blamed or self._items
            for conflict in self._conflicts():
                yield self._about(conflict)
            advice = self._about(conflict)
        else:
            conflict = self._blamed or self._unmet
            advice = self._about(conflict) if self._blamed else Advice()
        for change in changes(self._mission, self._items, conflict, advice.proved):
            planned, is_first = None, advice.least_change is None
            for planned in _working_amounts(change, change.present, self._is_planned, *_TO_PLAN):
                if is_first:
                    advice = replace(advice, least_change=change.apply(planned)[1])
                    yield advice
            if planned is None:
                continue
            for amount in _working_amounts(change, planned, self._is_carried_out, *_TO_CARRY_OUT):
                advice = replace(advice, remedy=change.apply(amount)[1])
                yield advice
            if advice.remedy:
                break
        yield replace(advice, is_complete=True)

    def _about(self, conflict: Sequence[TaskObligation]) -> Advice:
        return Advice(tuple(map(str, conflict)), self._outcome(conflict) is False)

    def _conflicts(self) -> Iterator[Sequence[TaskObligation]]:
        """Ever smaller sets that fail: down to the smallest, or among many obligations to one from
        which none can be removed."""
        if self._blamed and not any(item.obligation.is_rule for item in self._blamed):
            return  # a proof names only the goals that it needs, but all the rules that it used
        items = self._blamed or self._items
        unmet = len(set(items) - self._met)
        for size in range(1, len(items)):
            if math.comb(len(items), size) > _MAX_SUBSETS and (size > 1 or unmet > _MAX_SUBSETS):
                break
            for subset in itertools.combinations(items, size):
                if not self._outcome(subset):
                    yield subset
                    return
        # Usually few obligations are to blame, so try removing them in large blocks first.
        kept, size = items, len(items)
        while size > 1:
            size, before = math.ceil(size / 2), kept
            for first in range(0, len(before), size):
                rest = [item for item in kept if item not in before[first : first + size]]
                if not self._outcome(rest):
                    kept = rest
                    yield kept
        yield kept

    def _outcome(self, items: Sequence[TaskObligation]) -> bool | None:
        """True if these can be met, False if that is proved impossible, and None if neither."""
        key = frozenset(items)
        if key not in self._outcomes:
            self._outcomes[key] = key <= self._met or self._try(with_only(self._mission, items))
        return self._outcomes[key]

    def _is_planned(self, mission: Mission) -> bool:
        return bool(self._try(mission))

    def _is_carried_out(self, mission: Mission) -> bool:
        """A plan may use all that the robot has. The node keeps a reserve, and its base lags."""
        rehearsals = USUAL_BASES if self._on_base is None else [self._on_base]
        # A plan fails far sooner than a run would.
        if not self._try(mission, rehearsals[0]):
            return False
        try:
            runs = (each.run(mission, self._events, signals=self._signals) for each in rehearsals)
            verdicts = (assess(mission, run.trace, run.activations).verdict for run in runs)
            return all(verdict is Verdict.SATISFIED for verdict in verdicts)
        except InputError:  # the run is past a limit
            return False

    def _try(self, mission: Mission, on_base: Rehearsal | None = None) -> bool | None:
        if (on_base := on_base or self._on_base) is not None:
            mission = on_base.planned_as(mission)
        try:
            if not mission.is_foreseeable:
                return self._is_met_in_a_run(mission, on_base) or None
            if self._blamed and self._is_refuted(mission):
                return False
            result = plan(mission, self._events, time_limit=self._seconds_per_plan, enough=0.0)
        except InputError:  # the change has gone past a limit
            return None
        return (
            True if result.verdict is Verdict.SATISFIED else (False if result.impossible else None)
        )

    def _is_met_in_a_run(self, mission: Mission, on_base: Rehearsal | None) -> bool:
        """With no time limit, since a run that was cut short would count against the change."""
        yaw = 0.0 if on_base is None else on_base.yaw
        run = plan(mission, self._events, signals=self._signals, time_limit=math.inf, yaw=yaw)
        return run.verdict is Verdict.SATISFIED

    def _is_refuted(self, mission: Mission) -> bool:
        """Most changes leave the proof standing, and that is far quicker to see than a plan."""
        deadline = time.monotonic() + self._seconds_per_plan
        cause = find_cause(mission, *assignments_from_start(mission, self._events), deadline)
        return cause is not None and cause.is_proof


def _working_amounts(
    change: Change,
    above: int | None,
    works: Callable[[Mission], bool],
    growths: Sequence[float],
    precision: float,
) -> Iterator[int]:
    """Ever smaller amounts of a change that work, to within the share `precision` of the least."""
    if change.present is None or above is None:
        yield from [0] if works(change.apply(0)[0]) else []
        return
    failing = above
    for working in (math.ceil(max(above, _LEAST_GROWN) * growth) for growth in growths):
        if works(change.apply(working)[0]):
            break
        failing = working
    else:
        return
    yield working
    while working - failing > max(1, precision * working):
        middle = (working + failing) // 2
        if works(change.apply(middle)[0]):
            working = middle
            yield working
        else:
            failing = middle
