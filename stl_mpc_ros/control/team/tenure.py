"""The controller's copy of the grant: how far the robot has come, and when it gives up on it."""

from __future__ import annotations

import math
from dataclasses import replace

from stl_mpc_ros.routing.chargers import Booking
from stl_mpc_ros.routing.grant import Grant
from stl_mpc_ros.routing.stretches import Area, from_point, passed

_ASTRAY = 0.05  # m outside the lane, from which a robot that stands needs a new one
_HEADWAY, _STALL = 0.15, 12.0  # m that it must make in so many s


class Tenure:
    def __init__(self, dt: float) -> None:
        self._dt = dt
        self.grant: Grant | None = None  # from the robot's progress on
        self.area: Area | None = None
        self.arrivals: dict[str, float] = {}  # steps, by the halts' keys
        self.bookings: list[Booking] = []  # their times are the steps' seconds
        self._given_back = ""  # the lease
        self._gives_back = False
        self._moved_to, self._moved_at = 0j, math.inf

    @property
    def is_under_way(self) -> bool:
        """Whether granted stretch lies ahead."""
        return self.grant is not None and len(self.grant.stretch.points) > 1

    @property
    def is_on_lane(self) -> bool:
        """Likewise, and it is no manoeuvre."""
        return self.grant is not None and self.is_under_way and not self.grant.is_manoeuvre

    @property
    def end(self) -> complex | None:
        """Where it is to stand next. A manoeuvre begins at rest."""
        return None if self.grant is None else self.grant.stretch.points[-self.is_on_lane]

    @property
    def extent(self) -> tuple[str, int] | None:
        """It changes with each new lease, and with each extension."""
        return None if self.grant is None else (self.grant.stretch.lease, self.grant.stretch.last)

    def take(self, grant: Grant | None, step: float) -> None:
        """Its times count from that step."""
        if grant is None or grant.stretch.lease == self._given_back:
            self._hold(None)
            return
        known, stretch = self.grant, grant.stretch
        if known is None or grant.arrivals is not known.arrivals:
            self.arrivals = {key: step + e / self._dt for key, e in grant.arrivals.items()}
            self.bookings = [each.later(step * self._dt) for each in grant.bookings]
        if known is not None and known.stretch.lease == stretch.lease:
            stretch = from_point(stretch, known.stretch.first)
        self._hold(replace(grant, stretch=stretch))

    def advance(self, position: complex, is_standing: bool, step: int) -> None:
        if not self.is_under_way or abs(position - self._moved_to) > _HEADWAY:
            self._moved_to, self._moved_at = position, step
        if (grant := self.grant) is None:
            return
        self._moved_at = min(self._moved_at, step)
        self._hold(replace(grant, stretch=passed(grant.stretch, position, grant.is_manoeuvre)))
        assert self.area is not None
        if is_standing and self.area.depth_at(position) < -_ASTRAY:
            self.give_back()

    def seconds_still(self, step: int) -> float:
        """For which it has made no headway, with stretch ahead."""
        return (step - self._moved_at) * self._dt if self.is_under_way else 0.0

    def has_stalled(self, step: int) -> bool:
        return self.seconds_still(step) > _STALL

    def give_back(self) -> None:
        """Call it only while the robot stands."""
        if self.grant is not None:
            self._given_back, self._gives_back = self.grant.stretch.lease, True
            self._moved_at = math.inf
            self._hold(None)

    def take_gives_back(self) -> bool:
        gives_back, self._gives_back = self._gives_back, False
        return gives_back

    def _hold(self, grant: Grant | None) -> None:
        self.grant = grant
        if grant is None:
            self.area = None
        elif self.area is None or self.area.stretch is not grant.stretch:
            self.area = Area(grant.stretch)
