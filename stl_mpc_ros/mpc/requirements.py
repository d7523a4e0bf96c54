"""Works out, with the monitor, what the past has left open of each task."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.mpc.problem import FIRST_TASK_RANK, Requirement
from stl_mpc_ros.scheduling.goals.agenda import Assignment
from stl_mpc_ros.stl.formula import Always, Constant
from stl_mpc_ros.stl.sampling import Obligation
from stl_mpc_ros.stl.semantics.monitor import outlook
from stl_mpc_ros.stl.semantics.robustness import Evaluator, Semantics
from stl_mpc_ros.stl.trace import Trace


def open_requirements(
    assignments: Sequence[Assignment],
    trace: Trace,
    steps: int,
) -> tuple[Floats, tuple[Requirement, ...]]:
    """What is open over the next `steps`, and the end of the trace that its times index.

    What is met, or lost whatever follows, is left out: it neither caps the objective nor
    loosens the future. A task's clock started at a sample of the trace, or at a negative one.
    """
    priorities = sorted({assignment.priority for assignment in assignments}, reverse=True)
    requirements = []
    for assignment in assignments:
        rank = FIRST_TASK_RANK + 2 * priorities.index(assignment.priority)
        for obligation in assignment.specification.obligations:
            requirement = _open_part(assignment, obligation, rank, trace, steps)
            if requirement is not None:
                requirements.append(requirement)
    origin = min([len(trace) - 1, *(int(each.times[0]) for each in requirements)])
    return trace.states[origin:], tuple(
        replace(each, times=each.times - origin, first_instance=each.first_instance - origin)
        for each in requirements
    )


def _open_part(
    assignment: Assignment, obligation: Obligation, rank: int, trace: Trace, steps: int
) -> Requirement | None:
    formula, now = obligation.formula, len(trace) - 1
    if isinstance(formula, Constant):
        return None
    body, first, last = formula, assignment.start, assignment.start
    if isinstance(formula, Always):
        body, first = formula.body, max(0, first + int(formula.start))
        last = int(min(last + formula.end, now + steps - body.length))
    if last < max(first, 0):
        return None
    times, reach = np.arange(first, last + 1), int(body.length)
    count = now + steps + reach + 1
    lost = outlook(trace, count, math.inf).at(body, times) < 0
    assured = outlook(trace, count, -math.inf).at(body, times)
    met, lately = assured >= 0, times + reach > now
    if (met & lately).any():
        # A visit that is still getting deeper stays open, or the robot would turn at the edge.
        before = outlook(Trace(trace.dt, trace.states[:-1]), count, -math.inf).at(body, times)
        met &= ~lately | (assured <= before)
    closed = lost | met
    if closed.all():
        return None
    held = isinstance(formula, Always)
    requirement = Requirement(assignment.task, obligation, body, times[~closed], rank, held, first)
    if obligation.endless or not closed.any():
        return requirement
    future = np.full(count, np.nan)
    so_far = Evaluator(lambda each: np.r_[each.margin(trace.states), future], Semantics.AVERAGE)
    settled = float(np.nansum(so_far.at(body, times[closed])))
    return replace(requirement, settled_sum=settled, settled_count=int(closed.sum()))
