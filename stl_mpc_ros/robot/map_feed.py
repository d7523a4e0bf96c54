"""Hands the pilot the map from the topic, once it is known to be in the mission's frame, and frees
the cells that it must."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from stl_mpc_ros.arrays import Floats, as_columns
from stl_mpc_ros.robot.pilot import Pilot
from stl_mpc_ros.sensing.laser.sweep import Sweep
from stl_mpc_ros.sensing.state.source import StateSource
from stl_mpc_ros.world.frames import wrapped
from stl_mpc_ros.world.occupancy import OccupancyMap
from stl_mpc_ros.world.unknown import with_way_to

_RIM = 0.02  # m beyond the robot's own
_CLEARLY_BEYOND = 0.02  # m past a cell's centre


def is_copy(grid: OccupancyMap, original: OccupancyMap | None) -> bool:
    """Whether it is the same map, but for a message's rounding: its resolution has 32 bits."""
    if original is None:
        return False
    x, y, yaw = np.subtract(grid.origin, original.origin)
    errors = x, y, wrapped(yaw), grid.resolution / original.resolution - 1
    return max(map(abs, errors)) < 1e-6 and np.array_equal(grid.blocked, original.blocked)


class MapFeed:
    def __init__(self, source: StateSource, pilot: Pilot, allow_unknown: bool) -> None:
        self._source, self._pilot, self._allow_unknown = source, pilot, allow_unknown
        self._may_explore = False  # it has a laser, and is allowed to
        self._grid: OccupancyMap | None = None
        self._delivered: OccupancyMap | None = None
        self._sweep: Sweep | None = None  # the last one that was held against the map
        self._whole: OccupancyMap | None = None  # the map before the last clearing,
        self._cleared: OccupancyMap | None = None  # and after it
        self.is_awaited = False  # the first map has come, and is being read

    @property
    def warning(self) -> str:
        """Why the last map is not used; empty if it is."""
        frame, mission_frame = self._source.map_frame, self._source.frame
        if frame is None or mission_frame in (None, frame):
            return ""
        return (
            f"the map is in frame '{frame}' and the mission in '{mission_frame}', so the map is "
            f"not used; put 'frame: {frame}' in the mission, and run a localiser"
        )

    def add(self, grid: OccupancyMap, frame: str | None) -> None:
        self._grid, self._source.map_frame = grid, frame

    def reset(self) -> None:
        """Call it when another mission is loaded, which needs the map again."""
        self._delivered, self._may_explore = None, False

    def open_way_to(self, goals: Sequence[Floats], now: float) -> None:
        """Free unknown cells, if that is the only way to these goals or to those of a task."""
        grid = self._pilot.mission.map
        if grid is not None and (opened := self._with_way(grid, goals, now)) is not grid:
            self._pilot.set_map(opened)

    def clear_under_the_robot(self) -> None:
        """Free the cells under its rim that the laser shows empty, or it could never set off.

        Only while it stands by itself: its own driving must not dig through a wall of glass.
        """
        pilot, grid, sweep = self._pilot, self._pilot.mission.map, self._pilot.perception.sweep
        if grid is None or sweep is None or sweep is self._sweep or not pilot.is_silent:
            return
        self._sweep, radius = sweep, pilot.mission.robot.radius
        centre = as_columns(np.array(sweep.centre))
        if (
            grid.rough_distance(centre) > radius + grid.resolution
            or grid.distance(centre) >= radius
        ):
            return
        if grid is self._cleared and self._whole is not None:
            grid = self._whole  # or a wandering pose would dig a trench
        cells, points = grid.walls_within(centre, radius + _RIM + grid.resolution)
        is_empty = sweep.view_towards(points) > np.abs(points - sweep.origin) + _CLEARLY_BEYOND
        blocked = grid.blocked.copy()
        blocked[tuple(cells[is_empty].T)] = False
        cleared = replace(grid, blocked=blocked)
        if is_empty.any() and cleared.distance(centre) >= radius:
            self._whole, self._cleared = grid, cleared
            pilot.set_map(cleared)

    def update(self, now: float, adopt: Callable[[OccupancyMap, str], None] | None) -> None:
        """`adopt` moves the mission into the map's frame. It is None if a file sets the frame."""
        if self._allow_unknown and not self._may_explore and self._pilot.perception.sweep:
            self._may_explore = True
            self.open_way_to([], now)
        if (grid := self._grid) is None:
            return
        frame = self._source.map_frame or "map"
        if adopt is not None and frame != self._pilot.mission.frame:
            adopt(grid, frame)
            self._delivered = grid
        if grid is self._delivered or self._source.frame is None:
            return
        # Until there is a state, the mission's frame is only a guess.
        if not self.warning and self._source.state(now)[0] is not None:
            self._delivered = grid
            if not is_copy(grid := self._with_way(grid, [], now), self._pilot.mission.map):
                self._pilot.set_map(grid)

    def _with_way(self, grid: OccupancyMap, goals: Sequence[Floats], now: float) -> OccupancyMap:
        pilot, (state, _) = self._pilot, self._source.state(now)
        if not self._may_explore or state is None:
            return grid
        tasks = (*pilot.mission.tasks, *pilot.added)
        points = np.array([*goals, *(point for task in tasks for point in task.goal_points)])
        start = as_columns(np.array(state.pose.position))
        return with_way_to(points, grid, start, pilot.mission.robot.footprint)
