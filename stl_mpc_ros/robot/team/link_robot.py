"""What a link needs of its robot."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Protocol

from stl_mpc_ros.fleet.messages import Holding
from stl_mpc_ros.mission.ledger import TaskLedger
from stl_mpc_ros.mission.model import Mission, Task
from stl_mpc_ros.mission.team import is_started_by_robot
from stl_mpc_ros.routing.grant import Grant, Stretch, Teammate
from stl_mpc_ros.routing.intent import Intent
from stl_mpc_ros.world.frames import Odometry


class RobotStatus(NamedTuple):
    odometry: Odometry | None  # in the mission's frame; None while it is unknown
    stretch: Stretch | None
    intent: Intent | None  # the same object until it changes
    intent_time: float
    ledger: TaskLedger | None  # None while the robot starts, or is not active
    state: str = "idle"
    fault: str = ""  # why it cannot drive
    is_paused: bool = False
    coming_tasks: Sequence[Task] = ()  # offered, and not yet in the ledger
    coming_events: Sequence[str] = ()  # likewise
    sees_people: bool = False


class Robot(Protocol):
    """The link gets each answer and result through `on_reply`, once the ledger has its entries."""

    @property
    def mission(self) -> Mission:
        """Its own view of the team's."""

    def status(self, now: float) -> RobotStatus: ...

    def take_grant(self, grant: Grant, now: float) -> None: ...

    def set_teammates(self, teammates: Sequence[Teammate], now: float) -> None: ...

    def set_paused(self, is_paused: bool) -> None: ...

    def set_epoch(self, epoch: float) -> None:
        """The time of day at which its clock read 0, by the coordinator's clock."""

    def quote(self, tasks: Sequence[Task], now: float) -> None: ...

    def offer(self, tasks: Sequence[Task], called: float, is_admitted: bool) -> None: ...

    def trigger(self, event: str, called: float, is_overdue: bool) -> None:
        """May raise InputError."""

    def cancel(self, task: str | None) -> None:
        """None for all. May raise InputError."""


def holdings(
    ledger: TaskLedger, coming_tasks: Iterable[Task], coming_events: Sequence[str]
) -> tuple[Holding, ...]:
    found = {
        e.name: Holding(e.name, e.order, False, int(e.starts_at_once), is_started_by_robot(e))
        for e in coming_tasks
    }
    for name, task in ledger.tasks.items():
        calls = ledger.pending[name] + (coming_events.count(task.event) if task.event else 0)
        is_running = name in ledger.running
        if name in ledger.added or ((calls or is_running) and not task.is_standing_rule):
            found[name] = Holding(name, task.order, is_running, calls, is_started_by_robot(task))
    return tuple(found.values())
