"""How long what a cloud's sensor has seen is remembered."""

from __future__ import annotations

import numpy as np

from stl_mpc_ros.arrays import Bools, Complexes
from stl_mpc_ros.sensing.cloud.clearing import weigh
from stl_mpc_ros.sensing.cloud.frustum import Frustum
from stl_mpc_ros.sensing.cloud.rays import Rays
from stl_mpc_ros.sensing.cloud.voxels import CONFIRMED, MAX_VOXELS, Voxels
from stl_mpc_ros.sensing.laser.coverage import SURE
from stl_mpc_ros.sensing.laser.layer import SETTLED, life_of
from stl_mpc_ros.world.footprint import Footprint
from stl_mpc_ros.world.frames import Pose

_UNDER = 0.03  # m inside the robot's outline; nothing else can be there
_SAFELY_FAR = 1.5  # m from the sensor; a nearer voxel is never forgotten unseen
_EDGE = 0.05  # rad of the view's top and bottom, which the robot may be past before it looks


class VoxelMemory:
    """An obstacle in the sensor's range never expires: the robot may be too near to see it."""

    def __init__(self, max_range: float) -> None:
        self._max_range = max_range
        self._eye, self._eye_height = Pose(), 0.0
        self.clear()

    @property
    def points(self) -> Complexes:
        return self._confirmed.on_the_floor[0]

    def settled_points_or_apart_from(self, tracks: Complexes, radius: float) -> Complexes:
        rows = self._confirmed.rows
        fresh = np.flatnonzero(rows["last"] - rows["first"] < SETTLED)
        is_kept = np.ones(len(rows), dtype=bool)
        is_kept[fresh] = (np.abs(rows["point"][fresh, None] - tracks) >= radius).all(axis=1)
        return self._confirmed[is_kept].on_the_floor[0]

    def has(self, hits: Voxels) -> Bools:
        return self._voxels.find(hits)[1]

    def clear(self) -> None:
        self._keep(Voxels.none())

    def shift_times(self, seconds: float) -> None:
        for name in ("first", "last"):
            self._voxels.rows[name] += seconds

    def update(
        self,
        hits: Voxels,
        rays: Rays,
        frustum: Frustum,
        pose: Pose,
        origin: tuple[complex, float],
        body: Footprint,
        time: float,
    ) -> None:
        """`pose` is the robot's, and `origin` the sensor's place and height on it."""
        self._eye, self._eye_height = pose @ Pose(origin[0]), origin[1]
        voxels = self._voxels.merged(hits)
        rows, offsets = voxels.rows, self._eye.inverse().applied_to(voxels.points)
        distances = np.abs(offsets)
        is_in_range = distances < self._max_range
        faced = np.flatnonzero(is_in_range & frustum.faces(np.angle(offsets)))
        if len(faced):
            some = voxels[faced]
            weigh(some, offsets[faced], origin[1], rays, frustum, SURE * self._max_range, time)
            for name in ("weight", "shown_from"):
                rows[name][faced] = some.rows[name]
        is_held = is_in_range & (rows["weight"] >= CONFIRMED)
        is_fresh = time - rows["last"] <= life_of(rows["last"] - rows["first"])
        is_kept = (rows["weight"] > 0) & (is_held | is_fresh)
        close = np.flatnonzero(np.abs(offsets + origin[0]) < body.radius)
        is_kept[close] &= body.distance(offsets[close] + origin[0]) > -_UNDER
        if len(rows) > MAX_VOXELS:
            is_kept &= distances < np.partition(distances, MAX_VOXELS)[MAX_VOXELS]
        self._keep(voxels[is_kept])

    def forget_unseen_since(self, time: float, frustum: Frustum) -> None:
        """Only what the sensor would see again, if it turned that way."""
        if (elevations := frustum.elevations) is None:
            return
        rows, (lowest, highest) = self._voxels.rows, elevations
        distances = np.abs(rows["point"] - self._eye.position)
        seen_at = np.arctan2((rows["low"] + rows["high"]) / 2 - self._eye_height, distances)
        is_in_view = (seen_at > lowest + _EDGE) & (seen_at < highest - _EDGE)
        would_be_seen = is_in_view & (distances > _SAFELY_FAR)
        self._keep(self._voxels[(rows["last"] >= time) | ~would_be_seen])

    def _keep(self, voxels: Voxels) -> None:
        self._voxels, self._confirmed = voxels, voxels[voxels.rows["weight"] >= CONFIRMED]
