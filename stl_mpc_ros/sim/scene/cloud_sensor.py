"""A simulated depth camera or 3-D lidar."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.sensing.state.transforms import Placement
from stl_mpc_ros.sim.scene.prism import Prism, Rays
from stl_mpc_ros.sim.scene.world import World
from stl_mpc_ros.world.frames import Pose

_BEARING_STEP = 0.002  # rad; rays that are nearer on the floor plan share a bearing
# Its columns are an optical frame's axes: x to the right, y down and z ahead.
_OPTICAL = np.array([[0.0, 0.0, 1.0], [-1.0, 0.0, 0.0], [0.0, -1.0, 0.0]])


@dataclass(frozen=True)
class CloudSensorSettings:
    """A camera's ranges are depths along its axis. It has square pixels and an optical frame."""

    is_camera: bool
    rate: float  # Hz
    columns: int
    rows: int
    view: float  # rad, from left to right
    min_range: float  # m
    max_range: float  # m
    vertical_view: float = 0.0  # rad, of a lidar
    noise: float = 0.0  # m
    noise_growth: float = 0.0  # m at a range of 1 m; it grows with the square of the range
    dropouts: float = 0.0  # the chance that any point is missing
    delay: float = 0.0  # s from a stamp to its message
    placement: Placement = field(default_factory=Placement)  # on the base, with x ahead
    body: Prism | None = None  # the robot's own, where it can be in the way

    @property
    def rotation(self) -> Floats:
        """From the frame of its points to the base's."""
        return self.placement.rotation @ _OPTICAL if self.is_camera else self.placement.rotation

    @property
    def half_view(self) -> float:
        """From the middle to a lidar's last column. In a full turn, the ends do not coincide."""
        is_round = self.view >= math.tau - 1e-6
        return math.pi * (1 - 1 / self.columns) if is_round else self.view / 2

    @cached_property
    def directions(self) -> Floats:
        """The point that each ray has at a range of 1, row by row, as Gazebo orders them too."""
        if self.is_camera:
            pixel = 2 * math.tan(self.view / 2) / self.columns
            across, down = (np.arange(n) - (n - 1) / 2 for n in (self.columns, self.rows))
            x, y = np.meshgrid(across * pixel, down * pixel)
            return np.stack([x, y, np.ones_like(x)], axis=-1).reshape(-1, 3)
        around, up = np.meshgrid(
            np.linspace(-1, 1, self.columns) * self.half_view,
            np.linspace(-1, 1, self.rows) * self.vertical_view / 2,
        )
        axes = [np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)]
        return np.stack(axes, axis=-1).reshape(-1, 3)

    def without_noise(self) -> CloudSensorSettings:
        return replace(self, noise=0.0, noise_growth=0.0, dropouts=0.0)

    def ranges_in(self, world: World, time: float, base: Pose) -> Floats:
        """The true range of each ray, with the people where they are then."""
        origin = base.position + base.heading * self._rays.origin
        rays = replace(self._rays, origin=origin, bearings=self._rays.bearings * base.heading)
        reach = self.max_range * float(self._runs.max())
        return np.asarray(world.cast_rays(time, rays, reach) / self._runs)

    def measured(self, ranges: Floats, random: np.random.Generator) -> Floats:
        """The points that it reports of true ranges. A camera's are (row, column, axis), with NaN
        for the missing ones. A lidar's are (point, axis), without those."""
        ranges = np.minimum(ranges, self._shadow)
        is_seen = (self.min_range <= ranges) & (ranges <= self.max_range)
        is_seen &= random.random(len(ranges)) >= self.dropouts
        ranges = np.where(is_seen, ranges, math.nan)
        spread = np.hypot(self.noise, self.noise_growth * ranges**2)
        points = self.directions * (ranges + spread * random.normal(size=len(ranges)))[:, None]
        return np.asarray(
            points.reshape(self.rows, self.columns, 3) if self.is_camera else points[is_seen]
        )

    @cached_property
    def _on_base(self) -> Floats:
        return self.directions @ self.rotation.T

    @cached_property
    def _runs(self) -> Floats:
        """How far each ray goes over the floor for each metre of its range."""
        return np.asarray(np.hypot(*self._on_base[:, :2].T).clip(1e-9))

    @cached_property
    def _rays(self) -> Rays:
        """In the base's frame, with anticlockwise bearings."""
        x, y, z = self._on_base.T
        steps, which = np.unique(np.round(np.arctan2(y, x) / _BEARING_STEP), return_inverse=True)
        slopes = np.where(z == 0, 1e-12, z) / self._runs
        bearings = np.exp(1j * _BEARING_STEP * steps)
        return Rays(complex(*self.placement[:2]), self.placement.z, bearings, which, slopes)

    @cached_property
    def _shadow(self) -> Floats | float:
        return math.inf if self.body is None else self.body.distances(self._rays) / self._runs
