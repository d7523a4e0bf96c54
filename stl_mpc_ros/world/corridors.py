"""Convex corridors of free space along a path. Staying in their union avoids the walls.

Each corridor is grown around its spine, a straight segment that follows part of the path.
"""

from __future__ import annotations

import itertools

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.formula import Formula, all_of, any_of
from stl_mpc_ros.world.cloud import PointCloud
from stl_mpc_ros.world.geometry import at_rest, resampled
from stl_mpc_ros.world.obstacles import Obstacles
from stl_mpc_ros.world.occupancy import OccupancyMap
from stl_mpc_ros.world.shapes import half_plane

_REACH = 2.0  # m of free space, at most, on each side of a corridor's spine
_MAX_SPINE = 8.0  # m
_LEEWAY = 0.3  # share of the path's clearance by which a spine may stray from the path


Walls = OccupancyMap | PointCloud


def corridors_along(path: Floats, obstacles: Obstacles) -> Condition | None:
    """The condition of being in a corridor along the path; None if there are no walls."""
    unions = [_union(path, each, obstacles.radius) for each in obstacles.walls]
    return Condition(all_of(unions)) if unions else None


def _union(path: Floats, grid: Walls, radius: float) -> Formula:
    path = resampled(path, 2 * grid.resolution)
    leeway = np.maximum(_LEEWAY * (grid.rough_distance(path) - radius), grid.resolution / 4)
    splits = _split_points(path, leeway)
    pending = list(itertools.pairwise(splits))[::-1]
    corridors = []
    while pending:
        first, last = pending.pop()
        corridor = _corridor(path[first], path[last], grid, radius)
        # A spine that slants through a narrow door can end outside its own corridor: split it.
        ends = path[[first, last]]
        left_out = Condition(corridor).margin(at_rest(ends)) < -grid.resolution / 2
        if last - first > 2 and left_out.any() and (grid.distance(ends[left_out]) > radius).any():
            middle = (first + last) // 2
            pending += [(middle, last), (first, middle)]
        else:
            corridors.append(corridor)
    return any_of(corridors)


def _split_points(path: Floats, leeway: Floats) -> list[int]:
    """The indices at which spines meet. As in Douglas-Peucker, the path is split where it deviates
    most from a straight line, until it is within `leeway`."""
    splits, pending = [0], [len(path) - 1]
    while pending:
        first, last = splits[-1], pending[-1]
        part = path[first : last + 1]
        stray = np.linalg.norm(_from_segment(part, part[0], part[-1]), axis=1)
        stray /= leeway[first : last + 1]
        if stray.max() > 1:
            pending.append(first + int(stray.argmax()))
        elif np.linalg.norm(part[-1] - part[0]) > _MAX_SPINE and last - first > 1:
            pending.append((first + last) // 2)
        else:
            splits.append(pending.pop())
    return splits


def _from_segment(points: Floats, start: Floats, end: Floats) -> Floats:
    """The vector to each point from the nearest point of a segment."""
    spine = end - start
    along = np.clip((points - start) @ spine / (spine @ spine + 1e-18), 0, 1)
    return points - start - along[:, None] * spine


def _corridor(start: Floats, end: Floats, grid: Walls, radius: float) -> Formula:
    """A box around the spine, cut by a plane at the nearest wall until no wall is left in it."""
    length = float(np.linalg.norm(end - start))
    middle = (start + end) / 2
    ahead = (end - start) / length if length > 1e-9 else grid.axes[0]
    frame = np.array([ahead, [-ahead[1], ahead[0]]])
    half = np.array([length / 2 + _REACH, _REACH])
    search_half = half + radius + grid.resolution
    walls = grid.walls.data[grid.walls.query_ball_point(middle, float(np.linalg.norm(search_half)))]
    walls = walls[(np.abs((walls - middle) @ frame.T) <= search_half).all(axis=1)]
    faces = [
        half_plane(sign * axis, size - sign * axis @ middle)
        for axis, size in zip(frame, half, strict=True)
        for sign in (1, -1)
    ]
    # Aim at each cell's nearest point, not its centre, so that cuts lie parallel to a flat wall.
    local = _from_segment(walls, start, end) @ grid.axes.T
    trimmed = local - np.clip(local, -grid.resolution / 2, grid.resolution / 2)
    away = np.where(trimmed.any(axis=1, keepdims=True), trimmed, local + 1e-9) @ grid.axes
    if grid.distance(middle) < 0:
        # No plane separates a wall from a spine that is inside it.
        return _nearest_free_corridor(middle, grid, radius)
    distance = np.linalg.norm(away, axis=1)
    while len(walls):
        nearest = int(distance.argmin())
        normal = -away[nearest] / distance[nearest]
        depth = walls @ normal
        cell = np.abs(grid.axes @ normal).sum() * grid.resolution / 2
        faces.append(half_plane(normal, -(depth[nearest] + cell + radius)))
        left = depth > depth[nearest] + 1e-9
        walls, away, distance = walls[left], away[left], distance[left]
    return all_of(faces)


def _nearest_free_corridor(point: Floats, grid: Walls, radius: float) -> Formula:
    """The corridor around the free cell that is nearest to a blocked point."""
    wall = grid.walls.data[grid.walls.query(point)[1]]
    beside = wall + grid.resolution * np.r_[grid.axes, -grid.axes]
    free = beside[grid.distance(beside).argmax()]
    if grid.distance(free) < 0:
        return half_plane(np.zeros(2), -1.0)
    return _corridor(free, free, grid, radius)
