"""What a robot of a team holds of the floor. This record is the one that counts."""

from __future__ import annotations

import uuid
from dataclasses import replace

from stl_mpc_ros.routing.grant import Grant, Stretch
from stl_mpc_ros.routing.stretches import Area, joined, passed


class Lane:
    def __init__(self) -> None:
        self.stretch: Stretch | None = None  # from its progress on
        self.grant: Grant | None = None  # the latest, with that stretch
        self._gives_back = False
        self._area: Area | None = None
        self._position: complex | None = None  # at which the progress was last worked out

    @property
    def area(self) -> Area | None:
        return self._area

    @property
    def drivable(self) -> Grant | None:
        """The grant, unless it is being given back."""
        return None if self._gives_back else self.grant

    def advance(self, position: complex, is_standing: bool) -> None:
        """Call it with each position. A robot that stands outside what it holds was moved by
        someone else, and begins a new lease there."""
        held, is_manoeuvre = self.stretch, self.grant is not None and self.grant.is_manoeuvre
        if held is None or (is_standing and self._gives_back):
            self._begin_lease(position)
        elif position != self._position:
            self._position = position if is_standing else None
            self._hold(passed(held, position, is_manoeuvre))
            if is_standing and not self._holds(position):
                self._begin_lease(position)

    def take(self, grant: Grant) -> None:
        """One for another lease is ignored, and one that is late takes nothing away."""
        if (held := self.stretch) is None or grant.stretch.lease != held.lease or self._gives_back:
            return
        if (whole := joined(held, grant.stretch)) is None:
            self.give_back()  # the coordinator has lost track of it
            return
        is_late = self.grant is not None and grant.stretch.last < held.last
        self.grant, self._position = self.grant if is_late else grant, None
        self._hold(whole)

    def give_back(self) -> None:
        """All but the place at which the robot next stands."""
        self._gives_back = True

    def stop(self) -> None:
        """Give back what lies ahead, if anything does."""
        self._gives_back |= self.stretch is not None and len(self.stretch.points) > 1

    def _holds(self, position: complex) -> bool:
        assert self.stretch is not None and self._area is not None
        return position == self.stretch.points[0] or self._area.depth_at(position) >= 0

    def _begin_lease(self, position: complex) -> None:
        self.grant, self._gives_back, self._position = None, False, position
        # No restart can make the same name again.
        self._hold(Stretch(uuid.uuid4().hex[:12], 0, (complex(position),), (0.0,)))

    def _hold(self, stretch: Stretch) -> None:
        if stretch is not self.stretch:
            self.stretch, self._area = stretch, Area(stretch)
        if self.grant is not None and self.grant.stretch is not stretch:
            self.grant = replace(self.grant, stretch=stretch)
