"""Manoeuvres along a wall, where a straight lane never comes to open floor.

A cart that turns away from a wall swings its tail towards it. So the bend grows exponentially, as
along a tractrix, and the tail keeps its distance.
"""

from __future__ import annotations

import cmath
import itertools
from collections.abc import Iterator

import numpy as np

from stl_mpc_ros.arrays import Complexes
from stl_mpc_ros.routing.manoeuvres.move import SPACING, Manoeuvre, Move
from stl_mpc_ros.routing.manoeuvres.space import Space
from stl_mpc_ros.world.frames import Pose

_ALONG = np.arange(0, 4.0, SPACING)  # m
_DELAYS = 0.0, 0.4, 0.8, 1.4  # m that it first drives straight
_SWINGS = 0.025, -0.025, 0.01, -0.01  # m; the tail comes nearer by about so much
_PER_TAIL, _LEAST_LENGTH = 1.25, 0.2  # the length in which the bend grows by e, and its least in m
_MOST_TURN = 1.0  # rad
_TRIES = np.linspace(-1, 1, 5)
_FIRST_SHIFT, _FIRST_TURN, _ROUNDS, _SHRINK = 0.12, 0.4, 4, 2.5  # m, rad


def away_from(space: Space, start: Pose, gear: complex) -> Iterator[Manoeuvre]:
    """Curves to either side that end on open floor. They may not fit."""
    tail = float(space.robot.footprint.reach_towards(np.array(-gear + 0j)))
    length = max(_PER_TAIL * tail, _LEAST_LENGTH)
    delays, swings = np.array(list(itertools.product(_DELAYS, _SWINGS))).T[..., None]
    turns = swings / length * np.expm1(np.maximum(_ALONG - delays, 0.0) / length)
    yaws = start.yaw + np.clip(turns, -_MOST_TURN, _MOST_TURN)
    steps = gear * SPACING * np.exp(0.5j * (yaws[:, 1:] + yaws[:, :-1]))
    points = start.position + np.pad(steps.cumsum(axis=1), [(0, 0), (1, 0)])
    for row, end in enumerate(space.first_open(points).tolist()):
        if end > 0:
            yield (Move(points[row, : end + 1], yaws[row, : end + 1], gear),)


def in_the_neck(space: Space, guide: Complexes, gear: complex) -> Pose:
    """At the guide's tightest point, the pose with the widest gap as it moves on in that gear."""
    at = int(space.turning_gaps(guide).argmin())
    reach = int(space.robot.radius / abs(guide[1] - guide[0]) + 1)
    way = guide[min(at + reach, len(guide) - 1)] - guide[max(at - reach, 0)]
    position, yaw = complex(guide[at]), cmath.phase(way / gear)
    shift, turn = _FIRST_SHIFT, _FIRST_TURN
    for _ in range(_ROUNDS):
        shifts, turns, aheads = (e.ravel() for e in np.meshgrid(_TRIES, _TRIES, (-0.25, 0.25)))
        yaws = yaw + turn * turns
        points = position + cmath.rect(shift, yaw) * 1j * gear * shifts
        moved = points + np.exp(1j * yaws) * gear * aheads * space.robot.radius
        best = 2 * int(space.gaps(moved, yaws).reshape(-1, 2).min(axis=1).argmax())
        position, yaw = complex(points[best]), float(yaws[best])
        shift, turn = shift / _SHRINK, turn / _SHRINK
    return Pose(position, yaw)
