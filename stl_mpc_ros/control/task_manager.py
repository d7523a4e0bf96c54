"""The tasks that run or wait: when each starts, is suspended and ends, and with what result."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from stl_mpc_ros.arrays import POSITION, VELOCITY, Floats
from stl_mpc_ros.control.branch_repair import ReplanReason
from stl_mpc_ros.control.messages import TaskResult, Uncertainty
from stl_mpc_ros.control.task_run import TaskRun
from stl_mpc_ros.mission.activations import first_step_from, steps_waited
from stl_mpc_ros.mission.assessment import clearance
from stl_mpc_ros.mission.dispatch import Dispatcher
from stl_mpc_ros.mission.lateness import after_waiting, without_deadline
from stl_mpc_ros.mission.ledger import Kind, Listener
from stl_mpc_ros.mission.model import Task
from stl_mpc_ros.mission.path_gaps import gap_at
from stl_mpc_ros.scheduling.goals.agenda import Assignment
from stl_mpc_ros.scheduling.goals.constraints import Owner
from stl_mpc_ros.scheduling.goals.expectation import Truths, truths_of
from stl_mpc_ros.scheduling.goals.past import Past
from stl_mpc_ros.stl.readings import yaws_of
from stl_mpc_ros.stl.sampling import Obligation, Specification
from stl_mpc_ros.stl.semantics.monitor import Verdict
from stl_mpc_ros.stl.trace import Trace
from stl_mpc_ros.world.obstacles import Obstacles

_log = logging.getLogger(__name__)

_AT_REST = 0.05  # m/s; above the noise of a standing robot's odometry


class TaskManager:
    """The caller adds each state to the past's history."""

    def __init__(
        self, tasks: Iterable[Task], obstacles: Obstacles, past: Past, listener: Listener
    ) -> None:
        self.dispatcher, self._obstacles = Dispatcher(tasks, listener), obstacles
        self.ledger, self._past, self._history = self.dispatcher.ledger, past, past.history
        self.runs: dict[str, TaskRun] = {}  # the monitor of each task that the ledger has running
        self.overdue: set[str] = set()  # accepted a while ago, so their clocks have run
        self._is_unseen = False
        self._results: list[TaskResult] = []
        self._reason = ReplanReason.NONE
        self._truths: Truths = frozenset()
        self._gaps_until: float = 0  # the step through which the runs know their clearance

    @property
    def needs_no_schedule(self) -> bool:
        """Whether one horizon may serve: no task is added, suspended, acting or finishing late."""
        runs = self.runs.values()
        return not any(
            r.task.name in self.ledger.added
            or r.task.finish_late
            or r.task.action_stops
            or r.clock.stops
            or r.is_suspended
            for r in runs
        )

    @property
    def has_goals(self) -> bool:
        return any(not run.task.is_standing_rule for run in self.runs.values())

    @property
    def obligations(self) -> list[Obligation]:
        return [each for run in self.runs.values() for each in run.specification.obligations]

    def assignments(self, first: int = 0) -> list[Assignment]:
        """A suspended task gets the top priority, so that its rules never give way."""
        found = [run.assignment(first, self._promised_step(n)) for n, run in self.runs.items()]
        top = max((each.priority for each in found), default=0)
        return [replace(each, priority=top) if each.clock.is_stopped else each for each in found]

    def upcoming(self, start: int) -> list[Assignment]:
        """The assignments of the tasks that are sure to start at that step."""
        ledger = self.ledger
        due = (t for t in (*self._dormant_rules, *ledger.due) if t.name not in self.runs)
        found = [
            replace(self.assignment_of(t, start), promise=self._promised_step(t.name))
            for t in due
            if t.name in ledger.promises or t.name not in ledger.added
        ]
        # The deadlines of a strict task's queue are running already.
        for task in (each for each in ledger.due if each.strict and each.queue):
            for call in range(task.name not in self.runs, ledger.pending[task.name]):
                queued = self.assignment_of(task, start, call)
                found.append(replace(queued, task=f"{task.name}, call {call + 1} in its queue"))
        return found

    def assignment_of(self, task: Task, start: int, call: int = 0) -> Assignment:
        """For one of its pending starts, at that step."""
        dt = self._history.dt
        time = self.dispatcher.time + (start - max(self._history.now, 0)) * dt
        seconds, is_overdue = self.ledger.waited(task.name, time, call), task.name in self.overdue
        waited = first_step_from(seconds, dt) if is_overdue else steps_waited(task, seconds, dt)
        return Assignment(
            task.name, after_waiting(task.specification, waited), start, task.priority
        )

    def promise(self, name: str, step: float) -> None:
        """Note the step at which an admitted task was said to end."""
        seconds = (step - max(self._history.now, 0)) * self._history.dt
        self.dispatcher.record(Kind.PROMISED, name, finish=self.dispatcher.time + seconds)

    def ask_for_new_plan(self) -> None:
        self._reason = ReplanReason.CHANGE

    def take_reason(self) -> ReplanReason:
        """The strongest reason for a new plan since the last call."""
        reason, self._reason = self._reason, ReplanReason.NONE
        return reason

    def take_results(self) -> tuple[TaskResult, ...]:
        results, self._results = tuple(self._results), []
        return results

    def trigger(self, event: str, called: float) -> tuple[str, ...]:
        heard = []
        for task in (each for each in self.ledger.tasks.values() if each.event == event):
            run = self.runs.get(task.name)
            goes_on = run is not None and (
                run.clock.real(run.end) > self._history.now + 1 or bool(run.goals_left.obligations)
            )
            if self.dispatcher.request(task, goes_on, called):
                heard.append(task.name)
            else:
                _log.warning("event '%s' ignored: task '%s' is running", event, task.name)
        return tuple(heard)

    def look(self, readings: Floats) -> None:
        """Check each task's `when` against the latest state and these readings."""
        history = self._history
        if history.now >= 0 and any(t.when is not None for t in self.ledger.tasks.values()):
            self.dispatcher.check_conditions(np.r_[history.since(history.now)[0], readings])

    def end_what_is_over(self, is_done_with: Callable[[str], bool], held: str | None) -> None:
        """After each state. `is_done_with` tells whether the robot has made a task's visits. The
        task that is `held` goes on whatever its deadline."""
        for name, run in list(self.runs.items()):
            if name != held and self._is_over(run, is_done_with):
                if (asked := self.ledger.requests.get(name)) and name not in self.ledger.confirmed:
                    late = (
                        f"the action '{asked.action}' at '{asked.goal}' was not confirmed in time"
                    )
                    run.failure = run.failure or late
                self.end(name)

    def start_what_is_due(self, admits: Callable[[Task], bool], is_on_errand: bool) -> None:
        """After that. `admits` tells whether an added task that falls due may start. An errand,
        such as the way to a charger, keeps the standing rules too."""
        ledger = self.ledger
        for task in self.dispatcher.starting:
            if task.name not in ledger.added or task.name in ledger.promises or admits(task):
                for each in (*self._dormant_rules, task):
                    if each.name not in self.runs:
                        self._start(each)
            else:
                self.dispatcher.record(Kind.REFUSED, task.name)
                self._tidy_up(task.name)
        if not is_on_errand:
            self._let_rules_rest()
        for rule in self._dormant_rules if is_on_errand else ():
            if rule.name not in self.runs:
                self._start(rule)
        self._set_clocks()
        signals = [atom for run in self.runs.values() for atom in run.signals]
        if (truths := truths_of(signals, self._history.readings)) != self._truths:
            self._truths, self._reason = truths, ReplanReason.CHANGE
        if not self.runs:
            self._history.forget_before(self._history.now)
            self._is_unseen = False

    def cancel(self, name: str | None) -> None:
        self.note_clearance()
        ledger, record = self.ledger, self.dispatcher.record
        names = list(ledger.tasks) if name is None else [name]
        if name is not None:
            record(Kind.LIFTED, name)
        for task in (
            (*ledger.due, *(run.task for run in self.runs.values())) if name is None else ()
        ):
            if task.is_standing_rule and task.name not in ledger.added | ledger.dormant:
                record(Kind.DORMANT, task.name)
        ended = [each for each in self.runs if each in names]
        for each in ended:
            self._results.append(self._stop(each))
        for each in (each for each in dict.fromkeys([*ended, *names]) if each in ledger.tasks):
            if ledger.pending[each]:
                record(Kind.WITHDRAWN, each)
            if each in ledger.added and each not in ended:
                self.note_never_started(ledger.tasks[each], "it was cancelled before it started")
            self._tidy_up(each, is_for_good=True)
        self._set_clocks()

    def _tidy_up(self, name: str, is_for_good: bool = False) -> None:
        """After a task that no longer runs. An added one goes once nothing can start it, and so do
        the added ones that were to follow it."""
        ledger = self.ledger
        if name in ledger.added and (is_for_good or not ledger.may_run(name)):
            self.dispatcher.record(Kind.FORGOTTEN, name)
        for each in ledger.followers(name):
            if each.name in ledger.added and not ledger.may_run(each.name):
                if each.name not in ledger.ended:
                    reason = f"it was to follow '{name}', which did not end satisfied"
                    self.note_never_started(each, reason)
                self._tidy_up(each.name)

    def relax_deadlines(self, missed: Iterable[Owner] = ()) -> bool:
        """Lift the deadlines that are missed or lost, where a task may finish late. True if any
        is new."""
        due, is_new = {(each.task, each.obligation) for each in missed}, False
        for name, run in self.runs.items():
            for each in run.specification.obligations if run.finishes_late else ():
                if each in run.relaxed or without_deadline(each) is each:
                    continue
                is_lost = self._verdict(run, Specification((each,))) is Verdict.VIOLATED
                if is_lost or (name, each) in due:
                    run.relaxed.add(each)
                    is_new = True
        return is_new

    def give_up(self, name: str) -> None:
        """End a late task that has no way left to its goals."""
        if (run := self.runs[name]).clock.own(self._history.now) >= run.end:
            run.has_no_way = True

    def fold_history(self) -> None:
        history, runs = self._history, self.runs.values()
        if self._is_unseen:  # what happened meanwhile is yet to be known
            return
        if endless := [run for run in runs if run.endless]:
            trace = history.trace()
            for run in endless:
                run.note_doubts(self._past)
            self._results += filter(None, (run.fold(trace, history.first) for run in endless))
        history.forget_before(min((run.oldest_step for run in runs), default=history.now))

    def set_obstacles(self, obstacles: Obstacles) -> None:
        self.note_clearance()
        self._obstacles = obstacles.with_docks(self._obstacles.docks)

    def measure_clearance(self, gap: float) -> None:
        """The least gap since the last call. From now on, none is worked out from the states."""
        self._gaps_until = math.inf
        self._take_gap(gap)

    def note_uncertainty(self, uncertainty: Uncertainty) -> None:
        self._is_unseen = not uncertainty.is_over
        for run in self.runs.values():
            run.doubts.add(uncertainty, self._history)
        if uncertainty.is_over:
            self._take_gap(max(uncertainty.gap, 0.0))  # a contact is possible, but not known

    def note_clearance(self) -> None:
        """Bring the runs' clearance up to now. Worked out for many steps at once, it is cheap."""
        history = self._history
        if self._gaps_until >= history.now:
            return
        path, self._gaps_until = history.path_since(int(self._gaps_until)), history.now
        if self.runs and (gap := clearance(self._obstacles, path)) is not None:
            self._take_gap(gap.distance)

    def _take_gap(self, gap: float) -> None:
        for run in self.runs.values():
            had_touched, run.clearance = run.has_touched, min(run.clearance, gap)
            if run.has_touched and not had_touched:
                self._reason = max(self._reason, ReplanReason.DRIFT)

    @property
    def _trace(self) -> tuple[Trace, int]:
        return self._history.trace(), self._history.first

    @property
    def _dormant_rules(self) -> list[Task]:
        return [task for name, task in self.ledger.tasks.items() if name in self.ledger.dormant]

    def _let_rules_rest(self) -> None:
        """Once the dormant rules are all that runs and the robot stands, end them again."""
        if not self.runs or self.runs.keys() - self.ledger.dormant:
            return
        if np.abs(self._history.since(self._history.now)[0, VELOCITY]).max() > _AT_REST:
            return
        self.note_clearance()
        results = [self._stop(name) for name in list(self.runs)]
        self._results += (each for each in results if each.verdict is not Verdict.SATISFIED)

    def _promised_step(self, name: str) -> float:
        seconds = self.ledger.promises.get(name, math.inf) - self.dispatcher.time
        # The last digits of a time of day must not decide between equally good tours.
        return max(self._history.now, 0) + round(seconds / self._history.dt, 3)

    def _take_result(self, name: str) -> TaskResult:
        run = self.runs.pop(name)
        run.note_doubts(self._past)
        result = run.last_result(*self._trace)
        if result.verdict is Verdict.VIOLATED and run.hold_up:
            return replace(result, reason="; ".join(filter(None, [result.reason, run.hold_up])))
        return result

    def _start(self, task: Task) -> None:
        history = self._history
        self.note_clearance()
        self.dispatcher.record(Kind.STARTED, task.name)
        seconds, is_overdue = self.ledger.running[task.name].waited, task.name in self.overdue
        self.overdue.discard(task.name)
        waited = first_step_from(seconds, history.dt) if task.strict or is_overdue else 0
        run = TaskRun(task, history.now, waited)
        self._obstacles = self._obstacles.with_docks(task.docks)  # an order may bring its own
        yaw = float(yaws_of(history.readings_since(history.now)[0]))
        run.clearance = gap_at(self._obstacles, history.since(history.now)[0, POSITION], yaw)
        self.runs[task.name], self._reason = run, ReplanReason.CHANGE
        if run.end == run.start and not run.goals_left.obligations:
            self.end(task.name)

    def _set_clocks(self) -> None:
        for name in self.dispatcher.update_suspensions():
            run = self.runs[name]
            run.is_suspended = self.ledger.running[name].is_suspended
            run.clock = run.clock.set(self._history.now, run.is_suspended and not run.task.strict)
            self._reason = ReplanReason.CHANGE

    def _is_over(self, run: TaskRun, is_done_with: Callable[[str], bool]) -> bool:
        if run.endless or run.clock.is_stopped:
            return False
        now, specification = run.clock.own(self._history.now), run.specification
        if now >= run.end:
            if run.finishes_late and self.relax_deadlines():
                self._reason = ReplanReason.CHANGE
            verdict = self._verdict(run, run.goals_left)
            is_on_time = not (specification.is_open or now > run.end)
            if not run.goals_left.obligations or verdict is Verdict.VIOLATED:
                return True
            if verdict is Verdict.UNDECIDED or is_on_time:
                return verdict is Verdict.SATISFIED
            specification = run.goals_left
        elif self._is_unseen:
            return False
        # Where its end starts or resumes others, only the path decides, so that `check` agrees.
        is_awaited = self.dispatcher.is_awaited(run.task)
        if not (is_awaited or is_done_with(run.task.name)):
            return False
        if self._verdict(run, specification) is not Verdict.SATISFIED:
            return False
        if is_awaited:
            return run.is_settled(specification, *self._trace)
        return now >= run.end or run.result(*self._trace).verdict is Verdict.SATISFIED

    def _verdict(self, run: TaskRun, specification: Specification) -> Verdict:
        past = self._past.by(run.clock)
        return Verdict.of_all(past.verdict(e.formula, run.start) for e in specification.obligations)

    def end(self, name: str) -> None:
        """It has run its course, or an action of it has failed."""
        self.note_clearance()
        self._results.append(result := self._take_result(name))
        self._reason = max(self._reason, ReplanReason.HORIZON)
        self.dispatcher.end(name, result.verdict)
        self._tidy_up(name)

    def _stop(self, name: str) -> TaskResult:
        """It is cut short, so nothing follows it."""
        self._reason, result = ReplanReason.CHANGE, self._take_result(name)
        self.dispatcher.record(Kind.ENDED, name, verdict=result.verdict, is_cut_short=True)
        return result

    def note_never_started(self, task: Task, reason: str) -> None:
        self.note_no_verdict(task.name, task.order, reason)

    def note_no_verdict(self, name: str, order: str, reason: str, start: int | None = None) -> None:
        start = self._history.now if start is None else start
        result = TaskResult(
            name, Verdict.UNDECIDED, math.nan, {}, start, reason=reason, order=order
        )
        self._results.append(result)
