"""The geometry of conditions in the plane: their points of greatest margin, boxes and corners."""

from __future__ import annotations

import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np

from stl_mpc_ros.arrays import POSITION, VELOCITY, Bools, Floats, Ints
from stl_mpc_ros.stl.condition import Condition, Gate

_FAR = 1e6  # m from the cell; a box this large makes every maximum finite
_MAX_PLANES = 40
MAX_CELLS = 32


@dataclass(frozen=True, eq=False)
class Depth:
    """The greatest margin in a convex cell, the point that has it, and the cell's bounding box."""

    margin: float  # infinite for a half-plane or a wedge
    point: Floats
    box: Floats | None  # low and high corner; None if unbounded


def at_rest(points: Floats) -> Floats:
    states = np.zeros((*points.shape[:-1], 4))
    states[..., POSITION] = points
    return states


def is_positional(condition: Condition) -> Bools:
    """Which half-planes depend on position alone."""
    weights = condition.weights
    return np.asarray(~weights[:, VELOCITY].any(axis=1) & weights.any(axis=1))


def best_margin(condition: Condition, points: Floats) -> Floats:
    """The margin at each point, assuming that every comparison of velocity is met."""
    planes = condition.planes(at_rest(points))
    planes[condition.weights[:, VELOCITY].any(axis=1)] = _FAR
    return condition.gate.combine(planes)


def distance_outside(condition: Condition, point: Floats) -> float:
    """A lower bound on the distance in metres from the point to where the condition can hold."""
    slope = float(np.linalg.norm(condition.weights[:, POSITION], axis=1).max())
    return -float(best_margin(condition, point[None])[0]) / slope if slope else 0.0


def resampled(path: Floats, spacing: float) -> Floats:
    """The path with points added, so that they are at most `spacing` apart."""
    along = np.r_[0.0, np.linalg.norm(np.diff(path, axis=0), axis=1).cumsum()]
    at = np.r_[np.union1d(along, np.arange(0, along[-1], spacing)), along[-1]]
    return np.column_stack([np.interp(at, along, axis) for axis in path.T])


@functools.lru_cache(maxsize=1024)
def deepest(
    condition: Condition, cell: tuple[int, ...], within: tuple[Condition, ...] = ()
) -> Depth:
    """Maximise the least of the cell's half-planes and of the conditions `within`.

    The function is made of minima and maxima of planes, so a maximum lies where three planes
    are equal. `within` is left out where it has too many planes nearby; the margin then still
    bounds the true one from above.
    """
    planes = _planes(condition)[list(cell)][is_positional(condition)[list(cell)]]
    if not len(planes):
        return Depth(math.inf, np.zeros(2), None)
    if not within:
        return _cell_depth(planes)
    own = deepest(condition, cell)
    if own.box is None or own.margin <= 0:
        return own
    if all(best_margin(each, own.point[None]) >= own.margin for each in within):
        return own
    others = np.concatenate([_planes(each)[is_positional(each)] for each in within])
    middle = others[:, :2] @ own.box.mean(axis=0) + others[:, 2]
    spread = np.abs(others[:, :2]) @ (own.box[1] - own.box[0]) / 2
    nearby = others[(middle - spread <= own.margin) & (middle + spread >= 0)]
    if len(planes) + len(nearby) > _MAX_PLANES:
        return own

    def margins(points: Floats) -> Floats:
        all_ = [_least(planes, points), *(best_margin(each, points) for each in within)]
        return np.asarray(np.min(all_, axis=0))

    points = np.r_[[own.point], _equal_points(np.r_[planes, nearby])]
    values = margins(points)
    best = points[values >= values.max() - 1e-9]
    best = np.r_[[own.point, best.mean(axis=0)], best]
    point = best[(margins(best) >= values.max() - 1e-9).argmax()]
    return Depth(float(values.max()), point, own.box)


@functools.lru_cache(maxsize=1024)
def pieces(condition: Condition) -> list[tuple[tuple[int, ...], Depth]]:
    """Those of the first MAX_CELLS convex cells that depend on position, each with its depth."""
    positional = is_positional(condition)
    cells = itertools.islice(condition.gate.cells(), MAX_CELLS)
    return [(cell, deepest(condition, cell, ())) for cell in cells if positional[list(cell)].any()]


@functools.lru_cache(maxsize=1024)
def bounding_box(condition: Condition) -> Floats | None:
    """The low and high corner of the area in which the condition can hold; None if unbounded."""
    positional = is_positional(condition)

    def box_of(gate: Gate) -> Floats | None:
        rows = tuple(range(gate.rows.start, gate.rows.stop))
        if not gate.conjunctive and rows:
            return None
        boxes = [box_of(each) for each in gate.gates]
        if positional[gate.rows].sum() > 2:
            boxes.append(deepest(condition, rows, ()).box)
        known = np.reshape([box for box in boxes if box is not None], (-1, 2, 2))
        if not len(known) or (not gate.conjunctive and len(known) < len(boxes)):
            return None
        if gate.conjunctive:
            return np.array([known[:, 0].max(axis=0), known[:, 1].min(axis=0)])
        return np.array([known[:, 0].min(axis=0), known[:, 1].max(axis=0)])

    return box_of(condition.gate)


@functools.lru_cache(maxsize=256)
def corners(condition: Condition) -> Floats:
    """The corners of the regions that a condition is made of."""
    gate = condition.gate
    planes = _planes(condition)
    found: list[Floats] = [np.zeros((0, 2))]
    for part in [Gate(gate.conjunctive, gate.rows, ()), *gate.gates]:
        own = planes[part.rows.start : _end(part)]
        points = _crossings(own)
        if len(points):
            found.append(points[np.abs(part.combine(condition.planes(at_rest(points)))) < 1e-6])
    return np.concatenate(found)


def _end(gate: Gate) -> int:
    return _end(gate.gates[-1]) if gate.gates else int(gate.rows.stop)


def _planes(condition: Condition) -> Floats:
    return np.column_stack([condition.weights[:, POSITION], condition.offsets])


def _least(planes: Floats, points: Floats) -> Floats:
    return np.asarray((points @ planes[:, :2].T + planes[:, 2]).min(axis=-1))


def _cell_depth(planes: Floats) -> Depth:
    sides = np.array([[1.0, 0], [0, 1], [-1, 0], [0, -1]])
    is_side = (planes[:, None, :2] == sides).all(axis=-1)
    if len(planes) == len(sides) and is_side.any(axis=0).all():  # shortcut for an axis-aligned box
        low, high = (planes[:, 2] @ is_side).reshape(2, 2) * [[-1], [1]]
        if (low < high).all():
            return Depth(float((high - low).min() / 2), (low + high) / 2, np.array([low, high]))
    center = np.linalg.lstsq(planes[:, :2], -planes[:, 2], rcond=None)[0]
    boxed = np.r_[planes, np.column_stack([sides, _FAR - sides @ center])]
    outline = _crossings(boxed)
    outline = outline[_least(boxed, outline) >= -1e-7]
    bounded = len(outline) > 0 and np.abs(outline - center).max() < _FAR / 2
    box = np.array([outline.min(axis=0), outline.max(axis=0)]) if bounded else None
    # Leaving planes out can only raise the maximum, so it stays an upper bound.
    kept = planes[:: len(planes) // _MAX_PLANES + 1]
    if not bounded or len(kept) < len(planes):
        kept = np.r_[kept, boxed[-4:]]
    points = _equal_points(kept)
    values = _least(kept, points)
    margin = float(values.max())
    best = points[values >= margin - 1e-9]
    return Depth(margin if margin < _FAR / 100 else math.inf, (best.min(0) + best.max(0)) / 2, box)


@functools.lru_cache(maxsize=64)
def _triples(count: int) -> Ints:
    return np.array(list(itertools.combinations(range(count), 3)), dtype=int).reshape(-1, 3).T


def _equal_points(planes: Floats) -> Floats:
    first, second, third = planes[_triples(len(planes))]
    return _intersections(first - second, first - third)


def _crossings(planes: Floats) -> Floats:
    first, second = np.nonzero(np.tri(len(planes), k=-1, dtype=bool))
    return _intersections(planes[first], planes[second])


def _intersections(first: Floats, second: Floats) -> Floats:
    """Where each pair of lines a x + b y + c = 0 meets; parallel pairs are dropped."""
    (a, b, c), (d, e, f) = first.T, second.T
    determinant = a * e - b * d
    meets = np.abs(determinant) > 1e-10
    points: Floats = np.array([b * f - c * e, c * d - a * f])[:, meets] / determinant[meets]
    return points.T
