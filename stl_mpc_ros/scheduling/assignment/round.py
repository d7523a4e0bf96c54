"""One vehicle's calls in order: when each begins, how much later it could, and what they cost."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from functools import cached_property

from stl_mpc_ros.scheduling.assignment.problem import CHARGING, PRESENT, Call, Carrier


class Round:
    """It never changes. Its lists are by call, and the carrier's start is the first."""

    def __init__(self, carrier: Carrier, calls: Sequence[Call]) -> None:
        self.carrier, self.calls = carrier, calls
        start = calls[0]
        self.drives, self.begins, self.leaves = [0.0], [start.opens], [start.opens]
        self.loads = [start.load]  # on leaving
        self.cost, time, load, before = 0.0, start.opens, start.load, start
        for call in calls[1:]:
            drive = carrier.seconds(before, call)
            begins = max(time + drive, call.opens)
            time, load, before = begins + call.service, load + call.load, call
            self.drives.append(drive)
            self.begins.append(begins)
            self.leaves.append(time)
            self.loads.append(load)
            self.cost += drive + call.urgency * begins

    @classmethod
    def of(cls, carrier: Carrier) -> Round:
        return cls(carrier, [carrier.start, *carrier.present, *filter(None, [carrier.end])])

    @property
    def gaps(self) -> int:
        """How many of its calls another may follow."""
        return len(self.calls) - (self.carrier.end is not None)

    @property
    def free_at(self) -> float:
        return self.leaves[self.gaps - 1]

    @cached_property
    def latest(self) -> list[float]:
        """At which each call may begin, so that none is late, or later than it is already."""
        latest, limit = [], math.inf
        for call, begins, drive in zip(
            self.calls[::-1], self.begins[::-1], self.drives[::-1], strict=True
        ):
            latest.append(max(min(call.due, limit - call.service), begins))
            limit = latest[-1] - drive
        return latest[::-1]

    @cached_property
    def drag(self) -> list[float]:
        """The cost of a second's delay to each call, which goes on to the next that must wait."""
        drag, carried = [], 0.0
        for call, begins in zip(self.calls[::-1], self.begins[::-1], strict=True):
            drag.append(carried + call.urgency)
            carried = drag[-1] if begins > call.opens else 0.0
        return drag[::-1]

    @cached_property
    def shortfall(self) -> tuple[float, float]:
        """The most charge that it lacks to get from a call to a charger, and when the first call
        that lacks any begins."""
        if (power := self.carrier.power) is None:
            return 0.0, math.inf
        battery, (driving, standing) = power.battery, power.drain
        chargers = [Call(place, job=CHARGING) for place in power.chargers]
        charge, most, first = power.charge, 0.0, math.inf
        for at in range(1, self.gaps):
            call, stay = self.calls[at], self.leaves[at] - self.leaves[at - 1] - self.drives[at]
            charge -= driving * self.drives[at]
            if call.is_charging:
                charge = max(charge, min(battery.filled(charge, stay), battery.target))
                continue
            charge -= standing * stay
            way_back = min((self.carrier.seconds(call, each) for each in chargers), default=0.0)
            if (lack := power.floor + driving * way_back - charge) > 0:
                most, first = max(most, lack), min(first, self.begins[at])
        return most, first

    @cached_property
    def jobs(self) -> list[int]:
        """Of its calls, in order."""
        return [each.job for each in self.calls if each.job > PRESENT]

    def without(self, jobs: Collection[int]) -> Round:
        """And without the charging that was only for them."""
        less = Round(self.carrier, [each for each in self.calls if each.job not in jobs])
        if self.carrier.power is not None:
            bare = Round(self.carrier, [each for each in less.calls if each.job != CHARGING])
            return bare if bare.shortfall[0] <= less.shortfall[0] else less
        return less
