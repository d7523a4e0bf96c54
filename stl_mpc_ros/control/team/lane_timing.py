"""Times the granted stretch, as an itinerary that the LP can keep close to."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stl_mpc_ros.arrays import POSITION, VELOCITY, Complexes, Floats, as_columns, as_complex
from stl_mpc_ros.control.team.lane_path import SPACING, evenly_spaced, polyline_ahead, smoothed
from stl_mpc_ros.routing.clearance import ClearanceField
from stl_mpc_ros.routing.itinerary import Itinerary
from stl_mpc_ros.routing.speed_profile import Profiler
from stl_mpc_ros.routing.stretches import Area
from stl_mpc_ros.scheduling.schedule import Commitment
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.world.geometry import at_rest, best_margin

_CORRIDOR, _STANDING_CORRIDOR = 0.04, 0.02  # m along each axis
_BEND_SHARE, _TURN_SHARE = 0.75, 0.6  # of the acceleration, and of the turn rate
_BRAKING_SHARE = 0.9  # of the acceleration; the rest is for the LP
_REACTION = 0.35  # s before a real base begins to brake
_RUN_OUT_PROBES, _RUN_OUT_MARGIN = 12, 0.03  # along a stop; and m that it ends inside the lane
_SLOWEST = 0.12  # m/s, in the tightest bend
_BLOCKED_GAP = -0.02  # m; the LP's corridor makes up for less
_BEFORE_OBSTACLE, _BEFORE_RULE = 0.5, 0.25  # m short of which it stops
_TIME_LEEWAY = 1.0  # s by which the robot may be off its times
_LINGERING = 4.0  # s for which it may well stand where its stretch ends
_CREEP, _AGAINST = 0.05, -0.02  # m/s, with which a one-way rule is probed; and the margin to fail


@dataclass(frozen=True)
class LaneDrive:
    itinerary: Itinerary
    brakes_at: float  # the step from which it would be faster, if the stretch were longer
    is_obstructed: bool = False  # it stops short of obstacle points
    barred_by: Commitment | None = None  # or of this rule

    @property
    def stops_short(self) -> bool:
        return self.is_obstructed or self.barred_by is not None


@dataclass(frozen=True, eq=False)
class LaneTimer:
    profiler: Profiler
    field: ClearanceField  # with what has been seen
    area: Area
    state: Floats
    now: int
    rules: Sequence[Commitment]
    is_hurried: bool = False
    ends_at_halt: bool = False  # so the robot's own schedule knows when it leaves again
    speed_share: float = 1.0  # of the limits

    def along_stretch(self) -> LaneDrive:
        """To rest at its end, or short of what is in the way."""
        position, velocity = (complex(*self.state[each]) for each in (POSITION, VELOCITY))
        line, zones = polyline_ahead(self.area, position), self._in_force
        path = smoothed(line, position, velocity, self.area, self.field, zones)
        if zones and self.field.rule_margin(as_columns(path), zones).min() < 0:
            path = evenly_spaced(np.r_[position, line[len(line) > 1 :]])  # it has cut a corner
        blocked = self._first_blocked(path)
        if blocked is not None:
            path = self._short_of(path, blocked, _BEFORE_OBSTACLE)
        itinerary, brakes_at = self._timed(path)
        barred_by = None
        for _ in self.rules:  # a shorter drive ends later, and may then meet another rule
            if (breach := self._first_breach(path, itinerary)) is None:
                break
            barred_by, shorter = breach[1], self._short_of(path, breach[0], _BEFORE_RULE)
            if len(shorter) == len(path):
                break
            path, (itinerary, brakes_at) = shorter, self._timed(shorter)
        return LaneDrive(itinerary, brakes_at, blocked is not None and not barred_by, barred_by)

    def to_point(self, point: complex) -> LaneDrive:
        """For the last few centimetres, and to stand."""
        path = evenly_spaced(np.array([complex(*self.state[POSITION]), point]))
        return LaneDrive(self._timed(path)[0], self.now)

    def to_rest(self) -> LaneDrive:
        """As soon as may be, along the stretch."""
        position, velocity = (complex(*self.state[each]) for each in (POSITION, VELOCITY))
        line = polyline_ahead(self.area, position)
        path = smoothed(line, position, velocity, self.area, self.field, ())
        return LaneDrive(self._timed(self._short_of(path, 0, 0.0))[0], self.now)

    @property
    def _in_force(self) -> list[Condition]:
        """Those that hold where the robot is. It must be free to leave any other."""
        here = self.state[None, POSITION]
        rules = (each.condition for each in self.rules if each.first <= self.now + 1)
        return [each for each in dict.fromkeys(rules) if best_margin(each, here)[0] >= 0]

    def _first_blocked(self, path: Complexes) -> int | None:
        obstacles = self.field.obstacles
        if obstacles.seen is None:
            return None
        gaps = obstacles.seen.distance(as_columns(path), obstacles.radius + 1) - obstacles.radius
        blocked = np.flatnonzero(gaps < min(_BLOCKED_GAP, gaps[0] - 0.005))
        return int(blocked[0]) if len(blocked) else None

    def _first_breach(self, path: Complexes, itinerary: Itinerary) -> tuple[int, Commitment] | None:
        if len(itinerary.steps) != len(path):
            return None
        points, moves = as_columns(path), np.gradient(path)
        states, steps = at_rest(points), itinerary.steps
        states[:, VELOCITY] = as_columns(_CREEP * moves / np.maximum(np.abs(moves), 1e-9))
        leeway = (0.0 if self.is_hurried else _TIME_LEEWAY) / itinerary.dt
        early, late = steps - leeway, steps + leeway
        late[-1] += _LINGERING * (not self.ends_at_halt) / itinerary.dt
        breaches = []
        for rule in self.rules:
            is_due = (late >= rule.first) & (early <= rule.last)
            if not is_due.any():
                continue
            is_outside = best_margin(rule.condition, points) < 0
            fails = is_outside | (rule.condition.margin(states) < _AGAINST)
            fails &= ~np.logical_and.accumulate(is_outside)  # it is on its way out
            if (fails & is_due).any():
                breaches.append((int(fails.argmax()), rule))
        return min(breaches, key=lambda each: each[0], default=None)

    def _short_of(self, path: Complexes, index: int, metres: float) -> Complexes:
        """Up to so far before that point, though no shorter than the robot needs to stop."""
        system, step = self.profiler.roadmap.system, max(abs(path[1] - path[0]), 1e-9)
        speed = float(np.hypot(*self.state[VELOCITY]))
        braking = speed**2 / (2 * _BRAKING_SHARE * system.max_acceleration) * (speed > _CREEP)
        wanted = index * step - metres
        count = math.ceil(max(wanted * (wanted > 2 * SPACING), braking) / step - 1e-9) + 1
        return path[:count] if count > 4 else evenly_spaced(path[:count][[0, -1]])

    def _timed(self, path: Complexes) -> tuple[Itinerary, float]:
        system, now = self.profiler.roadmap.system, self.now
        points, moves = as_columns(path), np.diff(path)
        if np.abs(moves).sum() < 1e-3:
            standing = np.array([float(now)]), points[-1:], np.zeros((0, 3))
            return Itinerary(system.dt, *standing, half_width=_STANDING_CORRIDOR), now
        lengths = np.maximum(system.length_of(as_columns(moves)), 1e-9)
        directions = np.append(moves / lengths, moves[-1] / lengths[-1])
        turns = np.diff(directions, prepend=directions[0]) / np.append(lengths, lengths[-1])
        bends = system.length_of(as_columns(turns)) + 1e-9
        limits = self._limits(points, directions, bends)
        onward = (complex(*self.state[VELOCITY]) / directions[0]).real
        acceleration = system.max_acceleration
        free = _reachable(limits, lengths, bends, max(onward, 0.0), acceleration)
        speeds = _reachable(
            free[::-1], lengths[::-1], bends[::-1], 0.0, _BRAKING_SHARE * acceleration
        )
        speeds = speeds[::-1].copy()
        speeds[0] = max(onward, 0.0)
        seconds = 2 * lengths / np.maximum(speeds[:-1] + speeds[1:], 1e-3)
        seconds[0] += 2 * max(-onward, 0.0) / acceleration
        steps = now + np.append(0.0, seconds.cumsum()) / system.dt
        drives = np.array([[now, steps[-1], 0.0 if self.is_hurried else 1.0]])
        slowing = np.logical_and.accumulate((np.diff(speeds) < 0)[::-1]).sum()
        itinerary = Itinerary(system.dt, steps, points, drives, half_width=_CORRIDOR)
        return itinerary, float(steps[-1 - slowing])

    def _limits(self, points: Floats, directions: Complexes, bends: Floats) -> Floats:
        robot = self.profiler.roadmap.robot
        rules = {each.condition for each in self.rules}
        legal, _, cruise = self.profiler.limits(points, as_columns(directions), rules)
        limits = self.speed_share * (legal if self.is_hurried else cruise)
        in_bends = np.minimum(
            np.sqrt(_BEND_SHARE * robot.max_acceleration / bends),
            _TURN_SHARE * robot.turn_rate / bends,
        )
        safe = self._stopping_speeds(as_complex(points), directions, np.minimum(limits, in_bends))
        return np.asarray(np.minimum(limits, np.maximum(safe, _SLOWEST)))

    def _stopping_speeds(self, path: Complexes, directions: Complexes, most: Floats) -> Floats:
        """From which a stop in a straight line ends inside the lane, and short of the walls. That
        is how the robot stops for a pause or a fault, and what the safety filter asks for."""
        robot = self.profiler.roadmap.robot
        brakes, reaction = robot.max_acceleration, _REACTION * bool(robot.tracking_error)
        left = np.append(0.0, np.abs(np.diff(path[::-1])).cumsum())[::-1]
        most = np.minimum(most, np.sqrt(2 * brakes * left))
        speeds = most[:, None] * np.arange(_RUN_OUT_PROBES + 1) / _RUN_OUT_PROBES
        metres = speeds * (reaction + speeds / (2 * brakes))
        probes = path[:, None] + directions[:, None] * metres
        margins = np.minimum(
            self.area.depth(probes) - _RUN_OUT_MARGIN, self.field.margin(as_columns(probes))
        )
        is_clear = np.logical_and.accumulate(margins >= np.minimum(margins[:, :1], 0.0), axis=1)
        return np.asarray((speeds * is_clear).max(axis=1))


def _reachable(
    limits: Floats, lengths: Floats, bends: Floats, speed: float, acceleration: float
) -> Floats:
    """The highest speeds from that one on. A bend takes its share of the acceleration."""
    speeds = [speed]
    for limit, length, bend in zip(
        limits[1:].tolist(), lengths.tolist(), bends.tolist(), strict=False
    ):
        spare = math.sqrt(max(acceleration**2 - (speed**2 * bend) ** 2, acceleration**2 / 9))
        speed = min(math.sqrt(speed**2 + 2 * spare * length), limit)
        speeds.append(speed)
    return np.array(speeds)
