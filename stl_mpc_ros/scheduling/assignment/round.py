"""One vehicle's stops in order: when each begins, how much later it could, and what they cost."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from functools import cached_property

from stl_mpc_ros.scheduling.assignment.problem import CHARGING, PRESENT, Carrier, RoundStop


class Round:
    """It never changes. Its lists are by stop, and the carrier's start is the first."""

    def __init__(self, carrier: Carrier, stops: Sequence[RoundStop]) -> None:
        self.carrier, self.stops = carrier, stops
        start = stops[0]
        self.drives, self.begins, self.leaves = [0.0], [start.opens], [start.opens]
        self.loads = [start.load]  # on leaving
        self.cost, time, load, before = 0.0, start.opens, start.load, start
        for stop in stops[1:]:
            drive = carrier.seconds(before, stop)
            begins = max(time + drive, stop.opens)
            time, load, before = begins + stop.service, load + stop.load, stop
            self.drives.append(drive)
            self.begins.append(begins)
            self.leaves.append(time)
            self.loads.append(load)
            self.cost += drive + stop.urgency * begins

    @classmethod
    def of(cls, carrier: Carrier) -> Round:
        return cls(carrier, [carrier.start, *carrier.present, *filter(None, [carrier.end])])

    @property
    def gaps(self) -> int:
        """How many of its stops another may follow."""
        return len(self.stops) - (self.carrier.end is not None)

    @property
    def free_at(self) -> float:
        return self.leaves[self.gaps - 1]

    @cached_property
    def latest(self) -> list[float]:
        """At which each stop may begin, so that none is late, or later than it is already."""
        latest, limit = [], math.inf
        for stop, begins, drive in zip(
            self.stops[::-1], self.begins[::-1], self.drives[::-1], strict=True
        ):
            latest.append(max(min(stop.due, limit - stop.service), begins))
            limit = latest[-1] - drive
        return latest[::-1]

    @cached_property
    def drag(self) -> list[float]:
        """The cost of a second's delay to each stop, which goes on to the next that must wait."""
        drag, carried = [], 0.0
        for stop, begins in zip(self.stops[::-1], self.begins[::-1], strict=True):
            drag.append(carried + stop.urgency)
            carried = drag[-1] if begins > stop.opens else 0.0
        return drag[::-1]

    @cached_property
    def shortfall(self) -> tuple[float, float]:
        """The most charge that it lacks to get from a stop to a charger, and when the first stop
        that lacks any begins."""
        if (power := self.carrier.power) is None:
            return 0.0, math.inf
        battery, (driving, standing) = power.battery, power.drain
        chargers = [RoundStop(place, job=CHARGING) for place in power.chargers]
        charge, most, first = power.charge, 0.0, math.inf
        for at in range(1, self.gaps):
            stop, stay = self.stops[at], self.leaves[at] - self.leaves[at - 1] - self.drives[at]
            charge -= driving * self.drives[at]
            if stop.is_charging:
                charge = max(charge, min(battery.filled(charge, stay), battery.target))
                continue
            charge -= standing * stay
            way_back = min((self.carrier.seconds(stop, each) for each in chargers), default=0.0)
            if (lack := power.floor + driving * way_back - charge) > 0:
                most, first = max(most, lack), min(first, self.begins[at])
        return most, first

    @cached_property
    def jobs(self) -> list[int]:
        """Of its stops, in order."""
        return [each.job for each in self.stops if each.job > PRESENT]

    def without(self, jobs: Collection[int]) -> Round:
        """And without the charging that was only for them."""
        less = Round(self.carrier, [each for each in self.stops if each.job not in jobs])
        if self.carrier.power is not None:
            bare = Round(self.carrier, [each for each in less.stops if each.job != CHARGING])
            return bare if bare.shortfall[0] <= less.shortfall[0] else less
        return less
