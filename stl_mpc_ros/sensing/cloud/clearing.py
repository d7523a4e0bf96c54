"""Finds the voxels that a cloud shows to be empty, by the rays in their direction.

Every ray counts, also one that ends on the floor or over the robot's head.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from stl_mpc_ros.arrays import Bools, Complexes, Floats, Ints, as_columns
from stl_mpc_ros.sensing.cloud.frustum import Frustum
from stl_mpc_ros.sensing.cloud.rays import Rays, pairs
from stl_mpc_ros.sensing.cloud.voxels import Voxels

# What is taken off a voxel's weight. One that is only missed may be dark.
_CROSSED_WEIGHT, _MISSED_WEIGHT = 4, 1
_BEYOND, _BEYOND_PER_METRE = 0.06, 0.03  # m past a voxel, for a ray to have crossed it
_AROUND = 0.03  # m above and below it, within which a ray that ends there vouches for it
_EXACTLY = 0.002  # m; a ray that passes a table's edge by more proves nothing
_FLICKER = 0.03  # m past the least range, within which returns come and go
_TALL, _SCATTER = 0.3, 0.08  # m
_MOST_PAIRS = 60_000  # of a voxel and a ray, for one cloud


def weigh(
    voxels: Voxels,
    offsets: Complexes,
    eye_height: float,
    rays: Rays,
    frustum: Frustum,
    sure_range: float,
    time: float,
) -> None:
    """Takes weight off the voxels that are not there, unless the cloud of this `time` hit them.

    `offsets` are theirs from the sensor, along the body's axes. Within `sure_range` it would have
    had a return from them.
    """
    rows, is_joined = voxels.rows, voxels.is_joined
    has_next, things = np.roll(is_joined, -1), np.cumsum(~is_joined) - 1
    low, high = rows["low"] - eye_height, rows["high"] - eye_height
    # A ray must pass well inside the thing. Between two of its voxels is inside.
    inset = (high - low) / 4 - _EXACTLY
    bottom = np.where(is_joined, (low + np.roll(high, 1)) / 2, low + inset)
    top = np.where(has_next, (high + np.roll(low, -1)) / 2, high - inset)

    azimuths, distances, middle = np.angle(offsets), np.abs(offsets), (low + high) / 2
    elevations, ranges = np.arctan2(middle, distances), np.hypot(middle, distances)
    spare = ranges - frustum.least_ranges(azimuths, elevations)
    is_hit = rows["last"] == time
    window = (np.arctan2(each, distances) for each in (bottom - _AROUND, top + _AROUND))
    firsts, counts = rays.between(azimuths, *window)
    counts[is_hit] = 0
    # With too many, each cloud judges other things.
    turns = 1 + int(counts.sum()) // _MOST_PAIRS
    is_due = (things + frustum.clouds) % turns == 0
    voxel, ray = pairs(firsts, counts * is_due)

    past = rays.reaches[ray] - distances[voxel]
    margin = _BEYOND + _BEYOND_PER_METRE * distances[voxel]
    passes_at = np.tan(rays.elevations[ray]) * distances[voxel]
    is_inside = (passes_at >= bottom[voxel]) & (passes_at <= top[voxel])

    def has(is_such: Bools) -> Bools:
        return np.bincount(voxel[is_such], minlength=len(rows)) > 0

    is_there = is_hit | has(np.abs(past) <= margin)
    rows["shown_from"][is_there] = ranges[is_there]
    # The least range is learnt from the nearest things, so their own fronts are just inside it.
    is_no_nearer = (ranges > rows["shown_from"] - _EXACTLY) & (spare > -_BEYOND)
    is_crossed = has(is_inside & (past > margin)) & ((spare >= 0) | is_no_nearer)
    is_missed = (spare > _FLICKER) & (ranges < sure_range) & frustum.is_dense(azimuths, elevations)
    weights = np.maximum(_CROSSED_WEIGHT * is_crossed, _MISSED_WEIGHT * is_missed)
    weights[is_there | has(past < -margin)] = 0
    rows["weight"] -= np.maximum(weights * is_due, _carried_off(voxels, weights * is_due, is_there))


def _carried_off(voxels: Voxels, weights: Ints, is_there: Bools) -> Ints:
    """Someone who has left takes along the head and the feet, which may be out of view by now, and
    the specks that noise has scattered round them."""
    firsts = np.flatnonzero(~voxels.is_joined)
    counts, places = np.diff(firsts, append=len(voxels)), as_columns(voxels.points[firsts])
    stays = np.maximum.reduceat(is_there, firsts)
    lost = np.maximum.reduceat(weights, firsts) * ~stays
    heights = voxels.rows["high"][firsts + counts - 1] - voxels.rows["low"][firsts]
    has_left = (lost == _CROSSED_WEIGHT) & (heights > _TALL)
    if has_left.any():
        specks = np.flatnonzero(_is_near(places, places[has_left], _SCATTER))
        lost[specks[~_is_near(places[specks], places[stays], 2 * _SCATTER)]] = _CROSSED_WEIGHT
    return np.repeat(lost, counts)


def _is_near(points: Floats, others: Floats, metres: float) -> Bools:
    return np.asarray(cKDTree(others).query(points, distance_upper_bound=metres)[0] < metres)
