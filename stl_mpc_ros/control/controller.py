"""The receding-horizon controller: states, events and signals in, accelerations out."""

from __future__ import annotations

import gc
import logging
import math
import time
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from stl_mpc_ros.arrays import VELOCITY, Floats
from stl_mpc_ros.control.admission import Admissions
from stl_mpc_ros.control.branch_repair import ReplanReason
from stl_mpc_ros.control.logistics.duties import Duties
from stl_mpc_ros.control.messages import (
    Admission,
    Command,
    Status,
    TaskResult,
)
from stl_mpc_ros.control.navigation.itinerary_controller import ItineraryController
from stl_mpc_ros.control.replanner import Replanner
from stl_mpc_ros.control.settings import Settings
from stl_mpc_ros.control.task_manager import TaskManager
from stl_mpc_ros.control.team.duties import TeamDuties
from stl_mpc_ros.control.team.lane_controller import LaneController
from stl_mpc_ros.errors import InputError, plain, quoted, suggestion
from stl_mpc_ros.limits import MAX_NUMBER
from stl_mpc_ros.mission.activations import check_event
from stl_mpc_ros.mission.ledger import Entry
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.mission.parsing.signals import signal_value
from stl_mpc_ros.mission.parsing.tasks import task_of
from stl_mpc_ros.mission.sampled_signals import SampledSignals
from stl_mpc_ros.stl.history import History
from stl_mpc_ros.stl.readings import readings_row
from stl_mpc_ros.world.occupancy import OccupancyMap

_log = logging.getLogger(__name__)


class Controller:
    """Carries out a mission. Call `step` once every `mission.dt` seconds."""

    def __init__(self, mission: Mission, seed: int = 0, settings: Settings | None = None) -> None:
        mission.require_one_robot("a Controller", "simulate() runs a team")
        self.mission, settings = mission, settings or Settings()
        self._history = History(
            mission.dt, mission.between_samples, mission.first_readings(mission.robot.start_yaw)
        )
        self._yaw, self._signals = mission.robot.start_yaw, SampledSignals(mission.signals)
        navigation_class = LaneController if mission.robot_name else ItineraryController
        navigation = navigation_class(mission, self._history, seed, settings)
        self._task_manager = TaskManager(
            mission.tasks, mission.obstacles, navigation.past, self._on_entry
        )
        self._replanner = Replanner(mission, self._task_manager, navigation, seed, settings)
        self._replanner.prepare()
        duties_class = TeamDuties if mission.robot_name else Duties
        self._duties: Duties = duties_class(mission, self._task_manager, self._replanner, settings)
        self._admissions = Admissions(self._task_manager, self._replanner, self._duties, settings)

    def trigger(self, event: str) -> tuple[str, ...]:
        """Start the event's tasks with the next state, and name them. A task that is running
        ignores its event, unless it has a queue. An unknown event raises InputError."""
        check_event(self.mission, event, self._task_manager.ledger.events)
        return self._task_manager.trigger(event, self._next_time())

    def add_task(self, name: str, formula: str, priority: int = 0) -> Admission:
        """Offer a task over the mission's regions and signals. If it is accepted, it starts with
        the next state. A mistake in it raises InputError."""
        if not isinstance(name, str) or not name.strip() or name != plain(name):
            raise InputError(f"a task needs a name in plain text, not {name!r}")
        if not isinstance(priority, (int, np.integer)) or abs(priority) > MAX_NUMBER:
            raise InputError(f"a priority is a whole number, not {priority!r}")
        try:
            task = task_of(name, str(formula), self.mission, int(priority))
        except InputError as error:
            raise InputError(
                error.cause, source=f"task {quoted(name)}", place=error.place
            ) from None
        return self._admissions.offer([task], has_fresh_state=True)[0]

    def set_signal(self, name: str, value: bool | float) -> None:
        """It holds from the next state on. An unknown name or a bad value raises InputError."""
        number = signal_value(self.mission, name, value)
        if not self._duties.take_signal(name, number):
            return
        self._signals.set(name, number, is_running=bool(self._task_manager.runs))
        self._history.readings = self._readings(self._signals.next_sample)
        self._task_manager.look(self._latest_readings)  # or a short pulse would start nothing

    def confirm(self, request: str, failure: str | None = None) -> bool:
        """Answer the action that has this `id` among a command's `arrivals`: it is done, or else
        `failure` says why not. False if no such action is open, and then nothing changes."""
        if objection := self._duties.actions.answer(str(request), failure):
            _log.warning("an answer is ignored: %s", objection)
        return not objection

    def pause(self) -> None:
        """Brake, and stand until `resume`. Deadlines run on, and tasks still start and end."""
        self._replanner.set_paused(True)

    def resume(self) -> None:
        self._replanner.set_paused(False)

    def step(
        self, state: ArrayLike, commanded: ArrayLike | None = None, yaw: float | None = None
    ) -> Command:
        """Take the state (x, vx, y, vy), and decide the acceleration for the next period.

        For a base that lags, `commanded` is the velocity (vx, vy) that it is catching up with.
        The plan then starts from that, and the monitor still judges the state as measured.
        With no `yaw`, the robot is taken to turn as the commands' `heading` says.
        """
        began = time.perf_counter()
        self.observe(state, commanded, yaw)
        command = self._duties.completed(self._replanner.command())
        task_manager = self._task_manager
        return replace(
            command,
            active=tuple(task_manager.runs),
            results=task_manager.take_results(),
            admissions=self._admissions.take_answers(),
            clocks={name: run.clock for name, run in task_manager.runs.items()},
            yaw=self._yaw,
            solve_time_ms=(time.perf_counter() - began) * 1e3,
        )

    def observe(
        self, state: ArrayLike, commanded: ArrayLike | None = None, yaw: float | None = None
    ) -> None:
        """Let a period pass without solving: for a caller that has fallen behind its clock."""
        state, replanner = _checked(state), self._replanner
        if yaw is None:
            yaw = self.mission.robot.turned(self._yaw, replanner.heading, self.mission.dt)
        elif not math.isfinite(yaw):
            raise InputError(f"a yaw is a finite number of radians, not {yaw!r}")
        tasks, duties, history = self._task_manager, self._duties, self._history
        self._yaw, tasks.dispatcher.time = yaw, self._next_time()
        history.readings = self._readings(signals := self._signals.take_sample())
        if self.mission.actions:
            confirmations = duties.actions.columns(state, readings_row(yaw, signals))
            history.readings = readings_row(yaw, [*signals, *confirmations])
        history.extend(state[None])
        history.readings = self._readings(signals)  # a confirmation lasts for one sample
        # A base that turns on the spot is not catching up with the plan's velocity.
        is_turning = replanner.heading is not None and not replanner.navigation.manoeuvring.drive
        if commanded is not None and not is_turning:
            state = state.copy()
            state[VELOCITY] = commanded
        replanner.advance(state)
        duties.advance()
        tasks.end_what_is_over(replanner.is_done_with, duties.actions.held_task)
        tasks.look(self._latest_readings)
        duties.daily.advance()
        tasks.start_what_is_due(self._admissions.admits, duties.is_on_errand)
        duties.brief_schedule()

    def cancel(self, task: str | None = None) -> tuple[TaskResult, ...]:
        """End that task, or else all, and give the results as they stand. With no task left, the
        next command brakes. A standing rule that is not named still binds every later task.

        An unknown name raises InputError.
        """
        task_manager = self._task_manager
        if task is not None and task not in (names := task_manager.ledger.tasks):
            cause = f"unknown task {quoted(task)}; {suggestion(task, names)}"
            raise InputError(cause, source=self.mission.source)
        task_manager.cancel(task)
        if task is None:
            self._duties.may_top_up = False
        if not task_manager.runs:
            self._replanner.start_afresh()
        return task_manager.take_results()

    def set_map(self, grid: OccupancyMap | None) -> None:
        """Use this map from the next step on, which checks the plan against it and repairs it."""
        self._set_mission(replace(self.mission, map=grid), ReplanReason.DRIFT)
        # Old routes hold their maps in cycles. Python counts objects, not bytes, so it waits long.
        gc.collect()

    def set_max_acceleration(self, limit: float) -> None:
        """For a base that turns out weaker than its mission says."""
        robot = replace(self.mission.robot, max_acceleration=limit)
        self._set_mission(replace(self.mission, robot=robot), ReplanReason.CHANGE)

    def status(self) -> Status:
        added, due = sorted(self._task_manager.ledger.added), self._task_manager.ledger.due
        return replace(self._replanner.status(), added=tuple(added), due=tuple(t.name for t in due))

    @property
    def _latest_readings(self) -> Floats:
        return self._readings(self._signals.latest.values())

    def _readings(self, signals: Iterable[float]) -> Floats:
        return readings_row(self._yaw, [*signals, *[0.0] * len(self.mission.actions)])

    def _set_mission(self, mission: Mission, reason: ReplanReason) -> None:
        self.mission = mission
        self._task_manager.set_obstacles(mission.obstacles)
        self._replanner.set_mission(mission, reason)

    def _next_time(self) -> float:
        """Of the next state, in s."""
        return (self._history.now + 1) * self.mission.dt

    def _on_entry(self, entry: Entry) -> None:
        """Called for each entry in the ledger."""


def _checked(state: ArrayLike) -> Floats:
    try:
        values = np.array(state, dtype=float)
    except (TypeError, ValueError):
        values = np.zeros(0)
    if values.shape != (4,) or not np.abs(values).max() < 1e12:
        raise InputError(f"a state is four finite numbers (x, vx, y, vy), not {state!r}")
    return values
