"""The dynamics as columns and rows, shared by the LP and the exact mode.

States are variables, tied by banded equalities, so the size grows with the horizon and not with
its square. Far ahead, one input is held over a block of steps between two knots.
"""

from __future__ import annotations

import numpy as np

from stl_mpc_ros.arrays import Floats, Ints
from stl_mpc_ros.mpc.lp.matrix import MatrixBuilder
from stl_mpc_ros.mpc.problem import Problem


class Dynamics:
    def __init__(
        self, builder: MatrixBuilder, problem: Problem, knots: Ints, effort_cost: float = 0.0
    ) -> None:
        self._builder = builder
        self._system = system = problem.system
        self.knots = knots
        self._lengths = np.diff(knots)
        blocks, order = len(self._lengths), system.order

        low, high = system.state_bounds(problem.start, self.knots)
        low[0] = high[0] = problem.start
        # Coordinates in the millions, as in UTM, would drown the solver's tolerances.
        self.origin = system.origin_near(problem.start)
        self.states = builder.columns(low.shape, low - self.origin, high - self.origin)
        # Each input is split into a positive and a negative part, whose sum is its magnitude.
        sides = np.array(
            [[system.input_low, system.input_high], [-system.input_high, -system.input_low]]
        )
        limits = np.maximum(sides, 0)[:, :, None]
        cost = effort_cost * system.dt * self._lengths[:, None]
        self.inputs = builder.columns(
            (2, blocks, system.input_count), limits[:, 0], limits[:, 1], cost
        )

        self.dynamics = builder.rows((blocks, order), 0.0, 0.0)
        builder.add(self.dynamics, self.states[1:], -1.0)
        block = np.repeat(np.arange(blocks), order)
        identity = np.tile(np.eye(order), (blocks, 1))
        self._add(
            self.dynamics.ravel(), identity, block, self._lengths[block], np.zeros(len(block))
        )

        faces, bound = system.state_faces(problem.start, self.knots[1:])
        self.faces = builder.rows((blocks, len(faces)), high=bound[:, None])
        builder.add(self.faces[..., None], self.states[1:, None], faces)

    def add_points(self, rows: Ints, weights: Floats, steps: Ints, lead: Floats) -> None:
        """Add `weights . (point - origin)` to each row, for points as in Literals."""
        knot = np.searchsorted(self.knots, steps, side="right") - 1
        self._add(rows, weights, knot, steps - self.knots[knot], lead)

    def read_inputs(self, values: Floats) -> Floats:
        """The inputs in a solution, with one row for each step."""
        inputs = values[self.inputs[0]] - values[self.inputs[1]]
        inputs = np.clip(inputs, self._system.input_low, self._system.input_high)
        return np.repeat(inputs, self._lengths, axis=0)

    def _add(self, rows: Ints, weights: Floats, knot: Ints, steps: Ints, lead: Floats) -> None:
        on_state, on_input = self._system.ahead(weights, steps, lead)
        self._builder.add(rows[:, None], self.states[knot], on_state)
        moved = on_input.any(axis=1)
        columns = self.inputs[:, knot[moved]]
        signs = np.array([1.0, -1.0])[:, None, None]
        self._builder.add(rows[moved, None], columns, signs * on_input[moved])
