"""Straight manoeuvres, which serve for doors, aisles and dead ends."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator

import numpy as np

from stl_mpc_ros.arrays import Complexes, as_columns
from stl_mpc_ros.routing.manoeuvres.move import SPACING, Manoeuvre, Move, turn_to
from stl_mpc_ros.routing.manoeuvres.space import Space
from stl_mpc_ros.world.frames import Pose, wrapped

_TRIES = np.linspace(-1, 1, 7)
_ROUNDS, _SHRINK = 4, 3.0
_FIRST_SHIFT, _FIRST_TURN = 0.3, 0.7  # m, rad
_PROBE_SPACING, _MOST_PROBES = 0.1, 80  # m
_SOFTNESS = 0.03  # m; gaps within so much of the least count nearly as much
_BEYOND = 2.0  # m past the guide, within which a lane must reach open floor
_SAME_YAW = 0.005  # rad


def through(space: Space, guide: Complexes) -> Iterator[Manoeuvre]:
    """From open floor to open floor, along the middle of the cramped way that `guide` takes."""
    middle, direction = _centre_line(space, guide, is_pinned=False)
    footprint, reach = space.robot.footprint, abs(guide[-1] - guide[0]) / 2 + _BEYOND
    along = direction * np.linspace(-1, 1, len(guide)) * abs(guide[-1] - guide[0]) / 2
    tightest = middle + along[space.turning_gaps(middle + along).argmin()]
    for gear in space.robot.gears:
        left, right = footprint.reach_towards(gear * np.array([1j, -1j]))
        origin = tightest + 1j * direction * (right - left) / 2
        before, after = (_to_open_floor(space, origin, e * direction, 2 * reach) for e in (-1, 1))
        if before is not None and after is not None:
            start = Pose(origin - before * direction, cmath.phase(direction / gear))
            yield (Move.straight(start, gear, before + after),)


def out_from(
    space: Space, start: Pose, guide: Complexes, gears: tuple[complex, ...], reach: float = 0.0
) -> Iterator[Manoeuvre]:
    """To open floor: with no turn, or after a turn into the way that `guide` takes from there."""
    fitted = _centre_line(space, guide, is_pinned=True)[1]
    reach = max(reach, abs(guide[-1] - guide[0]) + _BEYOND)
    for gear in gears:
        for yaw in (start.yaw, cmath.phase(fitted / gear)):
            pose = Pose(start.position, yaw)
            metres = _to_open_floor(space, pose.position, gear * pose.heading, reach)
            if metres is not None:
                yield (Move.straight(pose, gear, metres),)


def between(space: Space, start: Pose, end: Pose) -> Iterator[Manoeuvre]:
    way = end.position - start.position
    for gear in space.robot.gears:
        pose = Pose(start.position, cmath.phase(way / gear) if abs(way) > SPACING / 5 else end.yaw)
        yield facing((Move.straight(pose, gear, abs(way)),), end.yaw)


def facing(moves: Manoeuvre, yaw: float) -> Manoeuvre:
    """With a last turn to that yaw, if it ends with another."""
    end = moves[-1].end
    return (
        moves
        if abs(wrapped(yaw - end.yaw)) < _SAME_YAW
        else (*moves, turn_to(Pose(end.position, yaw)))
    )


def _to_open_floor(space: Space, start: complex, direction: complex, most: float) -> float | None:
    """The metres to it along a line; None if an obstacle comes first."""
    metres = np.arange(0, most, SPACING)
    end = int(space.first_open(start + direction * metres))
    return float(metres[end]) if end >= 0 else None


def _centre_line(space: Space, guide: Complexes, is_pinned: bool) -> tuple[complex, complex]:
    """A point and the direction of the line that keeps farthest from the obstacles, by a grid
    search that narrows. If it `is_pinned`, that point is the guide's first."""
    chord = complex(guide[-1] - guide[0])
    length = max(abs(chord), space.robot.radius)
    count = min(math.ceil(length / _PROBE_SPACING) + 1, _MOST_PROBES)
    along = np.linspace(0, length, count) - (0.0 if is_pinned else length / 2)
    origin, angle = complex(guide[0] + (0 if is_pinned else chord / 2)), cmath.phase(chord)
    shift, turn = _FIRST_SHIFT, min(_FIRST_TURN, 1 / length)
    for _ in range(_ROUNDS):
        origins = origin + cmath.rect(shift, angle) * 1j * (np.zeros(1) if is_pinned else _TRIES)
        angles = angle + turn * _TRIES
        points = origins[:, None, None] + np.exp(1j * angles)[:, None] * along
        gaps = space.field.obstacles.clearance(as_columns(points))
        costs = np.exp((gaps.min() - gaps) / _SOFTNESS).sum(axis=-1)
        row, column = np.unravel_index(costs.argmin(), costs.shape)
        origin, angle = complex(origins[row]), float(angles[column])
        shift, turn = shift / _SHRINK, turn / _SHRINK
    return origin, cmath.rect(1, angle)
