"""Discrete linear systems, and the planar double integrator."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from stl_mpc_ros.arrays import POSITION, VELOCITY, Floats, Ints
from stl_mpc_ros.errors import InputError

_SPEED_FACES = 16
_ROOM_LENGTH = 10.0  # m; sets a nominal top speed for a robot that has no limit


class LinearSystem:
    """x(k+1) = A x(k) + B u(k), sampled every `dt` seconds. Bounds are (low, high) pairs."""

    def __init__(
        self,
        a: ArrayLike,
        b: ArrayLike,
        input_bounds: tuple[ArrayLike, ArrayLike],
        state_bounds: tuple[ArrayLike, ArrayLike] = (-math.inf, math.inf),
        dt: float = 1.0,
    ) -> None:
        self.a, self.b = np.array(a, dtype=float), np.array(b, dtype=float)
        self.dt = dt
        if self.b.ndim != 2 or self.a.shape != (len(self.b), len(self.b)):
            raise InputError(f"A must be n by n and B n by m, not {self.a.shape}, {self.b.shape}")
        self.order, self.input_count = self.b.shape
        self.input_low, self.input_high = _bounds(input_bounds, self.input_count, "input")
        self.state_low, self.state_high = _bounds(state_bounds, self.order, "state")
        if not all(np.isfinite(v).all() for v in (self.a, self.b, self.input_low, self.input_high)):
            raise InputError("A, B and the input bounds must be finite")

    def rollout(self, start: Floats, inputs: Floats) -> Floats:
        states = [start]
        for step in inputs:
            states.append(self.a @ states[-1] + self.b @ step)
        return np.array(states)

    def origin_near(self, start: Floats) -> Floats:
        """An equilibrium to use as the LP's origin, near `start` if the system allows."""
        return np.zeros(self.order)

    def state_bounds(self, start: Floats, steps: Ints) -> tuple[Floats, Floats]:
        """The lowest and highest state allowed at each of `steps` after `start`."""
        return np.tile(self.state_low, (len(steps), 1)), np.tile(self.state_high, (len(steps), 1))

    def state_faces(self, start: Floats, steps: Ints) -> tuple[Floats, Floats]:
        """Limits beyond the box, as `faces @ state <= bound`, with one bound a step."""
        return np.zeros((0, self.order)), np.zeros(len(steps))

    def reach(self, start: Floats, steps: int) -> tuple[Floats, Floats]:
        """Boxes that hold every reachable state, from step 0 through `steps`."""
        middle = np.tile((self.input_low + self.input_high) / 2, (steps, 1))
        spread = [np.zeros(self.order)]
        response = self.b * (self.input_high - self.input_low) / 2
        for _ in range(steps):
            spread.append(spread[-1] + np.abs(response).sum(axis=1))
            response = self.a @ response
        center = self.rollout(start, middle)
        low, high = center - spread, center + spread
        low[1:] = np.maximum(low[1:], self.state_low)
        high[1:] = np.minimum(high[1:], self.state_high)
        return low, high

    def ahead(self, weights: Floats, steps: Ints, lead: Floats) -> tuple[Floats, Floats]:
        """`weights . x`, so many steps after a knot, as weights on the knot's state and input.

        A general system has a knot at every sample and no path between them.
        """
        moved = (steps > 0)[:, None]
        return np.where(moved, weights @ self.a, weights), moved * (weights @ self.b)


class DoubleIntegrator(LinearSystem):
    """State x, vx, y, vy and input ax, ay. Limits are per axis, but with `round_speed` the speed
    limit is on the magnitude, as for a base that drives along its heading."""

    def __init__(
        self,
        dt: float,
        max_acceleration: float,
        max_speed: float | None = None,
        round_speed: bool = False,
    ) -> None:
        self.max_acceleration = max_acceleration
        self.max_speed = math.inf if max_speed is None else max_speed
        self.round_speed = round_speed and max_speed is not None
        self.cruise_speed = cruise_speed(max_speed, round_speed)
        limit = np.array([math.inf, self.max_speed] * 2)
        super().__init__(
            np.array([[1, dt, 0, 0], [0, 1, 0, 0], [0, 0, 1, dt], [0, 0, 0, 1]]),
            [[dt**2 / 2, 0], [dt, 0], [0, dt**2 / 2], [0, dt]],
            (-max_acceleration, max_acceleration),
            (-limit, limit),
            dt,
        )

    def rollout(self, start: Floats, inputs: Floats) -> Floats:
        states = np.tile(start, (len(inputs) + 1, 1))
        states[1:, VELOCITY] += inputs.cumsum(axis=0) * self.dt
        states[1:, POSITION] += (
            (states[:-1, VELOCITY] + states[1:, VELOCITY]).cumsum(axis=0) * self.dt / 2
        )
        return states

    def origin_near(self, start: Floats) -> Floats:
        return np.asarray(np.round(start, -2) * [1, 0, 1, 0])

    def braking(self, start: Floats) -> Floats:
        """The inputs that stop soonest in a straight line. There is always at least one."""
        needed = float(np.abs(start[VELOCITY]).max()) / (self.max_acceleration * self.dt)
        shares = np.clip(needed - np.arange(max(1, math.ceil(needed))), 0, 1) / (needed or 1)
        inputs: Floats = 0.0 - shares[:, None] * start[VELOCITY] / self.dt
        return inputs

    def braking_states(self, start: Floats) -> Floats:
        """The states of that stop, from `start` to rest."""
        return self.rollout(start, self.braking(start))

    @property
    def steps_to_top_speed(self) -> float:
        """From rest; braking from it takes as many."""
        return self.top_speed / self.max_acceleration / self.dt

    @property
    def top_speed(self) -> float:
        """The cruise speed or, with no speed limit, the speed reached while crossing a room."""
        if self.max_speed < math.inf:
            return self.cruise_speed
        return math.sqrt(self.max_acceleration * _ROOM_LENGTH)

    def length_of(self, moves: Floats) -> Floats:
        """The lengths of (..., 2) moves, in the norm of the speed limit."""
        x, y = np.abs(moves[..., 0]), np.abs(moves[..., 1])
        return np.asarray(np.hypot(x, y) if self.round_speed else np.maximum(x, y))

    def farthest(self, start: Floats, steps: int) -> Floats:
        """The longest path possible in 1, 2, ... `steps` steps, in the speed limit's norm."""
        speed = float(np.linalg.norm(start[VELOCITY], 2 if self.round_speed else np.inf))
        gain = self.max_acceleration * self.dt * (math.sqrt(2) if self.round_speed else 1.0)
        speeds = np.minimum(speed + gain * np.arange(steps + 1), max(self.max_speed, speed))
        return np.asarray((speeds[1:] + speeds[:-1]).cumsum() * self.dt / 2)

    def state_bounds(self, start: Floats, steps: Ints) -> tuple[Floats, Floats]:
        low, high = super().state_bounds(start, steps)
        high[:, VELOCITY] = self._allowed(self.max_speed, np.abs(start[VELOCITY]), steps[:, None])
        low[:, VELOCITY] = -high[:, VELOCITY]
        return low, high

    def state_faces(self, start: Floats, steps: Ints) -> tuple[Floats, Floats]:
        if not self.round_speed:
            return super().state_faces(start, steps)
        angles = (np.arange(_SPEED_FACES) + 0.5) * 2 * math.pi / _SPEED_FACES
        faces = np.zeros((_SPEED_FACES, 4))
        faces[:, 1], faces[:, 3] = np.cos(angles), np.sin(angles)
        return faces, self._allowed(self.cruise_speed, np.linalg.norm(start[VELOCITY]), steps)

    def reach(self, start: Floats, steps: int) -> tuple[Floats, Floats]:
        times = np.arange(steps + 1)
        change = times[:, None] * self.max_acceleration * self.dt
        limit = self.state_bounds(start, times)[1][:, VELOCITY]
        speeds = (np.clip(start[VELOCITY] + sign * change, -limit, limit) for sign in (-1, 1))
        low, high = (self.rollout(start, np.diff(each, axis=0) / self.dt) for each in speeds)
        return low, high

    def ahead(self, weights: Floats, steps: Ints, lead: Floats) -> tuple[Floats, Floats]:
        """Here the point also moves `lead` steps along the tangent, to a Bezier control point."""
        elapsed, extra = steps[:, None] * self.dt, lead[:, None] * self.dt
        on_state = weights.copy()
        on_state[:, VELOCITY] += weights[:, POSITION] * (elapsed + extra)
        by_position = weights[:, POSITION] * elapsed * (elapsed / 2 + extra)
        return on_state, by_position + weights[:, VELOCITY] * (elapsed + extra)

    def control_points(self, states: Floats) -> Floats:
        """Each step is a quadratic Bezier curve: these are the middle control points."""
        middle = states[:-1].copy()
        middle[:, POSITION] += states[:-1, VELOCITY] * self.dt / 2
        middle[:, VELOCITY] = (states[:-1, VELOCITY] + states[1:, VELOCITY]) / 2
        return middle

    def _allowed(self, limit: float, speed: ArrayLike, steps: Ints) -> Floats:
        """The speed limit at each step, relaxed while a robot that starts too fast brakes."""
        allowed: Floats = np.maximum(limit, speed - steps * self.max_acceleration * self.dt)
        return allowed


def cruise_speed(max_speed: float | None, is_round: bool) -> float:
    """The speed that the LP allows in every direction."""
    return (max_speed or math.inf) * (math.cos(math.pi / _SPEED_FACES) if is_round else 1.0)


def _bounds(pair: tuple[ArrayLike, ArrayLike], size: int, name: str) -> tuple[Floats, Floats]:
    try:
        low, high = (np.broadcast_to(np.asarray(side, dtype=float), size) for side in pair)
    except ValueError:
        raise InputError(f"the {name} bounds must be a (low, high) pair of size {size}") from None
    if not (low <= high).all():
        raise InputError(f"each lower {name} bound must be at most its upper one")
    return low, high
