"""Hybrid A* (Dolgov, Thrun, Montemerlo and Diebel, 2008) over position and heading, near a guide.

Its steps are short arcs in each gear, and turns on the spot. The best poses are expanded in
batches, so that NumPy does the work.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from stl_mpc_ros.arrays import Bools, Complexes, Floats, Ints, as_columns
from stl_mpc_ros.routing.manoeuvres.move import Manoeuvre, Move, turn_to
from stl_mpc_ros.routing.manoeuvres.space import ROOMY, Space
from stl_mpc_ros.world.frames import Pose

_STEP = 0.12  # m that the rim moves in a turn, or the robot along an arc
_BENDS = 0.0, 0.2, -0.2, 0.6, -0.6, 1.3, -1.3  # curvatures, times the turning circle's radius
_CELL, _CELL_YAW = 0.06, 0.05  # m, rad; one pose is kept for each cell and gear
_RASTER, _MOST_RASTER_CELLS, _RIM_SPACING = 0.02, 1_500_000, 0.05  # m
_STRAY = 1.0  # m from the guide
_LEAST_GAP = 0.015  # m beyond the padding, since the raster is that rough
_BATCH, _PATIENCE = 48, 45  # poses; and batches that may bring it no nearer
_GREED = 2.5  # weight of the way that is left
# In metres of driving ahead.
_STOP_COST, _ASTERN_COST, _TURN_COST, _STEERING_COST, _NARROW_COST = 1.0, 0.4, 1.0, 0.1, 2.0
_LONGEST_TURN = 2.0  # rad in one move, so that the short way round is the right one
_TURNING = -1  # in place of a gear's index

IsGoal = Callable[[Complexes, Floats], Bools]


class Found(NamedTuple):
    moves: Manoeuvre  # empty if there is no way
    farthest: complex  # the point of the guide that the search got to
    work: int  # batches


class _Steps(NamedTuple):
    """What may follow a pose, in its own frame. The columns are half a step and a whole one."""

    shifts: Complexes
    turns: Floats
    gears: Ints
    bends: Floats


class _Raster:
    """The distance to the obstacles near the guide, by table look-up."""

    def __init__(self, space: Space, guide: Complexes) -> None:
        obstacles = space.field.obstacles
        pad, corners = obstacles.radius + _STRAY + ROOMY + _STEP, as_columns(guide)
        low, high = corners.min(axis=0) - pad, corners.max(axis=0) + pad
        self._cell = max(_RASTER, math.sqrt((high - low).prod() / _MOST_RASTER_CELLS))
        self._low, self._size = complex(*low), np.ceil((high - low) / self._cell).astype(int)
        centre, reach = complex(*(low + high) / 2), math.dist(low, high) / 2
        is_free = np.ones(self._size, dtype=bool)
        for each in (*obstacles.within(np.array([low, high])).shapes.values(), *obstacles.walls):
            cells = np.rint(as_columns(each.surface(centre, reach) - self._low) / self._cell)
            cells = cells[((cells >= 0) & (cells < self._size)).all(axis=1)]
            is_free[tuple(cells.astype(int).T)] = False
        is_free[0, 0] = False  # so that there is some distance
        self._distances = (ndimage.distance_transform_edt(is_free) * self._cell).astype(np.float32)
        self._footprint = obstacles.footprint
        self._rim = (self._footprint.rim(_RIM_SPACING) / self._cell).astype(np.complex64)

    def gaps(self, points: Complexes, yaws: Floats) -> Floats:
        """Of the rim alone. No step is long enough to jump an obstacle, and so none gets inside."""
        centres = ((points - self._low) / self._cell + (0.5 + 0.5j)).astype(np.complex64)
        cells = centres[..., None] + np.exp(1j * yaws).astype(np.complex64)[..., None] * self._rim
        flat = cells.real.astype(np.int32) * int(self._size[1]) + cells.imag.astype(np.int32)
        distances = self._distances.take(flat, mode="clip").min(axis=-1)
        return np.asarray(distances - self._footprint.rounding)


def search(
    space: Space,
    guide: Complexes,
    starts: list[Pose],
    gears: tuple[complex, ...],
    is_goal: IsGoal,
    ahead: complex = 1,
) -> Found:
    """From any of the `starts` towards the guide's end. The gear `ahead` costs least."""
    raster, steps = _Raster(space, guide), _steps(gears, space.field.obstacles.radius)
    tree, left = cKDTree(as_columns(guide)), np.abs(np.diff(guide))[::-1].cumsum()[::-1]
    left = np.append(left, 0.0)
    step_costs = _STEP * np.where(
        steps.gears == _TURNING,
        _TURN_COST,
        1 + _ASTERN_COST * (np.array(gears)[steps.gears] != ahead),
    )
    points, yaws = np.array([e.position for e in starts]), np.array([e.yaw for e in starts])
    # A robot that starts too near to something may stay so, until it has moved its own length.
    start_gap = float(raster.gaps(points, yaws).max()) - _RASTER / 2
    costs, parents, taken = np.zeros(len(starts)), *np.full((2, len(starts)), -1)
    ranks = _GREED * left[tree.query(as_columns(points))[1]]
    seen: set[int] = set()
    least_left, farthest, idle = math.inf, 0, 0
    for work in itertools.count():
        best = np.argpartition(ranks, min(_BATCH, len(ranks) - 1))[:_BATCH]
        best = best[ranks[best] < math.inf]
        if len(arrived := best[is_goal(points[best], yaws[best]) & (parents[best] >= 0)]):
            chain = [int(arrived[costs[arrived].argmin()])]
            while parents[chain[-1]] >= 0:
                chain.append(int(parents[chain[-1]]))
            chain.reverse()
            moves = _moves(points[chain], yaws[chain], steps.gears[taken[chain[1:]]], gears)
            return Found(moves, complex(guide[-1]), work)
        if not len(best) or idle > _PATIENCE:
            break
        ranks[best] = math.inf
        parent, step = (each.ravel() for each in np.meshgrid(best, np.arange(len(steps.gears))))
        new_points = points[parent, None] + np.exp(1j * yaws[parent, None]) * steps.shifts[step]
        new_yaws = yaws[parent, None] + steps.turns[step]
        has_moved, before = taken[parent] >= 0, taken[parent]
        new_costs = costs[parent] + step_costs[step]
        new_costs += has_moved * np.where(
            steps.gears[before] != steps.gears[step],
            _STOP_COST,
            _STEERING_COST * np.abs(steps.bends[before] - steps.bends[step]),
        )
        strays, nearest = tree.query(as_columns(new_points[:, 1]))
        keys = _cells(new_points[:, 1] - guide[0], new_yaws[:, 1], steps.gears[step])
        rows = new_costs.argsort(kind="stable")
        rows = rows[np.unique(keys[rows], return_index=True)[1]]
        rows = rows[(strays[rows] < _STRAY) & [key not in seen for key in keys[rows].tolist()]]
        gaps = raster.gaps(new_points[rows], new_yaws[rows]).min(axis=1)
        is_near_start = np.abs(new_points[rows, 1] - points[0]) < space.field.obstacles.radius
        is_free = gaps >= np.where(is_near_start, min(start_gap, _LEAST_GAP), _LEAST_GAP)
        is_free &= space.is_lawful(new_points[rows, 1]) | ~space.is_lawful(points[parent[rows]])
        rows, gaps = rows[is_free], gaps[is_free]
        seen.update(keys[rows].tolist())
        new_costs = (
            new_costs[rows] + _NARROW_COST * _STEP * np.maximum(1 - 2 * gaps / ROOMY, 0) ** 2
        )
        to_go = left[nearest[rows]] + strays[rows] / 2
        idle += 1
        if len(rows) and to_go.min() < least_left - _CELL:
            least_left, farthest, idle = to_go.min(), nearest[rows][to_go.argmin()], 0
        points, yaws = np.r_[points, new_points[rows, 1]], np.r_[yaws, new_yaws[rows, 1]]
        parents, taken = np.r_[parents, parent[rows]], np.r_[taken, step[rows]]
        costs, ranks = np.r_[costs, new_costs], np.r_[ranks, new_costs + _GREED * to_go]
    return Found((), complex(guide[farthest]), work)


def _steps(gears: tuple[complex, ...], radius: float) -> _Steps:
    shares, rows = np.array([0.5, 1.0]), []
    for index, gear in enumerate(gears):
        for bend in _BENDS if gear.imag == 0 else (0.0,):
            turns = shares * _STEP * bend / radius
            chords = shares * _STEP * np.sinc(turns / math.tau) * np.exp(0.5j * turns)
            rows.append((gear * chords, turns, index, bend))
    rows += [(0j * shares, side * shares * _STEP / radius, _TURNING, 0.0) for side in (1, -1)]
    return _Steps(*map(np.array, zip(*rows, strict=True)))


def _cells(points: Complexes, yaws: Floats, gears: Ints) -> Ints:
    x, y, yaw = (
        np.rint(each).astype(np.int64)
        for each in (points.real / _CELL, points.imag / _CELL, yaws % math.tau / _CELL_YAW)
    )
    return np.asarray((x << 40) + (y << 16) + (yaw << 4) + gears + 1)


def _moves(points: Complexes, yaws: Floats, taken: Ints, gears: tuple[complex, ...]) -> Manoeuvre:
    """`taken` has the gear of each step from one pose to the next."""
    moves, first = [], 0
    for gear, group in itertools.groupby(taken.tolist()):
        last = first + len(list(group))
        if gear != _TURNING:
            move = Move(points[first : last + 1], yaws[first : last + 1], gears[gear])
            moves.append(move.part(0.0, move.length))
        else:
            count = math.ceil(abs(yaws[last] - yaws[first]) / _LONGEST_TURN)
            ends = np.linspace(yaws[first], yaws[last], count + 1)[1 : count + (last == len(taken))]
            moves += [turn_to(Pose(complex(points[first]), float(yaw))) for yaw in ends]
        first = last
    return tuple(moves)
