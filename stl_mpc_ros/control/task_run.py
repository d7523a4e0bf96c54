"""One run of a task, monitored in bounded memory however long it lasts."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from stl_mpc_ros.control.doubts import Doubts
from stl_mpc_ros.control.messages import TaskResult
from stl_mpc_ros.mission.activations import goals_left, is_settled
from stl_mpc_ros.mission.lateness import after_waiting, lateness, without_deadline, without_end
from stl_mpc_ros.mission.model import Task
from stl_mpc_ros.scheduling.goals.agenda import Assignment
from stl_mpc_ros.scheduling.goals.expectation import signal_atoms
from stl_mpc_ros.scheduling.goals.past import Past
from stl_mpc_ros.stl.clock import Clock
from stl_mpc_ros.stl.condition import TOLERANCE
from stl_mpc_ros.stl.sampling import Obligation, Specification
from stl_mpc_ros.stl.semantics.intervals import FOREVER
from stl_mpc_ros.stl.semantics.monitor import Finding, Verdict, judge
from stl_mpc_ros.stl.trace import Trace

# The attributes that a journal keeps as they are. Their names are part of its format.
_PLAIN = (
    *("is_suspended", "load", "not_loaded", "failure", "clearance", "fault"),
    *("_was_broken", "_ever_broken", "_had_touched"),
)


class TaskRun:
    """Steps are those of its clock. `first` is the real step of a trace's row 0."""

    def __init__(self, task: Task, start: int, waited: int = 0) -> None:
        """`waited` steps of its deadlines have passed already."""
        self.task, self.start, self.clock, self._waited = task, start, Clock(start), waited
        self.specification = specification = after_waiting(task.specification, waited)
        self.is_suspended = False  # its clock then stands, unless it is strict
        self.load = 0.0  # that its actions have put on board
        self.not_loaded = 0.0  # that they would have, had none been skipped
        self.failure = ""  # why an action was not done
        self.has_no_way = False  # to the goals that it is late for
        self.seams: list[int] = []  # steps after which the robot was next seen somewhere else
        self.relaxed: set[Obligation] = set()  # that are to be met late
        self.signals = signal_atoms(each.formula for each in specification.obligations)
        self.endless = specification.endless
        self.end = math.inf if self.endless else start + specification.steps
        # Each obligation that can still change, and the step from which it is yet to be judged.
        self._live = dict.fromkeys(specification.obligations, start)
        self._margins = dict.fromkeys(specification.obligations, math.nan)
        self._was_broken = self._ever_broken = self._had_touched = False
        self.clearance = math.inf  # m; the least gap to an obstacle so far
        self.fault = ""  # that kept the robot from carrying it out
        self.hold_up = ""  # in a team: what the robot waited for longest, in words
        self.doubts = Doubts(specification)
        # Why each obligation is not known to be satisfied, even if it seems so.
        self._doubted: dict[Obligation, str] = {}
        self.is_placed = False  # the robot has been where the task can hold

    @property
    def finishes_late(self) -> bool:
        """Whether it goes on past its deadlines. What it has loaded must still be delivered."""
        return self.task.finish_late or (self.task.delivers and self.load > 0)

    @property
    def goals_left(self) -> Specification:
        if self.has_no_way:
            return Specification(())
        return goals_left(self.specification, self.finishes_late)

    @property
    def oldest_step(self) -> int:
        """No real state before this one is needed again."""
        return int(self.clock.real(min(self._live.values())))

    @property
    def last_deadline(self) -> int:
        """The latest among the obligations that have one."""
        return self.start + max((each.steps for each in self._live if not each.endless), default=0)

    @property
    def latest_end(self) -> float:
        """The real step by which it is over, whatever happens."""
        is_open = self.specification.is_open or self.relaxed
        return math.inf if is_open else self.clock.real(self.end)

    @property
    def has_touched(self) -> bool:
        return self.clearance < -TOLERANCE

    def assignment(self, first: int, promise: float = math.inf) -> Assignment:
        task, live = self.task, tuple(self._live)
        if self.relaxed:
            live = tuple(map(self._as_planned, live))
        start, stops = self.start - first, self.clock.stops
        if self.is_suspended and task.strict:
            stops = ((FOREVER, math.inf),)  # the schedule leaves it alone, but no time is cut out
        return Assignment(task.name, Specification(live), start, task.priority, stops, promise)

    def result(self, trace: Trace, first: int) -> TaskResult:
        """The verdict on the formula alone, without contacts and faults."""
        return self._result(self._findings(*self._view(trace, first)))

    def last_result(self, trace: Trace, first: int) -> TaskResult:
        """The result with which it ends."""
        result = self.with_contact(self.result(trace, first))
        result = replace(result, waited=self._waited * trace.dt)
        doubt = next(filter(None, self._doubted.values()), self.doubts.of_all)
        if self.failure:
            robustness = float(np.fmin(result.robustness, -1.0))  # as for a signal that is false
            reason = result.reason or self.failure
            return replace(result, verdict=Verdict.VIOLATED, robustness=robustness, reason=reason)
        if result.verdict is Verdict.SATISFIED and doubt:
            return result.after_fault(doubt)
        if result.verdict is Verdict.UNDECIDED and self.seams and not result.reason:
            return replace(result, reason=doubt)
        if result.verdict is not Verdict.VIOLATED:
            return result
        own, begins = self._view(trace, first)
        late = 0.0
        if self.task.may_finish_late:
            late = lateness(self.specification, own, self.start - begins) * trace.dt
        if late in (0, math.inf):
            waited = f"it is late, after waiting {result.waited:g} s for its turn"
            return replace(result, reason=result.reason or waited * (self._waited > 1))
        return replace(result, late=late, reason=result.reason or f"it finished {late:g} s late")

    def note_doubts(self, past: Past) -> None:
        """Call it before `last_result`, and before `fold` lets the past go."""
        past, now = past.as_sampled().by(self.clock), past.history.now
        for obligation, since in self._live.items():
            since += now - self.clock.own(now)
            # An all-time obligation's past is let go. Any other is judged anew, and whole.
            known = self._doubted.get(obligation) if obligation.endless else None
            self._doubted[obligation] = known or self.doubts.about(obligation, past, since)

    def is_settled(self, specification: Specification, trace: Trace, first: int) -> bool:
        own, begins = self._view(trace, first)
        return is_settled(specification, own, self.start - begins)

    def with_contact(self, result: TaskResult) -> TaskResult:
        """With the clearance and any fault. A contact makes it violated."""
        result = replace(result, clearance=self.clearance, reason=self.fault)
        if not self.has_touched:
            return result
        return replace(
            result,
            verdict=Verdict.VIOLATED,
            robustness=float(np.fmin(result.robustness, self.clearance)),
            reason=self.fault or "the robot touched an obstacle",
        )

    def fold(self, trace: Trace, first: int) -> TaskResult | None:
        """Reduce an all-time task's settled past to its margins. Gives a result if it has just
        been broken, as such a task has no end at which to tell."""
        now = self.clock.own(first + len(trace) - 1)
        findings = self._findings(*self._view(trace, first))
        result = self._result(findings)
        for finding in findings:
            obligation = finding.obligation
            is_pending = obligation.is_open and not self.is_settled(
                Specification((obligation,)), trace, first
            )
            if is_pending or now - self._live[obligation] < obligation.steps:
                continue
            self._margins[obligation] = result.margins[obligation.text]
            if obligation.endless:
                self._live[obligation] = now - obligation.steps
            else:
                del self._live[obligation]
        self.doubts.forget_before(self.oldest_step)
        broken = any(finding.verdict is Verdict.VIOLATED for finding in findings)
        is_news = (broken and not self._was_broken) or self.has_touched > self._had_touched
        self._was_broken, self._had_touched = broken, self.has_touched
        self._ever_broken |= broken
        return self.with_contact(result) if is_news else None

    def saved(self) -> dict[str, Any]:
        """As JSON can hold it. Obligations are in their order."""
        obligations = self.specification.obligations
        return {
            "start": self.start,
            "waited": self._waited,
            "stops": self.clock.stops,
            "relaxed": [each in self.relaxed for each in obligations],
            "live": [self._live.get(each) for each in obligations],
            "margins": list(self._margins.values()),
            "doubted": [self._doubted.get(each, "") for each in obligations],
            "doubts": self.doubts.saved(),
            "seams": list(self.seams),
        } | {name.lstrip("_"): getattr(self, name) for name in _PLAIN}

    @classmethod
    def restored(cls, task: Task, saved: dict[str, Any]) -> TaskRun:
        run = cls(task, saved["start"], saved["waited"])
        run.clock = Clock(
            run.start, tuple((stopped, resumed) for stopped, resumed in saved["stops"])
        )

        def by_obligation(key: str) -> dict[Obligation, Any]:
            return dict(zip(run.specification.obligations, saved[key], strict=True))

        run.relaxed = {each for each, is_so in by_obligation("relaxed").items() if is_so}
        run._live = {each: step for each, step in by_obligation("live").items() if step is not None}
        run._margins, run._doubted = by_obligation("margins"), by_obligation("doubted")
        run.doubts.restore(saved["doubts"])
        run.seams = list(saved["seams"])
        for name in _PLAIN:
            setattr(run, name, saved[name.lstrip("_")])
        return run

    def _as_planned(self, obligation: Obligation) -> Obligation:
        if obligation in self.relaxed:
            return without_deadline(obligation)
        is_lasting = obligation.is_rule and obligation.steps == self.specification.steps
        return without_end(obligation) if is_lasting else obligation

    def _view(self, trace: Trace, first: int) -> tuple[Trace, int]:
        return self.clock.view(trace, first, self.specification.has_outline)

    def _findings(self, trace: Trace, first: int) -> list[Finding]:
        findings = []
        for obligation, since in self._live.items():
            found = judge(Specification((obligation,)), trace, since - first).findings[0]
            if self.seams and found.verdict is Verdict.VIOLATED and found.deciding_time is not None:
                step = round(first + found.deciding_time / trace.dt, 6)
                if any(0 < step - self.clock.own(each) < 1 for each in self.seams):
                    # The straight line across a seam is not the way that the robot took.
                    found = replace(found, verdict=Verdict.UNDECIDED, robustness=math.nan)
            findings.append(found)
        return findings

    def _result(self, findings: list[Finding]) -> TaskResult:
        margins: dict[Obligation, float] = dict(self._margins)
        for each in findings:
            margins[each.obligation] = float(np.fmin(margins[each.obligation], each.robustness))
        return TaskResult(
            self.task.name,
            Verdict.VIOLATED
            if self._ever_broken
            else Verdict.of_all(each.verdict for each in findings),
            float(np.fmin.reduce(list(margins.values()))),
            {obligation.text: margin for obligation, margin in margins.items()},
            self.start,
            order=self.task.order,
        )
