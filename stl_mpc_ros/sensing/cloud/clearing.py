"""Finds the voxels that a cloud shows to be empty, by the rays in their direction.

Every ray counts, also one that ends on the floor or over the robot's head.
"""

from __future__ import annotations

import numpy as np

from stl_mpc_ros.arrays import Bools, Complexes, Floats, Ints
from stl_mpc_ros.sensing.cloud.frustum import Frustum
from stl_mpc_ros.sensing.cloud.rays import Rays, pairs
from stl_mpc_ros.sensing.cloud.voxels import Voxels

# What is taken off a voxel's weight. No return at all may be a dark surface.
_CROSSED_WEIGHT, _SILENT_WEIGHT = 4, 1
_BEYOND, _BEYOND_PER_METRE = 0.06, 0.03  # m past a voxel, for a ray to have crossed it
_AROUND = 0.03  # m above and below it, within which a ray that ends there vouches for it
_EXACTLY = 0.002  # m; a ray that passes a table's edge by more proves nothing
_FLICKER = 0.03  # m past the least range, within which returns come and go
_MOST_PAIRS = 60_000  # of a voxel and a ray, for one cloud


def lost_weights(
    voxels: Voxels,
    offsets: Complexes,
    eye_height: float,
    rays: Rays,
    frustum: Frustum,
    sure_range: float,
    time: float,
) -> Floats:
    """`offsets` are the voxels' from the sensor, along the body's axes. Within `sure_range` it
    would have had a return from them. Those that the cloud of this `time` has hit lose nothing."""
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
    is_silent = (counts == 0) & (spare > _FLICKER) & (ranges < sure_range)
    is_silent &= frustum.is_dense(azimuths, elevations)
    counts[is_hit] = 0
    # With too many, each cloud judges other things.
    turns = 1 + int(counts.sum()) // _MOST_PAIRS
    is_due = things % turns == hash(time) % turns
    voxel, ray = pairs(firsts, counts * is_due)

    past = rays.reaches[ray] - distances[voxel]
    margin = _BEYOND + _BEYOND_PER_METRE * distances[voxel]
    passes_at = np.tan(rays.elevations[ray]) * distances[voxel]
    is_inside = (passes_at >= bottom[voxel]) & (passes_at <= top[voxel])

    def has(is_such: Bools) -> Bools:
        return np.bincount(voxel[is_such], minlength=len(rows)) > 0

    is_there = is_hit | has(np.abs(past) <= margin)
    is_crossed = has(is_inside & (past > margin)) & ~has(past < -margin) & (spare >= 0)
    weights = np.maximum(_CROSSED_WEIGHT * is_crossed, _SILENT_WEIGHT * is_silent) * ~is_there
    # Someone who has left takes along the head and the feet, which may be out of view by now.
    has_gone = np.where(_most(is_there, things), 0, _most(weights, things))
    return np.asarray(np.maximum(weights, has_gone) * is_due, dtype=float)


def _most(values: Ints | Bools, things: Ints) -> Ints:
    """For each voxel, the largest value of its thing."""
    firsts = np.flatnonzero(np.diff(things, prepend=-1))
    return np.asarray(np.maximum.reduceat(values, firsts)[things])
