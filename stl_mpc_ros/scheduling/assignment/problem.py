"""What there is to share out, and among whom."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from stl_mpc_ros.model.battery import Battery

PRESENT, CHARGING = -1, -2  # in place of a job's number


class RoundStop(NamedTuple):
    """Its service begins between `opens` and `due`."""

    place: int
    opens: float = 0.0
    due: float = math.inf
    service: float = 0.0
    load: float = 0.0  # that it puts on board
    urgency: float = 0.0  # the cost of each second until it begins, in seconds of driving
    job: int = PRESENT
    is_charging: bool = False
    drive: float = 0.0  # to a present one, from the present one before it


Way = tuple[RoundStop, ...]  # in order, though other stops may come between them


@dataclass(frozen=True, eq=False)
class Job:
    """One vehicle makes all the stops of one of its ways. They bear the job's number."""

    ways: tuple[Way, ...]
    vehicles: Collection[int]  # that may take it
    priority: int = 0


@dataclass(frozen=True, eq=False)
class Power:
    battery: Battery
    charge: float
    floor: float  # the charge that must be left on reaching a charger
    drain: tuple[float, float]  # for each second of driving, and of standing
    chargers: Mapping[int, float]  # their places, each with the time from which it is free


@dataclass(frozen=True, eq=False)
class Carrier:
    """A vehicle, and the stops that it has already. Those keep their order."""

    # The seconds from each place of a job or a charger to every place, and back.
    travel: Sequence[Sequence[float]]
    start: RoundStop  # it sets off from there once that `opens`, with that `load` on board
    present: Way = ()
    end: RoundStop | None = None  # where it goes after its last stop, if that counts
    capacity: float = math.inf
    pace: float = 1.0  # times the table's seconds that it takes
    overhead: float = 0.0  # s that it loses in each drive, to set off and to stop
    power: Power | None = None

    def seconds(self, one: RoundStop, other: RoundStop) -> float:
        """From one stop to the next."""
        if other.job != PRESENT:
            seconds = self.travel[other.place][one.place]
        elif one.job != PRESENT:
            seconds = self.travel[one.place][other.place]
        else:
            return other.drive
        return seconds and seconds * self.pace + self.overhead
