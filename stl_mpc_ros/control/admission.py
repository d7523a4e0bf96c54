"""Decides whether a task may join those that run, by trying a schedule with it."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stl_mpc_ros.arrays import POSITION
from stl_mpc_ros.control.logistics.duties import Duties
from stl_mpc_ros.control.messages import Admission
from stl_mpc_ros.control.replanner import Replanner
from stl_mpc_ros.control.settings import Settings
from stl_mpc_ros.control.task_manager import TaskManager
from stl_mpc_ros.limits import MAX_ADDED_TASKS
from stl_mpc_ros.mission.lateness import without_deadline
from stl_mpc_ros.mission.ledger import Kind
from stl_mpc_ros.mission.model import Task
from stl_mpc_ros.mpc.proofs.narrow_ways import narrow_ways
from stl_mpc_ros.scheduling.goals.agenda import Assignment
from stl_mpc_ros.scheduling.goals.constraints import Owner
from stl_mpc_ros.scheduling.schedule import Schedule
from stl_mpc_ros.stl.sampling import Specification
from stl_mpc_ros.stl.semantics.monitor import Verdict, judge
from stl_mpc_ros.stl.trace import Trace, curved_trace

_PAUSED = "the robot is paused, and finishes later by the rest of the pause"
_MAX_PROBED_CELLS = 1_000_000  # on a larger map, finding a narrow passage holds up the answer


class Admissions:
    def __init__(
        self, task_manager: TaskManager, replanner: Replanner, duties: Duties, settings: Settings
    ) -> None:
        self._duties = duties
        self._task_manager, self._replanner, self._settings = task_manager, replanner, settings
        self._history = replanner.navigation.past.history
        self._answers: list[Admission] = []
        self._admitted: set[str] = set()  # by the coordinator, and yet to be answered

    def offer(
        self,
        tasks: Sequence[Task],
        has_fresh_state: bool,
        called: float = math.nan,
        is_admitted: bool = False,
    ) -> list[Admission]:
        """Without a fresh state, a task that is due is answered with the next one. One that a
        team's coordinator has admitted is not refused for time, and counts from its call."""
        dispatcher, ledger = self._task_manager.dispatcher, self._task_manager.ledger
        answers: dict[str, Admission] = {}
        for task in tasks:
            if objection := self._objection(task, tasks):
                answers[task.name] = _refusal(task, objection)
            else:
                dispatcher.add(task, called=called)
                self._note_admitted(task, is_admitted and task.starts_at_once)
        for task in (each for each in tasks if each.name not in answers):
            if ledger.has_just_been_met(task.after):
                dispatcher.request(task, is_running=False)
        due = [each for each in tasks if each.name not in answers and ledger.pending[each.name]]
        has_state = self._history.now >= 0 or self._replanner.mission.robot.start is not None
        for task in due if has_fresh_state else ():
            answers[task.name] = (
                self._decide(task, self._history.now + 1) if has_state else _unchecked(task)
            )
        refused = [name for name, each in answers.items() if not each.accepted]
        for name in refused:  # their followers are appended as it goes
            for task in (t for t in tasks if t.after == name and t.name not in answers):
                answers[task.name] = _refusal(task, f"it follows '{name}', which is refused")
                refused.append(task.name)
        for task in tasks:
            if task.name in refused and ledger.tasks.get(task.name) is task:
                dispatcher.record(Kind.FORGOTTEN, task.name)
            elif task not in due:
                answers.setdefault(task.name, _unchecked(task))
        return [answers[task.name] for task in tasks if task.name in answers]

    def quote(self, tasks: Sequence[Task]) -> list[tuple[Admission, Schedule | None]]:
        """The answers that `offer` would give, each with its trial schedule. Nothing changes."""
        start, ledger = self._history.now + 1, self._task_manager.ledger
        answers: dict[str, tuple[Admission, Schedule | None]] = {}
        taken: list[Assignment] = []
        for task in tasks:
            before = answers.get(task.after or "")
            if objection := self._objection(task, tasks):
                answers[task.name] = _refusal(task, objection), None
            elif before is not None and not before[0].accepted:
                reason = f"it follows '{task.after}', which is refused"
                answers[task.name] = _refusal(task, reason), None
            elif task.starts_at_once or ledger.has_just_been_met(task.after):
                new = self._task_manager.assignment_of(task, start)
                answer, _ = answers[task.name] = self._checked(task, new, taken)
                if answer.accepted:
                    taken.append(new)
            else:
                answers[task.name] = _unchecked(task), None
        return list(answers.values())

    def admits(self, task: Task) -> bool:
        """Decide on an added task that has fallen due, and keep the answer."""
        self._answers.append(self._decide(task, self._history.now))
        return self._answers[-1].accepted

    def take_answers(self) -> tuple[Admission, ...]:
        answers, self._answers = tuple(self._answers), []
        return answers

    def _objection(self, task: Task, beside: Sequence[Task]) -> str:
        """A reason to refuse it that needs no schedule; empty if there is none."""
        ledger = self._task_manager.ledger
        if task.name in ledger.tasks:
            return "a task of that name runs or waits already; cancel it, or choose another name"
        if len(ledger.added) >= MAX_ADDED_TASKS:
            return f"{MAX_ADDED_TASKS} added tasks run or wait already, which is the limit"
        known = {each.name: each for each in beside} | ledger.tasks
        is_coming = any(each.name == task.after for each in beside) or ledger.may_run(task.after)
        if task.after is not None and not (is_coming or ledger.has_just_been_met(task.after)):
            return f"it follows '{task.after}', which has ended, and not as satisfied"
        for name in (name for name in task.suspends if name in known):
            if known[name].priority >= task.priority:
                return f"it may suspend '{name}' only with a priority above {known[name].priority}"
        return ""

    def _note_admitted(self, task: Task, is_admitted: bool) -> None:
        for names in (self._admitted, self._task_manager.overdue):
            if is_admitted:
                names.add(task.name)
            else:
                names.discard(task.name)

    def _running(self, start: int) -> list[Assignment]:
        """With those that are sure to start."""
        task_manager, foreseen = self._task_manager, self._replanner.foreseen
        return [*task_manager.assignments(), *task_manager.upcoming(start), *foreseen]

    def _decide(self, task: Task, start: int) -> Admission:
        task_manager, history = self._task_manager, self._history
        answer, trial = self._checked(task, task_manager.assignment_of(task, start))
        running = self._running(start)
        if task.name in self._admitted and not answer.accepted:
            answer = Admission(task.name, True, reason=answer.reason, order=task.order)
        self._admitted.discard(task.name)
        if answer.accepted:
            seconds = answer.finish_in or math.inf
            task_manager.promise(task.name, history.now + seconds / history.dt)
        if trial is not None:
            self._replanner.navigation.adopt(trial)
            for each in (each for each in running if each.task in answer.delays):
                task_manager.promise(each.task, trial.end_of(each))
        return answer

    def _checked(
        self, task: Task, new: Assignment, beside: Sequence[Assignment] = ()
    ) -> tuple[Admission, Schedule | None]:
        replanner, history, start = self._replanner, self._history, new.start
        self._duties.brief_schedule(new.specification.steps)
        running = [*self._running(start), *beside]
        state = replanner.state if history.now >= 0 else replanner.mission.start_state()
        system = replanner.mission.system
        states = system.braking_states(state)
        if start > history.now >= 0:  # the command that is out is carried through first
            states = np.r_[[state], system.braking_states(replanner.next_state)]
        braking = curved_trace(history.dt, states, np.tile(history.readings, (len(states), 1)))
        try:
            answer, trial = _Check(running, replanner, braking, self._settings).decide(task, new)
        except Exception as error:  # nothing that a sender writes may cost the running tasks a step
            return _refusal(
                task, f"it could not be checked ({type(error).__name__}: {error})"
            ), None
        if answer.accepted and replanner.is_paused:
            answer = replace(answer, reason="; ".join(filter(None, [_PAUSED, answer.reason])))
        return answer, trial


@dataclass(frozen=True)
class _Check:
    """`running` includes the tasks that are due to start."""

    running: Sequence[Assignment]
    replanner: Replanner
    braking: Trace  # from the latest state to a stop
    settings: Settings

    def decide(self, task: Task, new: Assignment) -> tuple[Admission, Schedule | None]:
        """The answer for that run of the task, and if it is accepted, a schedule with it."""
        rules = Specification(tuple(e for e in task.specification.obligations if e.is_rule))
        for specification, trace, fault in (
            (new.specification, self.braking.part(0, 1), "is false from the start"),
            (rules, self.braking, "would be broken before the robot could stop"),
        ):
            for finding in judge(specification, trace).findings:
                if finding.verdict is Verdict.VIOLATED:
                    return _refusal(task, f"'{finding.obligation.text}' {fault}"), None
        others = [_beside(each, task, new.start) for each in self.running]
        trial = self._tried([*others, new])
        broken = self._worse(trial, task, is_lesser=False)
        if not broken:
            return self._acceptance(trial, task, new), trial
        return self._reasoned_refusal(task, new, others, broken), None

    @functools.cached_property
    def _anyway(self) -> dict[str, float]:
        """What `_shortfalls` has without the new task."""
        if self.replanner.is_searched:
            return dict.fromkeys(self.replanner.given_up(), math.inf)
        return {
            owner.label: steps for owner, steps in _shortfalls(self._tried(self.running)).items()
        }

    def _tried(self, assignments: Sequence[Assignment]) -> Schedule:
        """Running tasks wait for their next step meanwhile, so the search is then short."""
        return self.replanner.try_out(
            assignments, self.settings.step_effort * (1 if self.running else 10)
        )

    def _worse(self, trial: Schedule, task: Task, is_lesser: bool) -> list[str]:
        """The labels of what falls short with the task, and would not without it."""
        return [
            owner.label
            for owner, steps in _shortfalls(trial).items()
            if (owner.priority < task.priority) == is_lesser
            and (steps == math.inf or not is_lesser)
            and (owner.task == task.name or steps > self._anyway.get(owner.label, -1) + 1)
        ]

    def _acceptance(self, trial: Schedule, task: Task, new: Assignment) -> Admission:
        notes = []
        waits = (each for each in trial.itinerary.waits if each.label.startswith(f"{task.name}: "))
        if signals := [name for each in waits for name in each.signals]:
            notes.append(f"it will wait for {_listed(signals)}, and finishes later by that wait")
        if displaced := self._worse(trial, task, is_lesser=True):
            notes.append(f"it displaces {_listed(displaced)}")
        late = ((e.task, (trial.end_of(e) - e.promise) * trial.itinerary.dt) for e in self.running)
        if delays := tuple(task for task, seconds in late if seconds > self.settings.spare_seconds):
            notes.append(f"it delays {_listed(delays)}")
        seconds = (trial.end_of(new) - trial.now) * trial.itinerary.dt
        finish_in = seconds if seconds < math.inf else None
        return Admission(
            new.task, True, finish_in, "; ".join(notes), delays=delays, order=task.order
        )

    def _reasoned_refusal(
        self, task: Task, new: Assignment, others: Sequence[Assignment], broken: list[str]
    ) -> Admission:
        own = new.specification.obligations
        victims = [label for label in broken if not label.startswith(f"{task.name}: ")]
        reason = f"it would break {_listed(victims)}"
        if not victims:
            texts = _listed([label.removeprefix(f"{task.name}: ") for label in broken])
            reason = f"{texts} cannot be met{' beside the running tasks' if others else ''}"
        deadlines = {later for each in own if (later := without_deadline(each)) is not each}
        if not deadlines:
            return _refusal(task, reason + ("" if victims else self._narrow_way(task)))
        patient = replace(new, specification=Specification(tuple(map(without_deadline, own))))
        # It would be admitted even where it makes others finish later than they were said to.
        trial = self._tried([*(replace(each, promise=math.inf) for each in others), patient])
        for owners, cause in (
            (trial.overloaded, "the robot's load and capacity do not allow it"),
            (trial.out_of_charge, "the battery would fall under its reserve"),
            (trial.cut_off, "there is no way to its goal"),
        ):
            if any(owner.task == task.name for owner in owners):
                narrow = self._narrow_way(task) if owners is trial.cut_off else ""
                return _refusal(task, f"{reason}: {cause}, so no deadline would work{narrow}")
        if self._worse(trial, task, is_lesser=False):
            return _refusal(task, f"{reason}, and no deadline was found that would work")
        goals = (c for c in trial.commitments if c.owner.obligation in deadlines)
        witnesses = (
            (c.first if c.stop.option.action is None else c.last, c.stop) for c in goals if c.stop
        )
        last = max((step - stop.option.lead for step, stop in witnesses), default=None)
        if last is None:
            return _refusal(task, reason)
        in_hand = self.replanner.navigation.resources.delay * trial.itinerary.driving_until(last)
        steps = last + in_hand - new.start
        deadline = math.ceil(steps * trial.itinerary.dt + self.settings.spare_seconds)
        if any(each.first < last for each in trial.charges):
            reason += ", as the robot must charge first"
        reason = f"{reason}; the earliest deadline that would work is {deadline} s"
        return Admission(task.name, False, None, reason, float(deadline), order=task.order)

    def _narrow_way(self, task: Task) -> str:
        """To end a refusal. It is looked for only if no other goal waits for its next step."""
        mission, (x, y) = self.replanner.mission, self.braking.states[0, POSITION]
        if any(not e.is_rule for run in self.running for e in run.specification.obligations):
            return ""
        if mission.map is not None and mission.map.blocked.size > _MAX_PROBED_CELLS:
            return ""
        here = replace(mission, robot=replace(mission.robot, start=(x, y)))
        return next((f"; {each}" for each in narrow_ways(here, task.specification.obligations)), "")


def _shortfalls(trial: Schedule) -> dict[Owner, float]:
    """The steps of slack that each obligation lacks; infinite if it is missed."""
    return {**trial.lacking, **{each.owner: math.inf for each in trial.misses}}


def _refusal(task: Task, reason: str) -> Admission:
    return Admission(task.name, False, reason=reason, order=task.order)


def _unchecked(task: Task) -> Admission:
    return Admission(
        task.name, True, reason="it waits for its start, and is checked then", order=task.order
    )


def _beside(running: Assignment, task: Task, start: int) -> Assignment:
    if running.task not in task.suspends:
        return running
    return replace(running, priority=task.priority, stops=running.clock.set(start, True).stops)


def _listed(names: Sequence[str]) -> str:
    unique = list(dict.fromkeys(names))
    more = f" and {len(unique) - 3} more" if len(unique) > 3 else ""
    return ", ".join(f"'{name}'" for name in unique[:3]) + more
