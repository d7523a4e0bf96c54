"""The floor that a granted stretch covers, and a robot's progress along it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stl_mpc_ros.arrays import Complexes, Floats
from stl_mpc_ros.routing.grant import LANE, Stretch

AT_POINT = 0.1  # m from a point, within which the robot has reached it
_SAME = 1e-3  # m, as a message may round


@dataclass(frozen=True, eq=False)
class Area:
    """Where the robot's centre may be."""

    stretch: Stretch

    @cached_property
    def points(self) -> Complexes:
        return np.array(self.stretch.points, dtype=complex)

    @cached_property
    def _radii(self) -> Floats:
        return np.asarray(LANE + np.array(self.stretch.rooms, dtype=float))

    def depth(self, positions: Complexes) -> Floats:
        """How far inside each position is, at least; negative outside."""
        offsets, moves = positions[..., None] - self.points, np.diff(self.points)
        in_rooms = (self._radii - np.abs(offsets)).max(axis=-1)
        along = (offsets[..., :-1] * moves.conj()).real / (np.abs(moves) ** 2 + 1e-18)
        beside = np.abs(offsets[..., :-1] - np.clip(along, 0, 1) * moves)
        return np.asarray(np.maximum(in_rooms, LANE - beside.min(axis=-1, initial=np.inf)))

    def depth_at(self, position: complex) -> float:
        return float(self.depth(np.array(position)))


def from_point(stretch: Stretch, number: int) -> Stretch:
    """Without the points before that one. The last is always kept."""
    if (count := min(number, stretch.last) - stretch.first) <= 0:
        return stretch
    return Stretch(
        stretch.lease, stretch.first + count, stretch.points[count:], stretch.rooms[count:]
    )


def share_along(start: complex, end: complex, position: complex) -> float:
    """Of the way from start to end, for the nearest point between them."""
    return min(max(((position - start) / (end - start)).real, 0.0), 1.0) if end != start else 1.0


def passed(stretch: Stretch, position: complex, is_manoeuvre: bool = False) -> Stretch:
    """What is left of it for a robot at that position. A manoeuvre goes to and fro, so all of it
    is kept until its end."""
    points, reached = stretch.points, 0
    if is_manoeuvre:
        is_over = abs(position - points[-1]) <= AT_POINT and not _passes_its_end(points)
        return from_point(stretch, stretch.last) if is_over else stretch
    while reached < len(points) - 1 and _is_past(points[reached:], position):
        reached += 1
    for count in range(reached, 0, -1):  # a robot that has swerved may still need a room behind
        rest = from_point(stretch, stretch.first + count)
        if abs(position - rest.points[0]) <= AT_POINT or Area(rest).depth_at(position) > LANE / 4:
            return rest
    return stretch


def joined(held: Stretch, granted: Stretch) -> Stretch | None:
    """Both together, from the first point that is held. None if they are not one polyline."""
    if granted.last < held.first:
        return held
    granted = from_point(granted, held.first)
    skipped = granted.first - held.first
    if not 0 <= skipped < len(held.points):
        return None
    if any(abs(a - b) > _SAME for a, b in zip(held.points[skipped:], granted.points, strict=False)):
        return None
    shared = min(held.last, granted.last) - granted.first + 1
    rooms = (
        *held.rooms[:skipped],
        *map(max, held.rooms[skipped:], granted.rooms),
        *held.rooms[skipped + shared :],
        *granted.rooms[shared:],
    )
    whole = replace(held, points=held.points + granted.points[shared:], rooms=rooms)
    return held if whole == held else whole


def _passes_its_end(points: tuple[complex, ...]) -> bool:
    """Then the position cannot tell that it is over, and the robot gives it back instead."""
    is_near = np.abs(np.array(points) - points[-1]) < 2 * AT_POINT + LANE
    return bool(is_near[: len(points) - int(is_near[::-1].argmin())].any() and not is_near.all())


def _is_past(points: tuple[complex, ...], position: complex) -> bool:
    """Whether the robot has left the first segment."""
    start, end = points[:2]
    share = share_along(start, end, position)
    if share >= 1 or abs(position - end) <= AT_POINT:
        return True
    if len(points) < 3:
        return False
    onward = end + share_along(end, points[2], position) * (points[2] - end)
    # Where the way turns back, the next segment is just as near all along.
    return abs(position - onward) < abs(position - start - share * (end - start)) - AT_POINT / 2
