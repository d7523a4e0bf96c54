"""All that lies between a message and a command. The node and the simulator only feed it."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from stl_mpc_ros.control.messages import Admission
from stl_mpc_ros.control.order_ids import refusals
from stl_mpc_ros.diagnostics import Diagnostic, Level
from stl_mpc_ros.errors import InputError, suggestion
from stl_mpc_ros.fleet.messages import Briefing, Report
from stl_mpc_ros.mission.journal.store import Journal
from stl_mpc_ros.mission.model import Mission, Task
from stl_mpc_ros.mission.team import member_view
from stl_mpc_ros.robot.accelerator import Accelerator
from stl_mpc_ros.robot.berth_watch import BerthWatch
from stl_mpc_ros.robot.bumps import KEEPS_BUMPING, Bumps
from stl_mpc_ros.robot.driving.drives import Accel, DriveSettings, Twist
from stl_mpc_ros.robot.driving.velocity_loop import AccelSettings
from stl_mpc_ros.robot.fault_latch import FaultLatch
from stl_mpc_ros.robot.map_feed import MapFeed
from stl_mpc_ros.robot.nav2.empty_mission import is_empty
from stl_mpc_ros.robot.nav2.executor import NO_SURROUNDINGS, GoalExecutor
from stl_mpc_ros.robot.nav2.goal_poses import GoalFrames
from stl_mpc_ros.robot.nav2.goals import AbortCause, Failure, GoalOutcome, GoalSettings, NavGoal
from stl_mpc_ros.robot.overruns import Overruns
from stl_mpc_ros.robot.pilot import Pilot, State
from stl_mpc_ros.robot.scan_feed import ScanFeed
from stl_mpc_ros.robot.solver.service import Reply, Submit
from stl_mpc_ros.robot.team.link import FleetLink
from stl_mpc_ros.robot.team.link_stack import NOT_DIRECTLY, LinkedStack
from stl_mpc_ros.robot.team.pilot import TeamPilot
from stl_mpc_ros.sensing.cloud.message import Cloud
from stl_mpc_ros.sensing.laser.scan import Mount, Scan
from stl_mpc_ros.sensing.laser.source import ScanSettings
from stl_mpc_ros.sensing.sensors import Sensors
from stl_mpc_ros.sensing.state.source import StateSettings, StateSource
from stl_mpc_ros.sensing.state.transforms import Lookup
from stl_mpc_ros.world.frames import Odometry
from stl_mpc_ros.world.occupancy import OccupancyMap

_TASK_STATES = (State.RUNNING, State.BRAKING, State.STOPPED)


@dataclass(frozen=True)
class StackSettings:
    period: float = 0.05  # s between two commands
    drive: DriveSettings = field(default_factory=DriveSettings)
    accel: AccelSettings = field(default_factory=AccelSettings)
    state: StateSettings = field(default_factory=StateSettings)
    scan: ScanSettings = field(default_factory=ScanSettings)
    mount: Mount | None = None  # of the first laser, where tf does not give it
    goals: GoalSettings = field(default_factory=GoalSettings)
    takes_goals: bool = False
    resume_on_start: bool = False  # with work left in the journal, it does not come up paused
    keep_tasks_on_reload: bool = False
    start_time: int | None = None  # the time of day at which it is activated; None: the clock's
    sensors: Sensors = field(default_factory=Sensors)
    robot_name: str = ""  # which robot of a team's mission this is


class Output(NamedTuple):
    """One command in both forms. None is silence, so that another node may drive the base."""

    twist: Twist | None = None
    acceleration: Accel | complex | None = None  # in the body's frame, or in the mission's


class Stack:
    """Call `sample` and then `command` once in each period. Neither waits for the solver."""

    def __init__(
        self,
        mission: Mission,
        settings: StackSettings,
        submit: Submit,
        on_reply: Callable[[Reply, float], None],
        lookup: Lookup | None = None,
        journal: Journal | None = None,
    ) -> None:
        """`on_reply` gets each reply and its sample's time. `lookup` is None with no tf."""
        self._settings, self._report, self._lookup = settings, on_reply, lookup
        team, mission = mission, self._view_of(mission)
        self.link: FleetLink | None = None
        self.source = StateSource(mission, settings.state)
        self.pilot = (TeamPilot if mission.robot_name else Pilot)(
            mission, settings.drive, settings.period, submit, self._on_reply, journal
        )
        self.maps = MapFeed(self.source, self.pilot, settings.scan.allow_unknown)
        self.scans = ScanFeed(
            settings.scan,
            self.source,
            self.pilot,
            lookup,
            settings.mount,
            settings.sensors,
            settings.drive,
        )
        self.accelerator = Accelerator(
            settings.accel, settings.drive, settings.period, self.source, self.pilot
        )
        self._frames = GoalFrames(self.source, lookup)
        self.goals = GoalExecutor(self.pilot, self.maps, self._frames, settings.goals)
        self._fault, self._overruns = FaultLatch(), Overruns(settings.period)
        self._bumps = Bumps(settings.drive.latency)
        self._berth = BerthWatch()
        self.is_active = False
        if team.is_team and isinstance(self.pilot, TeamPilot):
            link = self.link = FleetLink(LinkedStack(self, self.pilot), team)
            self.pilot.set_epoch(None)
            if self.pilot.keeper is not None:
                self.pilot.keeper.is_all_told = lambda: link.is_all_told
                link.on_all_told = self.pilot.acknowledge

    @property
    def body_frame(self) -> str:
        return self._frames.body

    @property
    def is_commanding(self) -> bool:
        return not (self.pilot.is_silent and self.accelerator.is_silent)

    @property
    def is_busy(self) -> bool:
        return self.is_commanding or self.pilot.has_work or self.goals.is_busy

    def add_odometry(self, odometry: Odometry, frame: str, body_frame: str, now: float) -> None:
        self._frames.body = body_frame
        self.source.add_odometry(odometry, frame, now)

    def add_scan(self, scan: Scan, now: float, topic: str | None = None) -> None:
        """With no topic, it is the first laser's."""
        if self.scans.add(scan, self.body_frame, now, topic):
            self.maps.clear_under_the_robot()

    def add_cloud(self, cloud: Cloud, now: float, topic: str) -> None:
        self.scans.add_cloud(cloud, self.body_frame, now, topic)

    def take_briefing(self, briefing: Briefing, now: float) -> None:
        if self.link is not None:
            self.link.take(briefing, now)

    def report(self, now: float, is_farewell: bool = False) -> Report | None:
        """For a team's coordinator, if one is due. Ask in each period, and after a briefing."""
        return None if self.link is None else self.link.report(now, is_farewell)

    def prepare_for_work(self) -> None:
        self._handle_jump()  # first, so that an earlier jump does not end the new tasks
        self._fault.clear()

    def trigger(self, event: str, now: float | None = None) -> None:
        """Raises InputError if the event cannot be taken. A strict task counts from `now`."""
        if self.link is not None:
            raise InputError(f"an event is ignored: {NOT_DIRECTLY}")
        self._handle_jump()  # first, so that an earlier jump does not end this event's tasks
        if not self.is_active:
            raise InputError("an event is ignored, since the node is not active")
        self.pilot.trigger(event, now)
        self._fault.clear()

    def offer(self, tasks: Sequence[Task], now: float) -> None:
        self._handle_jump()
        if self.link is not None:
            self.answer(refusals(tasks, NOT_DIRECTLY), now)
        elif self.is_active and not self._lacks_surroundings:
            self.maps.open_way_to([point for task in tasks for point in task.goal_points], now)
            self.pilot.offer(tasks, now)
            self._fault.clear()
        else:
            reason = NO_SURROUNDINGS if self.is_active else "the node is not active"
            self.answer([Admission(task.name, False, reason=reason) for task in tasks], now)

    def answer(self, admissions: list[Admission], now: float) -> None:
        """Report on orders that never reach the controller."""
        self._take_reply(Reply(admissions=admissions), now)

    def take_goal(self, goal: NavGoal) -> None:
        if self.link is not None:
            goal.on_end(GoalOutcome(Failure(AbortCause.INVALID, NOT_DIRECTLY)))
        else:
            self.prepare_for_work()
            self.goals.take(goal)

    def cancel(self) -> None:
        self.goals.on_mission_end("all tasks were cancelled")
        self.pilot.cancel()
        self._fault.clear()

    def load(self, mission: Mission) -> None:
        """Raises InputError if a team's robot is not in it, or a single robot is given a team's."""
        if mission.is_team != (self.link is not None):
            cause = "restart the node to change between a team's mission and a single robot's"
            raise InputError(cause, source=mission.source)
        view = self._view_of(mission)
        self.goals.abort("another mission was set")
        self._load(view, self._settings.keep_tasks_on_reload and self.is_active)
        if self.link is not None:
            self.link.set_team(mission)

    def activate(self, now: float = 0.0) -> None:
        """Go on from the journal. With none, tasks with no event start again."""
        mission, start_time = self.pilot.mission, self._settings.start_time
        if start_time is not None:
            mission = replace(mission, epoch=mission.starting_at(start_time).epoch - now)
        if self.pilot.keeper is None:
            self.pilot.load(mission, now=now)
        else:
            with contextlib.nullcontext() if self.link is None else self.link.retelling():
                self.pilot.take_up_journal(mission, self._settings.resume_on_start, now)
        self.goals.on_mission_start()
        self.is_active = True
        self._fault.clear()

    def deactivate(self, reason: str) -> None:
        """End all tasks, or leave them to the journal. Later commands only stop the base."""
        self.is_active = False
        self.pilot.leave_to_journal()
        self.pilot.abort(reason)
        self.goals.on_mission_end(reason)
        self.pilot.exchange()

    def on_clock_jump(self, seconds: float) -> None:
        for part in (self.source, self.scans, self._overruns, self._bumps):
            part.forget_times()
        jump = f"the clock jumped by {seconds:.1f} s"
        if self.pilot.keeper is None:
            self._abort(f"{jump}; start the task again once the clock is steady")
        else:
            self._fault.set(f"{jump}; the tasks keep the time that they had left", False)
            self.goals.abort(jump, keeps_pending=True)
        self.pilot.set_clock(seconds)
        if self.link is not None:
            self.link.shift_times(seconds)

    def sample(self, now: float) -> None:
        """Work out the robot's state, and send it to the solver if a sample is due."""
        source, pilot = self.source, self.pilot
        if self._lookup is not None:
            source.read_tf(self._lookup)
        self.maps.update(now, self._adopt_frame if self._has_empty_mission else None)
        state, doubt = source.state(now)
        self._handle_jump()
        if not self.is_active:
            pilot.sample(now, None)
            return
        if (fault := self.accelerator.fault) and not pilot.is_silent and pilot.has_work:
            self._abort(fault)
        if self.goals.is_busy:
            self.goals.tick(now, state, self.why_not_ready(now))
        self.scans.update(now)
        localiser = source.localiser
        pilot.set_spread(*((localiser.spread, localiser.is_matched) if localiser else (0.0, False)))
        is_blind = self.scans.is_blind(now)
        self._berth.update(is_blind, None if state is None else state.pose, pilot.supervisor.docks)
        pilot.commander.correction, pilot.commander.is_blind = source.correction, is_blind
        must_stand = state is None or bool(fault or source.unchecked_jump)
        must_stand |= is_blind and not self._berth.excuses_blindness
        if pilot.is_silent:
            state = None if must_stand else state  # so that an event waits, and no deadline runs
        elif state is None:
            state = source.dead_reckoning(now)
        if (shift := source.take_shift()) is not None:
            pilot.note_shift(shift)
        pilot.sample(
            now, state, must_stand, "" if state is None else doubt or source.unchecked_jump
        )
        self._overruns.note_tick(now, not pilot.is_silent or pilot.has_work)

    def command(self, now: float) -> Output:
        twist = self.pilot.command()
        if self._settings.drive.drive == "differential" and not self.accelerator.is_followed:
            self._mark_bump(now, twist)
        return Output(twist, self.accelerator.command(now, twist, self.is_active))

    def why_not_ready(self, now: float) -> str:
        """Why the robot cannot move for a goal; empty if it can."""
        if fault := self._input_fault(now):
            return fault
        if self._is_blind(now):
            return "the laser's scans cannot be placed yet"
        if self.maps.is_awaited or not self.pilot.is_ready:
            return "the solver is still starting, or reading the map"
        return ""

    def fault(self, now: float) -> str:
        """What keeps the robot from driving, if it is worth a message."""
        return self._input_fault(now) or (NO_SURROUNDINGS if self._lacks_surroundings else "")

    def state_name(self, now: float) -> str:
        if not self.is_active:
            return "inactive"
        can_drive = self.pilot.is_ready and not (self.fault(now) or self._is_blind(now))
        is_waiting = self.pilot.state is State.IDLE and not can_drive
        return (State.WAITING if is_waiting else self.pilot.state).value

    def diagnostics(self, now: float, faults: Sequence[str]) -> list[Diagnostic]:
        """`faults` keep the robot from driving, and so are errors while it has work."""
        has_work = self.pilot.has_work or self.goals.is_busy or self.accelerator.is_overpowered
        level = Level.ERROR if self.is_active and has_work else Level.WARN
        latched = self._fault.diagnostics
        found = [
            *latched,
            *(Diagnostic(t, level) for t in faults if not any(t in e.text for e in latched)),
            Diagnostic(self.maps.warning),
            Diagnostic(self.accelerator.warning),
            Diagnostic(self.goals.last_error),
            *self._overruns.diagnostics,
            *self._bumps.diagnostics(now),
            *self.source.diagnostics,
            *self.scans.diagnostics(now),
            *(self.pilot.diagnostics if self.is_active else []),
            *(self.link.diagnostics(now) if self.link is not None else []),
        ]
        return [each for each in found if each.text]

    def _view_of(self, mission: Mission) -> Mission:
        name = self._settings.robot_name
        if mission.is_team and not name:
            cause = f"a team's mission needs 'robot_name'; {suggestion('', mission.robots)}"
            raise InputError(cause, source=mission.source)
        return member_view(mission, name) if mission.is_team else mission

    def _input_fault(self, now: float) -> str:
        doubt = self.source.state(now)[1] or self.source.unchecked_jump
        scan_fault = "" if self._berth.excuses_blindness else self.scans.fault(now)
        return doubt or self.accelerator.fault or scan_fault

    def _is_blind(self, now: float) -> bool:
        return self.scans.is_blind(now) and not self._berth.excuses_blindness

    @property
    def _has_empty_mission(self) -> bool:
        return self._settings.takes_goals and is_empty(self.pilot.mission)

    @property
    def _lacks_surroundings(self) -> bool:
        return self._has_empty_mission and not self.goals.knows_surroundings

    def _load(self, mission: Mission, keeps_tasks: bool = False) -> None:
        self.pilot.load(replace(mission, epoch=self.pilot.mission.epoch), keeps_tasks)
        self.goals.on_mission_start()
        self.source.set_mission(mission)
        self.maps.reset()
        self._fault.clear()

    def _handle_jump(self) -> None:
        if not (jump := self.source.take_jump()):
            return
        self.pilot.forget_base()  # it may have been restarted, carried off, or reset in a test
        if self.pilot.is_silent:  # no task has started, so no verdict is affected
            self._fault.set(jump, has_ended_tasks=False)
            self.pilot.perception.forget()
            self.goals.abort(jump, keeps_pending=True)
        else:
            self._abort(jump)

    def _mark_bump(self, now: float, twist: Twist | None) -> None:
        odometry = None if twist is None else self.source.odometry(now)
        rim = self._bumps.find(now, odometry, twist, self.pilot.mission.robot.footprint)
        if rim is not None:
            self.pilot.perception.mark(self.source.correction.applied_to(rim), now)
            if self._bumps.keeps_bumping:
                self._abort(KEEPS_BUMPING)

    def _abort(self, reason: str) -> None:
        self._fault.set(reason, self.is_active and self.pilot.state in _TASK_STATES)
        self.pilot.abort(reason)
        self.goals.on_mission_end(reason, keeps_pending=True)

    def _adopt_frame(self, grid: OccupancyMap, frame: str) -> None:
        """With no mission file, the map says which frame the robot works in."""
        reason = f"a map has come in frame '{frame}', in which the robot works from now on"
        self.pilot.abort(reason)
        self.goals.on_mission_end(reason, keeps_pending=True)
        self._load(replace(self.pilot.mission, frame=frame, map=grid))

    def _on_reply(self, reply: Reply, sample_time: float) -> None:
        if self.link is not None:
            self.link.on_reply(reply, sample_time)
        self._take_reply(reply, sample_time)

    def _take_reply(self, reply: Reply, sample_time: float) -> None:
        self._overruns.note_reply(reply, sample_time)
        self._report(reply, sample_time)
        self.goals.on_reply(replace(reply, lost=False, error="") if reply.is_recovered else reply)
        if reply.is_recovered:
            self._fault.set(f"{reply.error}; a new solver goes on from the journal", False)
        elif reply.lost and self.is_active:
            text = f"{reply.error}; a new solver has been started, so start the task again"
            self._fault.set(text, self.pilot.state is not State.IDLE)
