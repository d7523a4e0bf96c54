"""A smooth path along a granted stretch. It cuts corners only as far as the lane has room."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection

import numpy as np
from scipy.linalg import solveh_banded

from stl_mpc_ros.arrays import Complexes, Floats, as_columns
from stl_mpc_ros.routing.clearance import ClearanceField
from stl_mpc_ros.routing.grant import LANE
from stl_mpc_ros.routing.stretches import Area, share_along
from stl_mpc_ros.stl.condition import Condition

SPACING = 0.1  # m between its points
_LEEWAY, _ROOM_SHARE, _MOST_LEEWAY = 0.05, 0.5, 0.4  # m off the polyline; share of a room; m
_LEAST_LEEWAY = 0.015  # m
_WANTED_GAP = 0.2  # m from obstacles and rules, where the lane allows
_OFFSETS = np.linspace(-1, 1, 17)
_CUSP = math.radians(130)  # a sharper turn is made at rest
_PULL, _ROUNDS = 5e-4, 12  # towards the polyline, which is stiffened where the path strays
_JOINING = 0.5  # m ahead, for each 0.15 m that the robot is beside its path


def polyline_ahead(area: Area, position: complex) -> Complexes:
    """From abreast of the robot to the end of the stretch, or to where that turns back."""
    points = area.points[np.append(True, np.abs(np.diff(area.points)) > 1e-9)]
    if len(points) < 2:
        return np.asarray(points)
    moves = np.diff(points)
    cusps = np.flatnonzero(np.abs(np.angle(moves[1:] / moves[:-1])) > _CUSP)
    points = points[: cusps[0] + 2] if len(cusps) else points
    # A robot that has swerved holds on to a room behind it, and may be further on.
    feet = [a + share_along(a, b, position) * (b - a) for a, b in itertools.pairwise(points[:5])]
    nearest = int(np.abs(np.array(feet) - position).argmin())
    return np.asarray(np.r_[feet[nearest], points[nearest + 1 :]])


def evenly_spaced(points: Complexes, spacing: float = SPACING, fewest: int = 5) -> Complexes:
    along = np.append(0.0, np.abs(np.diff(points)).cumsum())
    count = max(math.ceil(along[-1] / spacing) + 1, fewest)
    return np.asarray(np.interp(np.linspace(0, along[-1], count), along, points))


def smoothed(
    polyline: Complexes,
    position: complex,
    velocity: complex,
    area: Area,
    field: ClearanceField,
    rules: Collection[Condition],
) -> Complexes:
    """From the position, and along the velocity, to the polyline's end."""
    if np.abs(np.diff(polyline)).sum() < 3 * SPACING:
        return evenly_spaced(np.array([position, polyline[-1]]))
    line = evenly_spaced(polyline)
    leeway = np.minimum(_LEEWAY + _ROOM_SHARE * (area.depth(line) - LANE), _MOST_LEEWAY)
    middles, leeway = _clear_of(line, leeway, field, rules)
    offset, step = position - middles[0], abs(line[1] - line[0])
    joining = _JOINING * math.sqrt(max(abs(offset) / LANE, 1.0)) * max(abs(velocity), 0.5) / 0.5
    fading = np.clip(1 - np.arange(len(line)) * step / joining, 0, 1)
    fading *= np.linspace(1, 0, len(line)) ** 0.5
    middles = middles + offset * fading**2 * (3 - 2 * fading)
    middles[-1] = line[-1]
    is_onward = abs(velocity) > 0.1 and (velocity / (line[2] - line[0])).real > 0
    behind = [position - step * velocity / abs(velocity)] if is_onward else []
    path = _least_bent(np.r_[behind, middles], np.r_[[0.0] * len(behind), leeway], len(behind) + 1)
    return evenly_spaced(path[len(behind) :])


def _clear_of(
    line: Complexes, leeway: Floats, field: ClearanceField, rules: Collection[Condition]
) -> tuple[Complexes, Floats]:
    """Narrows the band round a line to its clearest part. Gives its middle and its half width."""
    near = np.flatnonzero(field.margin(as_columns(line), rules) < leeway + _WANTED_GAP)
    if not len(near):
        return line, leeway
    along = np.gradient(line)[near]
    sides = 1j * along / np.maximum(np.abs(along), 1e-9) * leeway[near]
    probes = as_columns(line[near, None] + sides[:, None] * _OFFSETS)
    gaps = np.minimum(field.margin(probes, rules, rough=False), _WANTED_GAP)
    best = (gaps - 1e-3 * np.abs(_OFFSETS)).argmax(axis=1)[:, None]
    is_poor, columns = gaps < gaps.max(axis=1, keepdims=True) - 0.01, np.arange(len(_OFFSETS))
    low = _OFFSETS[np.where(is_poor & (columns < best), columns + 1, 0).max(axis=1)]
    high = _OFFSETS[np.where(is_poor & (columns > best), columns - 1, columns[-1]).min(axis=1)]
    middles, narrowed = line.copy(), leeway.copy()
    middles[near] += sides * (low + high) / 2
    narrowed[near] = np.maximum(leeway[near] * (high - low) / 2, _LEAST_LEEWAY)
    return middles, narrowed


def _least_bent(middles: Complexes, leeway: Floats, pinned: int) -> Complexes:
    """Least squares of the second differences, with each point within its leeway of its middle.
    The first `pinned` points and the last stay as they are."""
    count, ones = len(middles), np.ones(len(middles) - 2)
    bands = np.zeros((3, count))
    bands[0, 2:], bands[1, 1:] = 1.0, np.convolve(ones, [-2, -2])
    bending, pulls = np.convolve(ones, [1, 4, 1]), np.full(count, _PULL)
    pulls[:pinned] = pulls[-1] = 1e4
    targets = as_columns(middles - middles[0])
    for _ in range(_ROUNDS):
        bands[2] = bending + pulls
        solved = solveh_banded(bands, pulls[:, None] * targets, check_finite=False) - targets
        offsets = solved[:, 0] + 1j * solved[:, 1]
        excess = np.abs(offsets) / np.maximum(leeway, _LEAST_LEEWAY)
        if excess.max() <= 1.05:
            break
        pulls *= np.clip(excess, 1, 2) ** 2.5
    return np.asarray(middles + offsets / np.maximum(excess / 1.05, 1.0))
