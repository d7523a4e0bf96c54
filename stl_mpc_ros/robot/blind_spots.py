"""Tells the controller where the robot may have been without its samples showing it: while no
odometry came, before the localiser corrected its pose, or within the localiser's error."""

from __future__ import annotations

import math

import numpy as np

from stl_mpc_ros.arrays import POSITION, Floats, as_complex
from stl_mpc_ros.control.messages import Uncertainty
from stl_mpc_ros.model.robot import RobotModel
from stl_mpc_ros.robot.supervisor import Supervisor
from stl_mpc_ros.sensing.state.localisation import Shift
from stl_mpc_ros.sensing.state.unseen import reachable_boxes
from stl_mpc_ros.world.frames import Odometry

UNSURE = "the localiser knew the robot's position only to within"

_NEGLIGIBLE = 0.005  # m
_BRIDGED = 0.3  # s past a period without odometry; in less, a base strays by a centimetre or so


class BlindSpots:
    """The times of an Uncertainty count from `origin`, the time of the next sample."""

    def __init__(self, supervisor: Supervisor, period: float) -> None:
        self._supervisor, self._bridged = supervisor, period + _BRIDGED
        self._is_open = False  # the controller ends no task until it hears that this is over

    def unseen(
        self, last: Odometry, seen: Odometry | None, now: float, origin: float, robot: RobotModel
    ) -> Uncertainty | None:
        """From the `last` state to the one `seen` now, or else to the sample that is due."""
        is_over = seen is not None and seen.time > last.time
        until = seen.time if seen is not None and is_over else now
        is_bridged = until - last.time <= self._bridged and not (is_over and self._is_open)
        if is_bridged or not (is_over or origin <= now + 1e-6):
            return None
        self._is_open = not is_over
        times, states, spreads = reachable_boxes(last, seen if is_over else None, until, robot)
        cause = f"the robot's state was unknown for {until - last.time:.1f} s"
        return Uncertainty(
            times - origin, states, spreads, self._gap(states, spreads), cause, is_over
        )

    def shifted(self, shift: Shift, origin: float, has_laser: bool) -> Uncertainty:
        """A laser has measured the gaps, wherever the robot was."""
        times = np.array([each.time for each in shift.path])
        states = np.array([each.state for each in shift.path])
        spreads = np.zeros_like(states)
        gap = (
            math.inf if has_laser else self._gap(states, spreads, [e.pose.yaw for e in shift.path])
        )
        cause = f"the localiser corrected the robot's pose by {shift.metres:.2f} m"
        return Uncertainty(times - origin, states, spreads, gap, cause)

    def unsure(self, state: Odometry, leeway: float, has_laser: bool) -> Uncertainty | None:
        """At the next sample, if the robot may be `leeway` metres off its state."""
        if leeway < _NEGLIGIBLE:
            return None
        states, spreads = np.array([state.state]), np.array([[leeway, 0.0, leeway, 0.0]])
        gap = (
            math.inf if has_laser else self._gap(states, 0 * spreads, [state.pose.yaw])
        )  # it has the margin
        return Uncertainty(np.zeros(1), states, spreads, gap, f"{UNSURE} {leeway:.2f} m")

    def _gap(self, states: Floats, spreads: Floats, yaws: list[float] | None = None) -> float:
        path, leeway = as_complex(states[:, POSITION]), np.hypot(*spreads[:, POSITION].T)
        known = None if yaws is None else np.array(yaws)
        docks = self._supervisor.docks
        if known is not None and any(each.is_on_approach(path, known).all() for each in docks):
            return math.inf  # it is meant to come that near
        return self._supervisor.surroundings.least_gap(path, leeway=leeway, yaws=known).metres
