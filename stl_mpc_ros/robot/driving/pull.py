"""Estimates what acts on a base that takes accelerations, besides its commands."""

from __future__ import annotations

import math

import numpy as np

from stl_mpc_ros.world.frames import Odometry

_INITIAL_LAG, _LAG_SPREAD, _LAG_RANGE = 0.15, 0.15, (0.02, 0.8)  # s
_LAG_WANDER = 0.005  # s per root second
_PULL_SPREAD, _PULL_WANDER = 0.4, 0.05  # of the limit; and of the limit per root second
_SPEED_NOISE, _SPEED_WANDER = 0.02, 0.01  # m/s of a measurement; and m/s per root second
_FADING = 2.0  # s in which the estimate fades while the base stands

_VELOCITY, _PULL, _LAG = slice(0, 2), slice(2, 4), 4


class PullObserver:
    """A Kalman filter for the velocity, a steady pull, and the lag of the motors.

    The velocity changes by the thrust plus the pull, and the thrust follows its command with a
    first-order lag. All is in the odometry's frame, but a differential base's velocity and thrust
    are along its heading.
    """

    def __init__(self, is_differential: bool) -> None:
        self._is_differential = is_differential
        self._state = np.array([0.0, 0.0, 0.0, 0.0, _INITIAL_LAG])
        self._covariance = np.diag([0.0, 0.0, 0.0, 0.0, _LAG_SPREAD**2])
        self._thrust = 0j
        self.heading = 1 + 0j
        self.is_standing = False

    @property
    def velocity(self) -> complex:
        return complex(*self._state[_VELOCITY])

    @property
    def pull(self) -> complex:
        return complex(*self._state[_PULL])

    @property
    def lag(self) -> float:
        return float(self._state[_LAG])

    @property
    def acceleration(self) -> complex:
        return self._thrust + self.on_axes(self.pull)

    def on_axes(self, vector: complex) -> complex:
        """The part of a vector in the odometry's frame along which the base can move."""
        return complex((vector / self.heading).real) if self._is_differential else vector

    def restart(self, limit: float) -> None:
        """Call it when the base has been left to itself. What it did meanwhile is unknown."""
        lag_variance, self._thrust = self._covariance[_LAG, _LAG], 0j
        self._state[_VELOCITY] = 0.0
        self._covariance = np.diag([1e2, 1e2, *[(_PULL_SPREAD * limit) ** 2] * 2, lag_variance])

    def predict(self, command: complex, seconds: float, limit: float) -> None:
        rise = (command - self._thrust) * -math.expm1(-seconds / self.lag)
        self._thrust += rise
        east, north = self.on_axes(1) * seconds, self.on_axes(1j) * seconds
        model = np.eye(5)
        # The thrust's integral is the command's, less the lag times the thrust's rise.
        model[_VELOCITY, 2:] = [
            [east.real, north.real, -rise.real],
            [east.imag, north.imag, -rise.imag],
        ]
        self._state = model @ self._state
        self._state[_VELOCITY] += command.real * seconds, command.imag * seconds
        wander = np.array([*[_SPEED_WANDER] * 2, *[_PULL_WANDER * limit] * 2, _LAG_WANDER])
        self._covariance = model @ self._covariance @ model.T + np.diag(wander**2 * seconds)

    def correct(self, odometry: Odometry, now: float, seconds: float) -> None:
        """`seconds` have passed since the last correction."""
        self.heading = odometry.pose.heading
        self.is_standing = not odometry.velocity
        if self.is_standing:
            # A brake, friction or an obstacle may hold it, and pushing against those winds up.
            self._state[_VELOCITY] = 0.0
            self._state[_PULL] *= math.exp(-seconds / _FADING)
            return
        measured = self.on_axes(odometry.velocity) + self.acceleration * (now - odometry.time)
        error, covariance = measured - self.velocity, self._covariance
        spread = covariance[_VELOCITY, _VELOCITY] + _SPEED_NOISE**2 * np.eye(2)
        gain = np.linalg.solve(spread, covariance[_VELOCITY]).T
        self._state += gain @ (error.real, error.imag)
        self._state[_LAG] = min(max(self.lag, _LAG_RANGE[0]), _LAG_RANGE[1])
        covariance = covariance - gain @ covariance[_VELOCITY]
        # Rounding makes it lopsided, and every correction would add to that without bound.
        self._covariance = (covariance + covariance.T) / 2
