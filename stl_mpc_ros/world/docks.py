"""A dock: a pose that the robot enters and leaves in a straight line."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from operator import attrgetter

import numpy as np

from stl_mpc_ros.arrays import Bools, Complexes, Floats, as_columns
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.readings import HeadedRegion, readings_row
from stl_mpc_ros.world.frames import Pose
from stl_mpc_ros.world.geometry import at_rest, pieces

# The berth is the end of the approach. What the robot meets only there is the dock itself.
BERTH = 0.08  # m
OVERRUN = 0.03  # m by which the robot may seem to press into the dock, or be past its pose
_ASIDE, _ASKEW = 0.15, 0.5  # m and rad, within which a robot is on the approach


@dataclass(frozen=True)
class Dock:
    name: str
    pose: Pose  # of the docked robot
    approach: float  # m that are driven straight; negative if the robot backs in
    region: Condition = field(compare=False, repr=False)  # with its heading

    @property
    def inward(self) -> complex:
        """The direction in which the robot moves as it docks."""
        return math.copysign(1.0, self.approach) * self.pose.heading

    @property
    def entry(self) -> Pose:
        """Where the approach begins."""
        return self.pose @ Pose(complex(-self.approach))

    def offsets(self, positions: Complexes) -> Complexes:
        """From the docked position: inwards as the real part, and to the left as the other."""
        return np.asarray((positions - self.pose.position) / self.inward)

    def is_on_approach(self, positions: Complexes, yaws: Floats, metres: float = math.inf) -> Bools:
        """Whether each pose lies on it, within so many metres of the dock."""
        offsets = self.offsets(positions)
        is_level = (offsets.real > -min(metres, abs(self.approach))) & (offsets.real < BERTH)
        is_askew = np.cos(yaws - self.pose.yaw) < math.cos(_ASKEW)
        return np.asarray(is_level & (np.abs(offsets.imag) < _ASIDE) & ~is_askew)

    def is_in_berth(self, pose: Pose, metres: float = BERTH) -> bool:
        """Whether a robot is on the approach, and within so many metres of the dock."""
        if abs(pose.position - self.pose.position) > metres + _ASIDE + BERTH:  # which is quicker
            return False
        return bool(self.is_on_approach(np.array(pose.position), np.array(pose.yaw), metres))

    def holds(self, pose: Pose) -> bool:
        """Whether a robot with that pose is docked."""
        state = np.r_[at_rest(as_columns(np.array(pose.position))), readings_row(pose.yaw)]
        return self.is_in_berth(pose, BERTH / 2) and bool(self.region.truth(state) >= 0)

    def short_of_berth(self, positions: Complexes) -> Complexes:
        """The positions at which to look for obstacles other than the dock."""
        along = self.offsets(positions).real
        is_in_berth = (along > -BERTH) & (along < OVERRUN)
        return np.asarray(positions - self.inward * (along + BERTH) * is_in_berth)


@functools.lru_cache(maxsize=1024)
def dock_of(region: HeadedRegion) -> Dock | None:
    """At the region's deepest point, if it has an approach."""
    if not region.approach:
        return None
    deepest = max((depth for _, depth in pieces(Condition(region.place))), key=attrgetter("margin"))
    return Dock(
        region.name,
        Pose(complex(*deepest.point), region.heading),
        region.approach,
        Condition(region),
    )


def dock_at(pose: Pose, docks: Iterable[Dock]) -> Dock | None:
    """The dock on whose approach the robot is, and not just at its start."""
    found = (e for e in docks if e.is_in_berth(pose, abs(e.approach) - OVERRUN))
    return min(found, key=lambda each: abs(each.pose.position - pose.position), default=None)


def excused(gaps: Floats, positions: Complexes, yaws: Floats, docks: Iterable[Dock]) -> Floats:
    """The gaps at these poses, with none below zero for merely touching a dock."""
    for dock in docks:
        is_touch = dock.is_on_approach(positions, yaws, BERTH) & (gaps > -OVERRUN)
        gaps = np.where(is_touch, np.maximum(gaps, 0.0), gaps)
    return gaps
