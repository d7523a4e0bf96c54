"""The node's stack, as its link sees it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from stl_mpc_ros.mission.model import Mission, Task
from stl_mpc_ros.robot.team.link_robot import RobotStatus
from stl_mpc_ros.robot.team.pilot import TeamPilot
from stl_mpc_ros.routing.grant import Grant, Teammate

if TYPE_CHECKING:
    from stl_mpc_ros.robot.stack import Stack

NOT_DIRECTLY = "this robot is one of a team; send that to its coordinator, stl_fleet"


class LinkedStack:
    def __init__(self, stack: Stack, pilot: TeamPilot) -> None:
        self._stack, self._pilot = stack, pilot

    @property
    def mission(self) -> Mission:
        return self._pilot.mission

    def status(self, now: float) -> RobotStatus:
        stack, pilot = self._stack, self._pilot
        is_loaded = stack.is_active and pilot.is_ready
        fault = stack.why_not_ready(now) if stack.is_active else "its node is not active"
        return RobotStatus(
            stack.source.state(now)[0],
            pilot.lane.stretch,
            pilot.intent,
            pilot.intent_time,
            pilot.ledger if is_loaded else None,
            stack.state_name(now),
            fault or pilot.fault,
            pilot.is_paused,
            *pilot.coming,
            sees_people=bool(pilot.perception.tracked_obstacles(now)),
        )

    def take_grant(self, grant: Grant, now: float) -> None:
        if self._stack.is_active:
            self._pilot.take_grant(grant, now)

    def set_teammates(self, teammates: Sequence[Teammate], now: float) -> None:
        self._pilot.set_teammates(teammates, now)

    def set_paused(self, is_paused: bool) -> None:
        self._pilot.set_paused(is_paused)

    def set_epoch(self, epoch: float) -> None:
        self._pilot.set_epoch(epoch)

    def quote(self, tasks: Sequence[Task], now: float) -> None:
        self._pilot.quote(tasks, now)

    def offer(self, tasks: Sequence[Task], called: float, is_admitted: bool) -> None:
        self._stack.prepare_for_work()
        self._pilot.offer(tasks, called, is_admitted)

    def trigger(self, event: str, called: float, is_overdue: bool) -> None:
        self._stack.prepare_for_work()
        self._pilot.trigger(event, called, is_overdue)

    def cancel(self, task: str | None) -> None:
        if task is None:
            self._stack.cancel()
        else:
            self._pilot.cancel_task(task)
