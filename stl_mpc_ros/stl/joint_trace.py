"""The trace on which the monitor judges a team's formula.

    joint = joint_trace(task.specification, {"a": trace_of_a, "b": trace_of_b})
    judge(task.specification, joint, start)

`curved_trace(dt, states, readings)` makes a robot's trace from its states. It needs readings, for
the yaw, only if `task.uses_yaw`.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from stl_mpc_ros.arrays import Floats, Ints
from stl_mpc_ros.stl.condition import TOLERANCE, Condition, if_decided
from stl_mpc_ros.stl.counts import Count
from stl_mpc_ros.stl.sampling import Specification
from stl_mpc_ros.stl.trace import Trace


def joint_trace(specification: Specification, traces: Mapping[str, Trace]) -> Trace:
    """Has a column for each Count, with the margin of the last robot that it needs: the k-th
    largest. The traces, of which there must be one, begin at the same time.

    A robot is unknown where its trace has NaN, has ended or is absent. A column is then NaN only
    if that robot could change its sign.
    """
    longest = max(traces.values(), key=len)
    atoms = {each.column: each for each in specification.counts}
    per_step = math.gcd(*(each.per_step for each in traces.values()))  # the probes that all have
    if specification.has_outline:
        traces = {name: each.turning for name, each in traces.items()}
    table = np.zeros((len(longest), per_step, 1 + max(atoms, default=0)))
    for steps in longest.batches(np.arange(len(longest))):
        for column, atom in atoms.items():
            table[steps, :, column] = _margins(atom, traces, steps, per_step)
    return Trace(longest.dt, table[:, 0], table[:-1, 1:] if per_step > 1 else None)


def _margins(atom: Count, traces: Mapping[str, Trace], steps: Ints, per_step: int) -> Floats:
    """As (step, point of the step)."""
    each_robot = np.full((len(atom.robots), len(steps) * per_step), np.nan)
    for row, name, condition in zip(each_robot, atom.robots, atom.conditions, strict=True):
        if name in traces:
            known = _own_margins(condition, traces[name], steps, per_step)
            row[: len(known)] = known

    def last_needed(unknown: float) -> Floats:
        filled = np.where(np.isnan(each_robot), unknown, each_robot)
        return np.asarray(np.sort(filled, axis=0)[-atom.needed])

    return if_decided(last_needed).reshape(len(steps), per_step)


def _own_margins(condition: Condition, trace: Trace, steps: Ints, per_step: int) -> Floats:
    steps = steps[steps < len(trace)]
    if not len(steps) or (condition.atoms and trace.readings is None):
        return np.zeros(0)
    trace = trace.widened if condition.atoms else trace
    points = trace.path(steps)[0][:: trace.per_step // per_step]
    # From the truth, so that a strict comparison fails on its edge. The column adds the nudge back.
    return condition.truth(points) - TOLERANCE
