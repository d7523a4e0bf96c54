"""The stretch of floor that a robot of a team may drive on. It is plain data.

A lease is one polyline that only grows. The coordinator adds points at its end, and the robot
gives back those that it has passed. So a message that is lost, late or repeated does no harm.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from stl_mpc_ros.routing.chargers import Booking
from stl_mpc_ros.routing.intent import Polyline

LANE = 0.15  # m by which a robot's centre may be off its polyline
AT_SPOT = 0.08  # m from a halt's spot, within which the end of a stretch is at it


@dataclass(frozen=True)
class Stretch:
    """The robot's centre keeps within LANE of the polyline, or within LANE + room of a point."""

    lease: str  # chosen by the robot. With a new one it gives back all that it held
    first: int  # the number of the first point in the lease
    points: Polyline
    rooms: tuple[float, ...]  # m at each point. They only grow, and the last is 0

    @property
    def last(self) -> int:
        return self.first + len(self.points) - 1


@dataclass(frozen=True)
class Grant:
    stretch: Stretch
    is_manoeuvre: bool = False  # what lies ahead is the path of a halt, or the way out
    # Seconds from now, by the halts' keys. A halt that has no route yet is left out.
    arrivals: Mapping[str, float] = field(default_factory=dict)
    waits_for: str = ""  # the robot because of which the stretch ends where it does
    obstruction: str = ""  # why there is no route, in words
    bookings: tuple[Booking, ...] = ()  # the other robots' turns in its chargers


@dataclass(frozen=True)
class Teammate:
    """Another robot that is near, as it last reported."""

    name: str
    position: complex
    velocity: complex
    radius: float  # m, of its turning circle
    age: float = 0.0  # s since that report
