"""The gap between the robot's true shape and each obstacle, all along a path.

A pose is a row of x, y and, where the gap depends on it, the yaw. NaN is unknown.
"""

from __future__ import annotations

import numpy as np

from stl_mpc_ros.arrays import Bools, Floats, as_complex, shorter_turn
from stl_mpc_ros.stl.condition import TOLERANCE
from stl_mpc_ros.world.docks import excused
from stl_mpc_ros.world.footprint import Obstacle
from stl_mpc_ros.world.obstacles import Obstacles

_FINE_PROBES = np.arange(32) / 32


def gap_at(obstacles: Obstacles, point: Floats, yaw: float) -> float:
    """To the nearest obstacle. Touching a dock is no contact."""
    if not obstacles.needs_yaw:
        return float(obstacles.clearance(point))
    positions, yaws = as_complex(point[None]), np.array([yaw])
    gaps = obstacles.clearance_at(positions, yaws)
    return float(excused(gaps, positions, yaws, obstacles.docks)[0])


def gaps_along(obstacles: Obstacles, poses: Floats, is_joined: Bools) -> Floats:
    """As (obstacle, pose): the gap there, or on the way to the next pose if a thin wall may lie
    between them. Only each pose's least gap is sure to be exact."""
    moves = _moves(poses)
    moves[~is_joined] = 0.0
    lengths = _lengths(obstacles, moves)
    is_new = np.r_[True, (poses[1:] != poses[:-1]).any(axis=1)]  # measure a standstill once
    distinct, repeats = poses[is_new], is_new.cumsum() - 1
    parts = obstacles.by_name.values()
    table = np.array([each.distance(distinct[:, :2]) - obstacles.radius for each in parts])
    # An obstacle whose least possible gap is more than this cannot be the nearest.
    enough = np.maximum(table.min(axis=0) + obstacles.footprint.overhang, 0.0)
    rows = []
    for obstacle, gaps in zip(parts, table, strict=True):
        if obstacles.needs_yaw and (is_near := gaps <= enough).any():
            gaps[is_near] = _gaps(obstacles, obstacle, distinct[is_near])
        gaps = gaps[repeats]
        unproved = np.flatnonzero(gaps[:-1] + gaps[1:] < lengths)
        unproved = unproved[gaps[unproved] >= 0]
        if len(unproved):
            between = poses[unproved, None] + _FINE_PROBES[:, None] * moves[unproved, None]
            fine = _gaps(obstacles, obstacle, between.reshape(-1, poses.shape[1]))
            gaps[unproved] = fine.reshape(len(unproved), -1).min(axis=1)
        rows.append(gaps)
    return np.array(rows)


def _moves(poses: Floats) -> Floats:
    """From each pose to the next. It turns the shorter way round."""
    moves = np.diff(poses, axis=0)
    moves[:, 2:] = shorter_turn(poses[:-1, 2:], poses[1:, 2:])
    return moves


def _lengths(obstacles: Obstacles, moves: Floats) -> Floats:
    """The most by which each move can change a gap."""
    turns = np.nan_to_num(np.abs(moves[:, 2:])).sum(axis=1)
    return np.asarray(np.hypot(*moves[:, :2].T) + obstacles.footprint.swing * turns)


def _gaps(obstacles: Obstacles, obstacle: Obstacle, poses: Floats) -> Floats:
    """With no yaw, the gap nearest to zero that any yaw could give, or NaN if the yaw decides
    whether there is a contact."""
    if not obstacles.needs_yaw:
        return np.asarray(obstacle.distance(poses[:, :2]) - obstacles.radius)
    footprint, positions, yaws = obstacles.footprint, as_complex(poses), poses[:, 2]
    least = footprint.gaps(obstacle, positions, yaws)
    is_known = np.isfinite(yaws)
    most = np.where(is_known, least, least + footprint.overhang)
    most = excused(most, positions, yaws, obstacles.docks)
    unsure = np.where(least >= -TOLERANCE, least, np.nan)
    return np.where(is_known | (most < -TOLERANCE), most, unsure)
