"""Tells when the robot has come to a goal that its task is waiting for."""

from __future__ import annotations

import uuid
from collections.abc import Iterator

import numpy as np

from stl_mpc_ros.arrays import POSITION, Floats
from stl_mpc_ros.control.task_run import TaskRun
from stl_mpc_ros.mission.lateness import without_deadline
from stl_mpc_ros.scheduling.goals.expectation import best_case
from stl_mpc_ros.scheduling.goals.past import Past
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.formula import InOrder
from stl_mpc_ros.stl.sampling import conditions, goals_of
from stl_mpc_ros.stl.semantics.intervals import intersection
from stl_mpc_ros.stl.semantics.sequences import earliest_stops
from stl_mpc_ros.world.geometry import bounding_box

_LEFT = 0.2  # m outside a goal, after which coming back is another arrival


def new_id() -> str:
    """No restart can make the same one again."""
    return uuid.uuid4().hex[:12]


def is_wanted(goal: Condition, run: TaskRun, past: Past) -> bool:
    """Whether being at that goal counts now: it is not met yet, and those before it are."""
    past = past.by(run.clock)
    start, now = past.moved(run.start), past.history.now
    before = {goal: [(now, now)]}
    for obligation in run.specification.obligations:
        formula = (without_deadline(obligation) if run.finishes_late else obligation).formula
        opens = start + int(getattr(formula, "start", 0))
        if goal not in conditions(formula) or now + (goal.action is not None) < opens:
            continue
        if not isinstance(formula, InOrder):
            met = [] if obligation.endless else past.assured(formula, apart_from=before)
            return not intersection([(start, start)], met)
        runs = [past.assured(part, apart_from=before) for part in formula.parts]
        made = len(earliest_stops(runs, formula.dwells, opens))
        return made < len(runs) and goal in conditions(formula.parts[made])
    return False


class GoalWatch:
    """For the goals of one run that are places, and have no action."""

    def __init__(self, run: TaskRun) -> None:
        goals = (
            goal for each in run.task.specification.obligations for goal in goals_of(each.formula)
        )
        places = ((each, best_case(each)) for each in goals if each.action is None)
        found = ((goal, bounding_box(place)) for goal, place in places if place is not None)
        boxes = {goal: box for goal, box in found if box is not None}
        self._run, self._goals = run, list(boxes)
        self._boxes = np.reshape(list(boxes.values()), (-1, 2, 2)) + np.array([[-_LEFT], [_LEFT]])
        self._announced: set[int] = set()

    def reached(self, state: Floats, past: Past) -> Iterator[Condition]:
        """`state` is the latest, widened."""
        position, boxes = state[:4][POSITION], self._boxes
        is_near = ((boxes[:, 0] <= position) & (position <= boxes[:, 1])).all(axis=1)
        near = set(np.flatnonzero(is_near).tolist())
        self._announced &= near
        for index in sorted(near - self._announced):
            goal = self._goals[index]
            if goal.truth(state) >= 0 and is_wanted(goal, self._run, past):
                self._announced.add(index)
                yield goal
