"""One robot's way through the traffic. Its points are numbered as in the robot's lease."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from stl_mpc_ros.arrays import Complexes, Floats, Ints
from stl_mpc_ros.routing.grant import Stretch


class Hold(NamedTuple):
    """The robot stands at a point for `dwell` seconds, which begin no sooner than `opens`."""

    point: int
    opens: float = -math.inf
    dwell: float = 0.0


class Hop(NamedTuple):
    """A move that a search has found. Its times are seconds from now."""

    to: complex
    departs: float
    seconds: float
    is_manoeuvre: bool = False
    is_joined: bool = False  # it is claimed together with the step before


@dataclass(eq=False)
class ReservedRoute:
    """Only its progress and its grant change in place. The robot stays at its end for good."""

    first: int  # the number of the first point
    points: Complexes
    reach: float  # m round each point that the robot takes up
    seconds: Floats  # from the point before
    gates: Ints  # for each point, the one from which it is claimed: mostly the one before
    rooms: Floats  # m beyond the reach, at the granted points
    progress: int  # the robot has given back the points before this one
    granted: int  # and may drive up to this one
    holds: Mapping[str, Hold] = field(default_factory=dict)  # by the halts' keys
    manoeuvres: frozenset[int] = frozenset()  # the points from which one sets out
    headway: float = 0.0  # s that it keeps behind another robot
    is_stalled: bool = False  # it may stay anywhere on what it holds, for good
    reached_at: float = -math.inf  # the time of its last progress
    free_since: float = math.inf  # from which it has been free to drive on from there
    passes: dict[object, Ints] = field(default_factory=dict)  # a cache for the reservations
    gaps: dict[object, Floats] = field(default_factory=dict)  # and one for the occupancy limits

    @classmethod
    def of(cls, stretch: Stretch, reach: float, speed: float) -> ReservedRoute:
        points = np.array(stretch.points, dtype=complex)
        seconds = np.abs(np.diff(points, prepend=points[0])) / speed
        gates = stretch.first - 1 + np.arange(len(points))
        rooms = np.array(stretch.rooms, dtype=float)
        return cls(stretch.first, points, reach, seconds, gates, rooms, stretch.first, stretch.last)

    @property
    def last(self) -> int:
        return self.first + len(self.points) - 1

    @property
    def end(self) -> complex:
        return complex(self.points[-1])

    @property
    def ahead(self) -> slice:
        """Of its arrays: from its progress on."""
        return slice(self.progress - self.first, None)

    @property
    def held(self) -> slice:
        return slice(self.progress - self.first, self.granted - self.first + 1)

    @property
    def reaches(self) -> Floats:
        """A robot that drives gives its room back by itself, so routes need not allow for that."""
        return np.asarray(self.reach + self.rooms * self.is_stalled)

    @property
    def is_in_manoeuvre(self) -> bool:
        """Whether that is what it has been granted."""
        gate = self.gates.item(self.granted - self.first)
        return self.granted > self.progress and gate in self.manoeuvres

    def stretch(self, lease: str) -> Stretch:
        points, rooms = self.points[self.held].tolist(), self.rooms[self.held].tolist()
        return Stretch(lease, self.progress, tuple(points), tuple(rooms))

    def point(self, number: int) -> complex:
        return complex(self.points[number - self.first])

    def driving_to(self, key: str) -> float:
        """The seconds to that halt, with no waits."""
        return float(self.seconds[self.ahead][1 : self.holds[key].point - self.progress + 1].sum())

    def until(self, last: int) -> ReservedRoute:
        """From its progress to that point."""
        part = slice(self.progress - self.first, last - self.first + 1)
        return replace(
            self,
            passes={},
            gaps={},
            first=self.progress,
            points=self.points[part],
            seconds=self.seconds[part],
            gates=self.gates[part],
            rooms=self.rooms[part].copy(),
            holds={key: e for key, e in self.holds.items() if self.progress <= e.point <= last},
            manoeuvres=frozenset(e for e in self.manoeuvres if self.gates[part][0] <= e < last),
        )

    def extended(self, steps: Sequence[Hop], holds: Mapping[str, Hold]) -> ReservedRoute:
        gates: list[int] = []
        manoeuvres = set(self.manoeuvres)
        for number, step in enumerate(steps, self.last):
            gates.append(gates[-1] if step.is_joined else number)
            manoeuvres |= {gates[-1]} if step.is_manoeuvre else set()
        return replace(
            self,
            passes={},
            gaps={},
            points=np.r_[self.points, [each.to for each in steps]],
            seconds=np.r_[self.seconds, [each.seconds for each in steps]],
            gates=np.r_[self.gates, np.array(gates, dtype=int)],
            rooms=np.r_[self.rooms, np.zeros(len(steps))],
            holds={**self.holds, **holds},
            manoeuvres=frozenset(manoeuvres),
        )
