"""What the robot sets out with, besides its place: its load, its charge, and work in hand."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from stl_mpc_ros.model.battery import Battery
from stl_mpc_ros.routing.chargers import Booking
from stl_mpc_ros.scheduling.goals.constraints import Goal
from stl_mpc_ros.stl.condition import Condition


@dataclass(frozen=True)
class Sharing:
    """What a team's robot knows of the chargers. Times are the steps' seconds."""

    rooms: Mapping[str, int]  # for so many robots at once
    bookings: Sequence[Booking]
    chosen: str | None  # the one that it stands in, or has claimed


@dataclass(frozen=True)
class Charging:
    battery: Battery  # as it has turned out to be
    charge: float
    goal: Goal  # with an option for each of the battery's chargers, which are those that work
    # Where the robot stands in a charger that gives no current: being outside that one.
    leave: Condition | None = None
    sharing: Sharing | None = None


@dataclass(frozen=True)
class Resources:
    load: float = 0.0  # once the action in hand is done
    delay: float = 0.0  # the share by which drives may take longer than planned
    in_hand: Condition | None = None  # the stop whose action the robot waits for
    busy: int = 0  # steps for which it cannot set off
    charging: Charging | None = None
    bound_for: Goal | None = None  # in a team: it must first drive what it is granted towards this
