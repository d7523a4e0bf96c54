"""What robots that share chargers tell each other. It is plain data, and times are seconds."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

HANDOVER = 20.0  # s for one robot to leave a charger, and the next to enter it
_LEAST_TOP_UP = 3 * HANDOVER  # so a robot is out of a dock before the next stands in its mouth


class Claim(NamedTuple):
    """A robot's wish to stand in a charger."""

    charger: str
    room: int  # for so many robots at once
    ready: float  # when it could be there
    seconds: float
    charge: float  # that it would come with
    is_needed: bool = False  # for its work. If not, it only tops up
    wait: float = 0.0  # from `ready` on, that its schedule counts on

    @property
    def least_gap(self) -> float:
        """That it fits in. A charge may overrun a little, and a top-up is cut short."""
        return max(self.seconds - HANDOVER, HANDOVER) if self.is_needed else _LEAST_TOP_UP

    @property
    def begun(self) -> Claim:
        """As of the end of that wait."""
        return self._replace(ready=self.ready + self.wait, wait=0.0)


class Booking(NamedTuple):
    """Another robot's turn in a charger, and which of this robot's claims must wait for it."""

    charger: str
    begins: float
    ends: float  # infinite for a robot that cannot leave
    charge: float = 0.0
    is_needed: bool = True
    goes_before_need: bool = True
    goes_before_top_up: bool = True

    def later(self, seconds: float) -> Booking:
        return self._replace(begins=self.begins + seconds, ends=self.ends + seconds)


def wait_for_turn(claim: Claim, seconds: float, bookings: Iterable[Booking]) -> float:
    """Until the first gap of so many seconds in which its charger has room. It may be infinite."""
    spans = [(e.begins, e.ends) for e in bookings if e.charger == claim.charger]
    spans = [each for each in spans if each[1] > claim.ready]
    full = [
        at for at, _ in spans if sum(b <= max(at, claim.ready) < e for b, e in spans) >= claim.room
    ]
    for begins in sorted({claim.ready, *(end for _, end in spans if end < math.inf)}):
        has_room = sum(b <= begins < e for b, e in spans) < claim.room
        if has_room and not any(begins < at < begins + seconds for at in full):
            return begins - claim.ready
    return math.inf
