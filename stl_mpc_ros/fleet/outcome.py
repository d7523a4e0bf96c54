"""What the coordinator tells its caller."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from stl_mpc_ros.control.messages import Admission, TaskResult
from stl_mpc_ros.fleet.messages import Briefing
from stl_mpc_ros.mission.ledger import ArrivalNotice


@dataclass
class Tick:
    """To be sent and published before the next one. Each entry begins with its robot, which is
    empty for an order that was refused before it came to one."""

    briefings: dict[str, Briefing] = field(default_factory=dict)
    admissions: list[tuple[str, Admission]] = field(default_factory=list)
    answer_seconds: list[float] = field(default_factory=list)  # that each took to compute here
    # Each with the seconds since its task began.
    results: list[tuple[str, TaskResult, float]] = field(default_factory=list)
    end_ages: list[float | None] = field(default_factory=list)  # of each; None if its task goes on
    arrivals: list[tuple[str, ArrivalNotice]] = field(default_factory=list)  # on the caller's clock
    warnings: list[str] = field(default_factory=list)


class RobotView(NamedTuple):
    position: complex | None  # as it last reported; None if it never has
    yaw: float
    state: str  # its own, or else: absent, silent, left, removed or refused
    waits_for: str  # a robot's name
    is_silent: bool
    obstacle: str  # why it cannot drive, or has no route
    tasks: tuple[str, ...]  # that run, or are due to
