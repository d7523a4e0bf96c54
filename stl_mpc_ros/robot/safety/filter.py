"""Lets a command out only if the robot can still stop short of every obstacle after it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from operator import attrgetter

from stl_mpc_ros.robot.driving.drives import Twist
from stl_mpc_ros.robot.safety.stopping import Braking, stopping_bounds, stopping_path, with_swerves
from stl_mpc_ros.robot.safety.surroundings import Gap, Surroundings
from stl_mpc_ros.robot.safety.visibility import UNSEEN, View, stops_in_sight
from stl_mpc_ros.world.docks import Dock
from stl_mpc_ros.world.frames import Odometry

MIN_GAP = 0.03  # m that a stop must leave between the robot's rim and any obstacle

_LEEWAY = 0.025  # m of extra gap for each m/s, since a fast base strays further from its model
_ESCAPE_SPEED = 0.2  # m/s allowed to a robot that is already nearer than MIN_GAP
_BISECTIONS = 3
_ROUNDING = 1e-9  # m
_METRES = attrgetter("metres")


@dataclass(frozen=True)
class Decision:
    twist: Twist
    obstacle: str = ""  # the one for which the command was reduced, if any


class SafetyFilter:
    def __init__(self, surroundings: Surroundings) -> None:
        self._surroundings = surroundings
        self.view: View | None = None  # the latest, where there is a sensor
        self.dock: Dock | None = None  # that the robot is entering or leaving

    def decide(self, wanted: Twist, last: Twist, odometry: Odometry, braking: Braking) -> Decision:
        """The command nearest to `wanted` that is safe; `last` is the one that went out before."""
        # It creeps along a dock's approach, which it has just seen or driven, even backwards.
        seen = wanted if self.dock else self._in_sight(wanted, last, odometry, braking)
        decision = self._clear(seen, last, odometry, braking)
        return decision if decision.obstacle or seen == wanted else Decision(seen, UNSEEN)

    def _in_sight(self, wanted: Twist, last: Twist, odometry: Odometry, braking: Braking) -> Twist:
        """Slow the command until the robot can stop within the space that the laser has seen."""

        def is_safe(twist: Twist) -> bool:
            return self.view is None or stops_in_sight(self.view, odometry, twist, braking)

        if is_safe(wanted):
            return wanted
        slower = Twist(last.velocity * _braked_share(last, braking), wanted.turn_rate)
        return _bisected(slower, wanted, is_safe)

    def _clear(self, wanted: Twist, last: Twist, odometry: Odometry, braking: Braking) -> Decision:
        """Slow the command until the robot can stop MIN_GAP short of every obstacle.

        If even a stop would end nearer, a command is safe if it is slow and comes no nearer than
        that stop. So the robot can back out, but never press on.
        """
        if not self._surroundings:
            return Decision(wanted)
        length, speed = stopping_bounds(odometry, wanted, braking)
        if self._surroundings.is_clear(odometry.pose.position, length + _LEEWAY * speed + MIN_GAP):
            return Decision(wanted)
        threat = self._gap_after(wanted, odometry, braking)
        if threat.metres >= MIN_GAP:
            return Decision(wanted)
        safe, required_gap = self._best_stop(wanted, last, odometry, braking)
        risky, leeway, is_too_near = wanted, _LEEWAY, required_gap < MIN_GAP
        if is_too_near and abs(odometry.velocity) < _ESCAPE_SPEED:
            # With the leeway, any start would count as coming nearer, unless straight away from it.
            required_gap = min(self._gap_after(safe, odometry, braking, 0).metres, MIN_GAP)
            leeway = 0
        slow = max(_ESCAPE_SPEED, abs(safe.velocity))
        if is_too_near and abs(wanted.velocity) > slow:
            risky = Twist(wanted.velocity * slow / abs(wanted.velocity), wanted.turn_rate)

        def is_safe(twist: Twist) -> bool:
            return (
                self._gap_after(twist, odometry, braking, leeway).metres >= required_gap - _ROUNDING
            )

        if is_too_near and is_safe(risky):
            return Decision(risky, threat.obstacle)
        return Decision(_bisected(safe, risky, is_safe), threat.obstacle)

    def _best_stop(
        self, wanted: Twist, last: Twist, odometry: Odometry, braking: Braking
    ) -> tuple[Twist, float]:
        """The gentlest stop that keeps MIN_GAP, or else the one that keeps most; and that gap."""
        share = _braked_share(last, braking)
        stops = [
            Twist(last.velocity * share, wanted.turn_rate),
            Twist(last.velocity * share, last.turn_rate * share),
            Twist(0j, wanted.turn_rate),
            Twist(),
        ]
        gaps: dict[Twist, float] = {}
        for stop in dict.fromkeys(stops):
            gaps[stop] = self._gap_after(stop, odometry, braking).metres
            if gaps[stop] >= MIN_GAP:
                return stop, MIN_GAP
        most = max(gaps.values())
        return next(stop for stop in gaps if gaps[stop] >= most - _ROUNDING), most

    def _gap_after(
        self, command: Twist, odometry: Odometry, braking: Braking, leeway: float = _LEEWAY
    ) -> Gap:
        """The least gap that the robot's shape sweeps on the way to rest.

        A differential base can stop along its arc or straight on, whichever is better. A holonomic
        one does not steer by turning: its velocity may swing with the body, or may not at all.
        """
        spacing = self._surroundings.spacing(MIN_GAP)

        def along(odometry: Odometry, command: Twist, keeps_turning: bool = False) -> Gap:
            path, speeds, yaws = stopping_path(odometry, command, braking, keeps_turning, spacing)
            paths = with_swerves(path, odometry, command, braking)
            if self.dock is not None:
                paths = list(map(self.dock.short_of_berth, paths))
            least_gap = self._surroundings.least_gap
            found = (least_gap(each, MIN_GAP, leeway * speeds, yaws=yaws) for each in paths)
            return min(found, key=_METRES)

        gap = along(odometry, command)
        if braking.is_holonomic and (command.turn_rate or odometry.turn_rate):
            unswung = along(replace(odometry, turn_rate=0.0), Twist(command.velocity))
            return min(gap, unswung, key=_METRES)
        if command.turn_rate and gap.metres < MIN_GAP:
            return max(gap, along(odometry, command, keeps_turning=True), key=_METRES)
        return gap


def _braked_share(last: Twist, braking: Braking) -> float:
    """The share of the last command's speed that is left after one period of braking."""
    speed = abs(last.velocity)
    return max(0.0, 1 - braking.deceleration * braking.period / speed) if speed else 0.0


def _bisected(safe: Twist, risky: Twist, is_safe: Callable[[Twist], bool]) -> Twist:
    for _ in range(_BISECTIONS):
        middle = Twist((safe.velocity + risky.velocity) / 2, (safe.turn_rate + risky.turn_rate) / 2)
        safe, risky = (middle, risky) if is_safe(middle) else (safe, middle)
    return safe
