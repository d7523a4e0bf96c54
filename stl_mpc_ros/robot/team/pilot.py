"""The pilot of a team's robot, which also keeps its lane, and passes grants and intents on."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from stl_mpc_ros.control.messages import Admission, Command, Quote
from stl_mpc_ros.mission.journal.store import Journal
from stl_mpc_ros.mission.model import Mission, Task
from stl_mpc_ros.robot.bumps import KEEPS_BUMPING
from stl_mpc_ros.robot.driving.drives import DriveSettings
from stl_mpc_ros.robot.pilot import NO_STATE, Pilot
from stl_mpc_ros.robot.safety.fences import disc_fence, lane_fence
from stl_mpc_ros.robot.safety.filter import SafetyFilter
from stl_mpc_ros.robot.solver import requests
from stl_mpc_ros.robot.solver.client import Sample
from stl_mpc_ros.robot.solver.service import Reply, Submit
from stl_mpc_ros.robot.supervisor import WRONG_DRIVE
from stl_mpc_ros.robot.team.lane import Lane
from stl_mpc_ros.routing.grant import Grant, Teammate
from stl_mpc_ros.routing.intent import Intent
from stl_mpc_ros.sensing.teammates import Teammates
from stl_mpc_ros.world.frames import MOVING, Odometry

_SETTLED = 0.3  # s for which a robot has not moved, from which it stands
_NEAR = 6.0  # m, beyond which a teammate that stands is no matter for the safety filter


class TeamPilot(Pilot):
    def __init__(
        self,
        mission: Mission,
        settings: DriveSettings,
        period: float,
        submit: Submit,
        on_reply: Callable[[Reply, float], None],
        journal: Journal | None = None,
    ) -> None:
        self.lane = Lane()
        self.intent: Intent | None = None  # the same object until it changes
        self.intent_time = 0.0  # from which its times count
        self._intent_number = -1
        self._base_fault = ""
        self._granted_at, self._moved_at = 0.0, -math.inf
        self._lane_fences: list[SafetyFilter] = []
        self._teammate_fences: list[SafetyFilter] = []
        self._sent: Grant | None = None  # to the controller
        self._epoch: requests.SetEpoch | None = None
        super().__init__(mission, settings, period, submit, on_reply, journal)

    @property
    def coming(self) -> tuple[list[Task], list[str]]:
        """The tasks and the events that are on their way to the ledger."""
        tasks = [each for each in self.added if each.name not in self.ledger.tasks]
        return tasks, self._inbox.coming_events

    @property
    def fault(self) -> str:
        """What keeps it from driving, other than its state and its sensors."""
        is_held = self.keeper is not None and self.keeper.holds_robot
        journal_fault = self.keeper.fault if self.keeper and is_held else ""
        return self._base_fault or self._signal_fault or journal_fault

    def abort(self, reason: str) -> None:
        """A base that has gone wrong would do so again on its way to park. So it stands until an
        operator cancels, resumes or loads."""
        super().abort(reason)
        if reason in (WRONG_DRIVE, KEEPS_BUMPING):
            self._base_fault = reason

    def cancel(self) -> None:
        super().cancel()
        self._base_fault = ""

    def set_paused(self, is_paused: bool) -> None:
        if self.is_paused and not is_paused:
            self._base_fault = ""
        super().set_paused(is_paused)

    def set_epoch(self, epoch: float | None) -> None:
        """As in Mission, for `at`. With None, no such task starts until it is known."""
        self._epoch = requests.SetEpoch(epoch)
        self._solver.send(self._epoch)

    def acknowledge(self) -> None:
        """Have the journal note that the coordinator has all results."""
        self._solver.send(requests.Acknowledge())

    def take_grant(self, grant: Grant, now: float) -> None:
        self.lane.take(grant)
        self._granted_at = now

    def set_teammates(self, teammates: Sequence[Teammate], now: float) -> None:
        """Those that are near. They are forgotten unless they are renewed."""
        self.perception.teammates = known = Teammates(teammates, now)
        state, own = self._last_known, self.mission.robot.radius
        near = [
            e for e in known.standing if state and abs(e.position - state.pose.position) < _NEAR
        ]
        centres, radii = [each.position for each in near], [each.radius + own for each in near]
        self._teammate_fences = [disc_fence(centres, radii)] if near else []

    def quote(self, tasks: Sequence[Task], now: float) -> None:
        """A later reply says what the robot would make of these tasks. It commits nothing."""
        if self._may_drive_from is None or not self.is_ready:
            reason = self._signal_fault or NO_STATE
            refusals = (
                Admission(each.name, False, reason=reason, order=each.order) for each in tasks
            )
            self._on_reply(Reply(quotes=[Quote(each, None) for each in refusals]), now)
        else:
            self._solver.send(*self.signals.take_changes(), requests.AskQuote(tasks))

    def sample(
        self, now: float, odometry: Odometry | None, must_stand: bool = False, doubt: str = ""
    ) -> None:
        lane = self.lane
        if odometry is not None:
            commanded = self._follower.last_command(odometry.pose).velocity
            is_moving = max(abs(odometry.velocity), abs(commanded)) > MOVING
            self._moved_at = now if is_moving else min(self._moved_at, now)
            if must_stand or self.is_paused or self._holdups.fault or self.fault:
                lane.stop()
            lane.advance(odometry.pose.position, now - self._moved_at >= _SETTLED)
        if self._sent is not None and lane.drivable is None:
            self._forget_plans()  # they lead along a stretch that is given back
        self._set_fences(now)
        super().sample(now, odometry, must_stand, doubt)

    def _set_fences(self, now: float) -> None:
        evader, area = self.commander.evader, self.lane.area
        if area is not None and area is not evader.lane:
            evader.lane, self._lane_fences = area, [lane_fence(area.depth)]
        if not self.perception.teammates.are_known(now):
            self._teammate_fences = []
        self.supervisor.fences = self._lane_fences + self._teammate_fences

    def _end_all(self, reason: str) -> None:
        super()._end_all(reason)
        self.lane.stop()

    def _load(self, request: requests.Load) -> None:
        self._sent, self._intent_number = None, -1
        super()._load(request)
        if self._epoch is not None:
            self._solver.send(self._epoch)

    def _take_sample(self, time: float, odometry: Odometry | None, doubt: str) -> None:
        if (grant := self.lane.drivable) is not self._sent:
            self._sent = grant
            self._solver.send(requests.SetGrant(grant, max(time - self._granted_at, 0.0)))
        super()._take_sample(time, odometry, doubt)

    def _on_plan(self, command: Command, reply: Reply, sample: Sample) -> None:
        super()._on_plan(command, reply, sample)
        if command.gives_back:
            self.lane.give_back()
        if command.intent_number != self._intent_number:
            self._intent_number = command.intent_number
            self.intent, self.intent_time = command.intent, sample.time
