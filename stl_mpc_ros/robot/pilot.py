"""The real-time loop: sends the controller a state sample each dt, and commands the base.

Nothing here waits for a solve. Samples and events queue up while one is under way, so mission time
follows the clock however slow the solver is.
"""

from __future__ import annotations

import copy
import enum
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import get_args

from stl_mpc_ros.arrays import VELOCITY
from stl_mpc_ros.control.messages import Admission, Command, Sighting, Uncertainty
from stl_mpc_ros.diagnostics import Diagnostic, Level
from stl_mpc_ros.mission.journal.store import Journal
from stl_mpc_ros.mission.ledger import TaskLedger
from stl_mpc_ros.mission.model import Mission, Task
from stl_mpc_ros.robot.blind_spots import BlindSpots
from stl_mpc_ros.robot.commander import Commander
from stl_mpc_ros.robot.driving.drives import DriveSettings, Twist
from stl_mpc_ros.robot.driving.timed_plan import TimedPlan
from stl_mpc_ros.robot.holdups import Holdups
from stl_mpc_ros.robot.inputs.inbox import Inbox
from stl_mpc_ros.robot.inputs.order_queue import CANCELLED
from stl_mpc_ros.robot.inputs.signals import Signals
from stl_mpc_ros.robot.journal.keeper import Keeper
from stl_mpc_ros.robot.solver import requests
from stl_mpc_ros.robot.solver.client import Job, Sample, SolverClient
from stl_mpc_ros.robot.solver.loss import complete_lost_reply
from stl_mpc_ros.robot.solver.service import Reply, Submit
from stl_mpc_ros.robot.supervisor import WRONG_DRIVE
from stl_mpc_ros.sensing.perception import Perception
from stl_mpc_ros.sensing.state.localisation import Shift
from stl_mpc_ros.world.frames import AT_REST, MOVING, Odometry
from stl_mpc_ros.world.occupancy import OccupancyMap

_UNSEEN = "the robot's state was unknown when the task ended"
NO_STATE = "the robot's state is unknown; see the node's diagnostics"
_MOST_LOSSES = 5  # of solvers in a row, after which the tasks themselves are taken to be the cause
_SIGMAS = 2.0  # of the localiser's error, that gaps and verdicts allow for


class State(str, enum.Enum):
    IDLE = "idle"
    WAITING = "waiting"  # for the solver, or for the robot's state, with no task running
    RUNNING = "running"
    BRAKING = "braking"  # a task is running, but there is no fresh plan
    STOPPED = "stopped"  # a task is running, but the robot's state is unknown or cannot be right
    PAUSED = "paused"


class Pilot:
    """Call `sample` and then `command` every `period` seconds.

    `on_reply` gets each reply and its sample's time.
    """

    def __init__(
        self,
        mission: Mission,
        settings: DriveSettings,
        period: float,
        submit: Submit,
        on_reply: Callable[[Reply, float], None],
        journal: Journal | None = None,
    ) -> None:
        self._on_reply = on_reply
        self.keeper = None if journal is None else Keeper(journal, submit)
        submit = submit if self.keeper is None else self.keeper.submit
        self._is_recorded = False
        self._losses = 0  # of the solver, since its last plan
        self.perception = Perception(mission.obstacles)
        self.commander = Commander(mission, settings, period, self.perception)
        self._follower, self.supervisor = self.commander.follower, self.commander.supervisor
        self._solver, self._holdups = SolverClient(submit, self._on_job_done), Holdups()
        self.ledger = TaskLedger()  # the controller's, as far as it has answered
        self._inbox = Inbox(mission, self._solver, self.ledger, self._refuse)
        self._blind_spots = BlindSpots(self.supervisor, period)
        self._last_known: Odometry | None = None
        self._now = 0.0  # of the latest call of `sample`
        self._may_drive_from: Odometry | None = None  # its state, unless the robot must stand
        self._usable_share, self._has_new_limits = 1.0, False
        self._leeway = 0.0  # m by which the robot may be off its state
        self._next_sample: float | None = None  # when it is due; None while sampling is off
        self._running = self.is_paused = False
        self._signal_fault = ""
        self.state = State.IDLE
        self.mission = mission
        self._load(requests.Load(mission))

    @property
    def is_ready(self) -> bool:
        """Whether the solver has the mission."""
        return not self._solver.is_unanswered(requests.Load)

    @property
    def awaits_reply(self) -> bool:
        return self._solver.is_unanswered(*get_args(requests.Request))

    @property
    def has_work(self) -> bool:
        """Whether a task is running, or is due to start."""
        return self._running or bool(self._inbox)

    @property
    def added(self) -> list[Task]:
        """The tasks that were added at run time and have not ended."""
        return self._inbox.added

    @property
    def events(self) -> list[str]:
        """Those of the mission, and of the added tasks."""
        return self._inbox.events

    @property
    def signals(self) -> Signals:
        return self._inbox.signals

    @property
    def epoch(self) -> int:
        """A counter that goes up whenever all tasks are ended at once."""
        return self._inbox.epoch

    @property
    def is_silent(self) -> bool:
        """Whether no commands go out."""
        return self.commander.is_silent

    @property
    def diagnostics(self) -> list[Diagnostic]:
        faults = [self._holdups.fault, self.keeper.fault if self.keeper else ""]
        if not (self.is_silent and self.signals.may_be_undiscovered):
            faults.append(self._signal_fault)
        errors = [Diagnostic(text, Level.ERROR) for text in faults if text]
        return errors + self._holdups.waits + self.supervisor.diagnostics

    def load(self, mission: Mission, keeps_tasks: bool = False, now: float = 0.0) -> None:
        """Take another mission. The old one's tasks are cancelled, unless they are kept."""
        if keeps_tasks:
            self._inbox.refuse_orders("another mission was set before it was answered")
        else:
            self.cancel()
        self._load(requests.Load(mission, keeps_tasks=keeps_tasks, time=now))

    def take_up_journal(self, mission: Mission, resumes: bool, now: float) -> None:
        """Go on with its work, and record from now on. Unless it `resumes`, that is paused."""
        assert self.keeper is not None
        for reply, time in self.keeper.take_untold():
            self._on_reply(reply, time - mission.epoch)
        self._is_recorded = True
        if self.keeper.has_work and not resumes:
            self.set_paused(True)
        self._load(requests.Load(mission, None, True, self.keeper.checkpoint, now))

    def leave_to_journal(self) -> None:
        """From now on, the end of a task is neither recorded nor reported."""
        if self._is_recorded:
            self._is_recorded = False
            self._solver.send(requests.Detach())

    def confirm(self, request: str, failure: str | None = None) -> None:
        """Answer an action. A later reply warns if that is ignored."""
        self._solver.send(requests.Confirm(request, failure))

    def clear_load(self) -> None:
        self._solver.send(requests.SetLoad(0.0))

    def set_clock(self, seconds: float) -> None:
        """It has jumped forward by so much. The tasks go on, once the robot's state is known."""
        self._solver.send(requests.SetClock(seconds))
        if self._next_sample is not None and self._last_known is not None:
            self._next_sample += seconds
            self._last_known = replace(self._last_known, time=self._last_known.time + seconds)
        self._now += seconds
        self._stop_dead()

    def trigger(self, event: str, now: float | None = None, is_overdue: bool = False) -> None:
        """Start the event's tasks with the next sample. Raises InputError for an unknown event."""
        self._inbox.put_event(event, self._now if now is None else now, is_overdue)
        self.supervisor.response.is_differential = False  # each run tests the drive again

    def offer(self, tasks: Sequence[Task], now: float, is_admitted: bool = False) -> None:
        """Ask to add tasks. A later reply admits or refuses each, before the robot moves for it."""
        self.supervisor.response.is_differential = False
        self._inbox.put_order(tasks, now, is_admitted)

    def set_paused(self, is_paused: bool) -> None:
        """On a pause the robot brakes at once. Loading another mission does not end the pause."""
        if is_paused != self.is_paused:
            self.is_paused, self.commander.may_evade = is_paused, not is_paused
            self._solver.send_latest(requests.SetPaused(is_paused))
            self._forget_plans()

    def cancel_task(self, name: str, is_replaced: bool = False) -> None:
        """Cancel one task and leave the others running. Raises InputError for an unknown name.

        Set `is_replaced` if an offer follows before the next tick: the robot then does not brake.
        """
        self._inbox.withdraw(name)
        self._send_clearance()
        self._solver.send(requests.CancelTask(name))
        if self.ledger.running.keys() == {name} and not is_replaced:
            self._forget_plans()

    def cancel(self) -> None:
        """Cancel all tasks. Standing rules rest until the next task starts."""
        self._end_all(CANCELLED)
        self._solver.send(requests.CancelAll())

    def abort(self, reason: str) -> None:
        """Stop at once after a fault, and end all tasks with this reason, none as satisfied."""
        self._end_all(reason)
        self._solver.send(requests.CancelAll(reason))
        self._next_sample = self._last_known = None
        self._stop_dead()

    def set_map(self, grid: OccupancyMap) -> None:
        self.mission = replace(self.mission, map=grid)
        self._set_obstacles(self.mission)
        self._solver.send_latest(requests.SetMap(grid))

    def set_usable_share(self, share: float) -> None:
        """Plan and brake with this share of the acceleration limit, as a pull takes the rest."""
        self._usable_share, self._has_new_limits = share, True
        self._set_limits()

    def forget_base(self) -> None:
        """Measure it anew, as after a start."""
        self.supervisor.forget_response(self.mission)
        self.set_usable_share(self._usable_share)

    def take_sweep(self) -> None:
        """Call it when the perception has a new sweep, or has placed the last one anew."""
        self.supervisor.set_perception(self.perception)
        self._follower.set_view(self.perception.field_of_view)

    def note_shift(self, shift: Shift) -> None:
        """Call it before `sample`, if the localiser has corrected the robot's pose."""
        if self._running and self._next_sample is not None:
            has_laser = self.perception.sweep is not None
            self._send_uncertainty(self._blind_spots.shifted(shift, self._next_sample, has_laser))

    def set_spread(self, spread: float, is_matched: bool) -> None:
        """The localiser's standard deviation, in m; and whether the laser has measured the gaps."""
        self._leeway = _SIGMAS * spread
        self.supervisor.set_margin(0.0 if is_matched else self._leeway)
        self._has_new_limits |= self._follower.allow_for(
            self._leeway, self._leeway if self.perception.sweep is None else 0.0
        )

    def sample(
        self, now: float, odometry: Odometry | None, must_stand: bool = False, doubt: str = ""
    ) -> None:
        """Send the solver what is due. `odometry` is None while the state is unknown.

        If the robot `must_stand`, its deadlines run on. With a `doubt` about the state, no task
        ends on it as satisfied.
        """
        self.exchange()
        self.commander.measure(now, odometry)
        if self._running and self.supervisor.response.is_differential:
            self.abort(WRONG_DRIVE)
        last, due = self._last_known, self._next_sample
        if self._running and last is not None and due is not None:
            robot = self.mission.robot
            self._send_uncertainty(self._blind_spots.unseen(last, odometry, now, due, robot))
        self._last_known = odometry or last
        self._signal_fault = self.signals.timeout_fault(now)
        if self._signal_fault and self.is_silent:
            odometry = None  # so that no task starts, and no deadline runs
        must_stand |= self.keeper is not None and self.keeper.holds_robot
        fault = (self._signal_fault or NO_STATE) if odometry is None or must_stand else ""
        self._inbox.send_next_order(now, fault, self._running)
        self._take_due_samples(now, odometry, doubt or self._signal_fault)
        self._now, self._may_drive_from = now, None if fault or self._signal_fault else odometry
        self.exchange()

    def command(self) -> Twist | None:
        """The command to publish, if any."""
        odometry = self._may_drive_from
        if odometry is None:
            self._forget_plans()
        twist = self.commander.command(self._now, odometry)
        self.state = self._current_state(may_move=odometry is not None)
        self.commander.update_silence(self._running)
        return None if self.is_silent else twist

    def exchange(self) -> None:
        """Take a reply that has come, and send what has queued up. Never waits."""
        self._solver.exchange()

    def _end_all(self, reason: str) -> None:
        self._inbox.clear(reason)
        self._send_clearance()
        self._running = False
        self._holdups.forget_waits()
        self._forget_plans()

    def _stop_dead(self) -> None:
        """And forget all that has a time on it."""
        self._forget_plans()
        self._follower.halt()
        self._may_drive_from = None
        self.signals.forget_times()
        self.perception.forget()

    def _load(self, request: requests.Load) -> None:
        self.mission = mission = request.mission
        if not (request.keeps_tasks and self._running):
            self._next_sample = None
        self._set_limits()
        self._set_obstacles(mission)
        planned = replace(mission, robot=self._follower.limits)
        self._solver.send(replace(request, mission=planned, is_recorded=self._is_recorded))
        if self.is_paused:
            self._solver.send(requests.SetPaused(True))
        self._inbox.load(mission, request.keeps_tasks)

    def _set_limits(self) -> None:
        robot = self.mission.robot
        self._follower.set_robot(
            robot.within(self._usable_share * robot.max_acceleration, math.inf)
        )

    def _refuse(self, refusals: list[Admission]) -> None:
        if refusals:
            self._on_reply(Reply(admissions=refusals), self._solver.sample.time)

    def _set_obstacles(self, mission: Mission) -> None:
        self.supervisor.set_mission(mission)
        self.perception.known = mission.obstacles
        if self.perception.sweep is not None:
            self.supervisor.set_perception(self.perception)

    def _forget_plans(self) -> None:
        self.commander.plan = None
        self._solver.invalidate_plans()

    def _take_due_samples(self, now: float, odometry: Odometry | None, doubt: str) -> None:
        must_watch_conditions = self._next_sample is None and self._inbox.has_conditional_tasks
        can_start = odometry is not None and self.is_ready and not self._running
        if (self._inbox.has_starts or must_watch_conditions) and can_start:
            self._next_sample = now
        while self._next_sample is not None and self._next_sample <= now + 1e-6:
            due = self._next_sample
            self._next_sample = due + self.mission.dt
            self._take_sample(due, odometry, doubt)

    def _take_sample(self, time: float, odometry: Odometry | None, doubt: str) -> None:
        assert self._last_known is not None
        state, commanded = replace(self._last_known, velocity=0j), 0j
        if odometry is not None:
            state = odometry.at(time)
            plan = self.commander.fresh_plan(time)
            commanded = self._follower.planning_velocity(plan, odometry, time)
            if self._follower.adapt_limits(odometry) or self._has_new_limits:
                self._has_new_limits = False
                self._solver.send(requests.SetRobot(self._follower.limits))
            if self.perception.sweep is not None:
                self._send_sighting(state)
        if odometry is not None or self._running:
            self._running |= self._inbox.has_starts
            self._inbox.send_events()
        elif self.commander.plan is None and self._inbox.has_conditional_tasks:
            self._next_sample = None  # a condition must not start a task from a guessed state
            return
        self._send_clearance()
        self._solver.send(*self.signals.take_changes())
        if odometry is not None:  # after the signals, with which its doubt is judged
            has_laser = self.perception.sweep is not None
            self._send_uncertainty(self._blind_spots.unsure(state, self._leeway, has_laser))
        *seen, vx, vy, yaw = _rounded(*state.state, commanded.real, commanded.imag, state.pose.yaw)
        self._solver.send(requests.Observe(seen, [vx, vy], yaw, time, self.commander.correction))
        is_guess = odometry is None and abs(self._last_known.velocity) > MOVING
        self._solver.sample = Sample(time, odometry is not None, _UNSEEN if is_guess else doubt)

    def _send_sighting(self, state: Odometry) -> None:
        perception, has_evaded = self.perception, self.commander.evader.take_has_evaded()
        self._holdups.clear_points_if_blocked(perception, abs(state.velocity) < MOVING, state.time)
        sighting = Sighting(
            perception.obstacle_points, bool(perception.tracked_obstacles(state.time)), has_evaded
        )
        self._solver.send_latest(requests.SetSighting(sighting))

    def _send_uncertainty(self, uncertainty: Uncertainty | None) -> None:
        if uncertainty is not None:
            self._solver.send(requests.NoteUncertainty(uncertainty))

    def _send_clearance(self) -> None:
        self._solver.send(requests.NoteClearance(self.supervisor.take_clearance()))

    def _on_job_done(self, job: Job) -> None:
        reply, sample = job.reply.result(), job.sample
        self._losses = self._losses + 1 if reply.lost else self._losses * (reply.command is None)
        if reply.lost and self._recover(job, reply):
            return
        if reply.lost:
            unanswered = job.requests + self._solver.unsent
            complete_lost_reply(reply, unanswered, self.ledger, sample.time)
        for entry in reply.entries:
            self.ledger.apply(entry)
        if reason := sample.unreliable_because:
            reply.results = [(result.after_fault(reason), age) for result, age in reply.results]
        self._on_reply(reply, sample.time)
        if reply.lost or requests.has_any(job.requests, requests.CancelAll):
            self._holdups.fault = ""
        if reply.lost:
            self._restart_solver(reply.error)
        if reply.retracted:
            self._solver.send(*map(requests.CancelTask, reply.retracted))
        elif reply.command is not None:
            self._on_plan(reply.command, reply, sample)
        if self._is_recorded and (reply.results or reply.admissions) and not self._solver.unsent:
            self._solver.send(requests.Acknowledge())

    def _recover(self, job: Job, lost: Reply) -> bool:
        """With a journal, a new solver takes up the tasks, and gets all that went unanswered."""
        unanswered = job.requests + self._solver.unsent
        was_recorded = self._is_recorded or requests.has_any(unanswered, requests.Detach)
        if self.keeper is None or not was_recorded or self._losses > _MOST_LOSSES:
            return False
        self._solver.unsent, lost.is_recovered = [], True
        if self._is_recorded:
            self._load(requests.Load(self.mission, None, True, self.keeper.checkpoint))
            stale = requests.Load, requests.SetSignal, requests.Detach
            self._solver.send(*self.signals.take_changes())
            self._solver.send(*(each for each in unanswered if not isinstance(each, stale)))
        else:  # the node is stopping, and the journal has the tasks
            self._load(requests.Load(self.mission))
            self._inbox.clear(lost.error)
        self._on_reply(lost, job.sample.time)
        return True

    def _restart_solver(self, reason: str) -> None:
        self.abort(reason)
        self._solver.unsent = []
        self._load(requests.Load(self.mission, copy.deepcopy(replace(self.ledger, tasks={}))))
        self._inbox.clear(reason)  # so that tasks with no event do not start again by themselves

    def _on_plan(self, command: Command, reply: Reply, sample: Sample) -> None:
        solver, commander, status = self._solver, self.commander, reply.status
        self._holdups.update(command)
        if command.is_busy and not solver.is_unanswered(requests.CancelAll):
            self._running = True
        if sample.is_usable and (self._running or commander.plan is not None):
            commander.plan = TimedPlan(
                command, sample.time, self.mission.dt, status, reply.constraints
            )
        if command.is_busy or status.due or solver.is_unanswered(requests.Trigger, requests.Offer):
            return
        # No task is left. Plans are followed until they have braked the robot to rest.
        self._running = False
        velocity = command.states[0, VELOCITY]
        if abs(velocity).max() <= AT_REST:
            commander.plan = None
        if commander.plan is None and not self._inbox.has_conditional_tasks:
            self._next_sample = None

    def _current_state(self, may_move: bool) -> State:
        if self._running and (self._holdups.fault or not may_move):
            return State.STOPPED
        if self.is_paused:
            return State.PAUSED
        if self._running:
            return State.BRAKING if self.commander.plan is None else State.RUNNING
        is_ending = self._solver.is_unanswered(requests.CancelTask, requests.CancelAll)
        return State.WAITING if self.has_work or self._signal_fault or is_ending else State.IDLE


def _rounded(*values: float) -> list[float]:
    """The last digits depend on the time of day, and would decide between equally good plans."""
    return [round(each, 8) for each in values]
