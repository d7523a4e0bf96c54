"""What a robot of a team asks of the traffic. It is plain data, and times are seconds from now."""

from __future__ import annotations

import math
from dataclasses import dataclass

from stl_mpc_ros.routing.chargers import Claim
from stl_mpc_ros.stl.condition import Condition

Polyline = tuple[complex, ...]
_AT_WAY_OUT = 0.3  # m


@dataclass(frozen=True)
class Mobility:
    """The limits that a robot plans with."""

    speed: float  # m/s
    acceleration: float  # m/s^2
    is_round: bool = False  # the speed bounds the magnitude, and not each axis
    turn_rate: float = math.inf  # rad/s, if it must turn to drive another way
    least_gap: float = 0.05  # m from a wall
    radius: float = 0.0  # m, of its turning circle, which a parameter may have made larger
    tracking_error: float = 0.0  # m by which its base is expected to miss each step

    @property
    def ramp(self) -> float:
        """The seconds that are lost in setting off, and again in stopping."""
        return self.speed / (2 * self.acceleration)


@dataclass(frozen=True)
class Halt:
    """A place at which the robot is to stand. It leaves `dwell` after it is there and `opens`."""

    key: str  # the same in each intent, for as long as the halt is to come
    spots: Polyline  # any one will do, and the first is the best
    path: Polyline = ()  # its own way there from the halt before, on a free floor
    seconds: float = 0.0  # that this takes
    is_manoeuvre: bool = False  # the path must be driven as it is, and with no wait on it
    rules: tuple[Condition, ...] = ()  # to keep on the way, about position and velocity alone
    opens: float = 0.0  # until then it may as well be somewhere else
    dwell: float = 0.0  # infinite if the end is unknown
    due: float = math.inf  # the latest arrival that meets its goals
    tasks: tuple[str, ...] = ()  # whose goals those are
    priority: int = 0  # the highest of theirs
    in_hand: float = 0.0  # s by which a quote has brought `due` forward, for delays
    load: float = 0.0  # that its actions put on board


@dataclass(frozen=True)
class Intent:
    """With no halt, the robot is free to park or to make way."""

    mobility: Mobility
    halts: tuple[Halt, ...] = ()
    rules: tuple[Condition, ...] = ()  # to keep after the last halt, and while it makes way
    way_out: Polyline = ()  # the manoeuvre from its last halt, or from here, to the open floor
    stays: bool = False  # it parks at its last halt, or here, as in a charger
    obstacle_points: Polyline = ()  # that it has seen, and that the map lacks
    charge: float = 1.0  # of its battery
    claims: tuple[Claim, ...] = ()  # to chargers
    goes_on: bool = False  # it has more to do before long, so it does not drive home meanwhile

    def way_out_from(self, place: complex) -> Polyline:
        """Empty unless the way out begins there."""
        return self.way_out if self.way_out and abs(self.way_out[0] - place) < _AT_WAY_OUT else ()
