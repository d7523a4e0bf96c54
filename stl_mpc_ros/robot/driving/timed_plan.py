"""A plan as a function of time."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from stl_mpc_ros.arrays import POSITION, as_complex
from stl_mpc_ros.control.messages import Command, Constraint, Status
from stl_mpc_ros.model.robot import RobotModel

_TOLERANCES = 0.01, 0.08  # m


@dataclass(frozen=True)
class TimedPlan:
    command: Command
    start: float  # the time of the sample that it was planned from
    dt: float
    status: Status = field(default_factory=lambda: Status({}, ()))
    constraints: tuple[Constraint, ...] | None = None  # that an evasion is to keep, if known

    @cached_property
    def end(self) -> float:
        return self.start + len(self.command.inputs) * self.dt

    def at(self, time: float) -> tuple[complex, complex, complex]:
        """Position, velocity and acceleration. Past its end, the plan's last state holds."""
        elapsed = min(max(time, self.start), self.end) - self.start
        step = min(int(elapsed / self.dt + 1e-9), len(self._steps) - 1)
        position, first_velocity, acceleration = self._steps[step]
        into_step = elapsed - step * self.dt
        velocity = first_velocity + acceleration * into_step
        position += (first_velocity + velocity) * into_step / 2
        return position, velocity, acceleration if time < self.end else 0j

    @cached_property
    def robustness(self) -> float:
        """The least of its tasks', with what has happened so far."""
        margins = self.status.robustness.values()
        return min((each for each in margins if not math.isnan(each)), default=math.inf)

    @property
    def tolerance(self) -> float:
        """The metres by which the robot may stand beside it."""
        return min(max(self.robustness / 2, _TOLERANCES[0]), _TOLERANCES[1])

    def way_against(self, heading: complex) -> float:
        """The metres that it leads backwards for a robot with that heading."""
        moves = np.diff(as_complex(self.command.states[:, POSITION]))
        return float(np.abs(moves[(moves / heading).real < 0]).sum())

    def spare_seconds(self, limits: RobotModel) -> float:
        """Roughly how late the robot could set off, and still keep its deadlines at its limits."""
        visits = [each for each in self.status.visits if each.planned_in <= each.due_in]
        first = min((each.planned_in for each in visits), default=math.inf)
        steps = int(min(first / self.dt, len(self.command.inputs)))
        way = np.abs(np.diff(as_complex(self.command.states[: steps + 1, POSITION]))).sum()
        least = float(limits.travel_seconds(way))
        slack = min((each.due_in - each.planned_in for each in visits), default=math.inf)
        return float(max(steps * self.dt - least, 0.0) + slack)

    @cached_property
    def _steps(self) -> list[list[complex]]:
        """Position, velocity and acceleration at each step. Lists index faster than arrays."""
        inputs = self.command.inputs
        states = self.command.states[: len(inputs)]
        xs, ys = np.c_[states[:, :2], inputs[:, 0]], np.c_[states[:, 2:], inputs[:, 1]]
        return list((xs + 1j * ys).tolist())
