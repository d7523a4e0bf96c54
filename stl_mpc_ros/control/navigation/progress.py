"""Checks what the robot has done against what its schedule committed it to."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.scheduling.goals.agenda import Assignment
from stl_mpc_ros.scheduling.goals.expectation import Expected
from stl_mpc_ros.scheduling.goals.past import Past
from stl_mpc_ros.scheduling.schedule import Schedule
from stl_mpc_ros.stl.condition import Condition


class Progress:
    def __init__(self, past: Past) -> None:
        self._past, self._history = past, past.history
        self._checked = 0  # the last step that has been checked
        self._least_margins: dict[tuple[str, int], float] = {}  # by task and its start

    def keep_only(self, assignments: Sequence[Assignment]) -> None:
        runs = {(each.task, each.start) for each in assignments}
        self._least_margins = {run: m for run, m in self._least_margins.items() if run in runs}

    def check(self, schedule: Schedule | None, assignments: Sequence[Assignment]) -> bool:
        """Whether the steps since the last call have kept the commitments."""
        first, now = max(self._checked, self._history.first), self._history.now
        states = self._history.since(first)
        starts = {each.task: each.start for each in assignments}
        self._checked, was_kept = now, True
        due = schedule.commitments_in(first + 1, now) if schedule and now > first else []
        for commitment in due:
            margin = float(commitment.condition.truth(commitment.during(states, first)).min())
            was_kept &= margin >= 0
            # A visit that failed may be made again, so it does not count yet.
            if margin >= 0 or commitment.stop is None:
                run = commitment.owner.task, starts.get(commitment.owner.task, 0)
                self._least_margins[run] = min(margin, self._least_margins.get(run, math.inf))
            if commitment.stop is not None:
                self._note_visit(commitment.condition, max(commitment.first, first + 1))
                self._note_visit(commitment.condition, min(commitment.last, now))
        self._past.keep_up()
        return was_kept

    def forecast(self, assignment: Assignment, schedule: Schedule | None, plan: Floats) -> float:
        """The least margin of a task's commitments. `plan` has the states from now."""
        first, plan_ends = self._checked, self._history.now + len(plan)
        states = np.r_[self._history.since(first), plan[1:]]
        least = self._least_margins.get((assignment.task, assignment.start), math.inf)
        for commitment in schedule.commitments_in(first + 1) if schedule else []:
            if commitment.owner.task != assignment.task:
                continue
            if commitment.first < plan_ends:
                margins = commitment.condition.margin(commitment.during(states, first))
                least = float(margins.min(initial=least))
            elif commitment.stop is not None:
                least = min(least, commitment.stop.margin)
        return least

    def _note_visit(self, condition: Condition, step: int) -> None:
        for actual in condition.actual if isinstance(condition, Expected) else [condition]:
            self._past.note_visit(actual, step)
