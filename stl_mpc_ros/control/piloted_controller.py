"""The controller with what only a robot's pilot or a simulator needs of it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from stl_mpc_ros.control.branch_repair import ReplanReason
from stl_mpc_ros.control.checkpoints.downtime import bridge
from stl_mpc_ros.control.checkpoints.restoring import Restorer
from stl_mpc_ros.control.checkpoints.saving import Saver
from stl_mpc_ros.control.controller import Controller
from stl_mpc_ros.control.messages import (
    Admission,
    Constraint,
    Quote,
    Sighting,
    TaskResult,
    Uncertainty,
)
from stl_mpc_ros.control.order_ids import refusals
from stl_mpc_ros.control.task_run import TaskRun
from stl_mpc_ros.control.team.duties import TeamDuties
from stl_mpc_ros.mission.activations import check_event
from stl_mpc_ros.mission.journal.records import Checkpoint
from stl_mpc_ros.mission.ledger import Entry, Kind, Listener, TaskLedger
from stl_mpc_ros.mission.model import Mission, Task
from stl_mpc_ros.model.robot import RobotModel
from stl_mpc_ros.routing.grant import Grant
from stl_mpc_ros.stl.readings import SIGNALS
from stl_mpc_ros.world.frames import Pose

_WRONG_CLOCK = "the clock was wrong at a restart, so it is unknown how long the robot went unseen"


class PilotedController(Controller):
    def __init__(
        self, mission: Mission, listener: Listener = lambda _: None, seed: int = 0
    ) -> None:
        """The `listener` gets each entry in the ledger."""
        self._listener = listener
        self.time: float | None = None  # of the next state, by the caller's clock
        super().__init__(mission, seed)
        self._past = self._replanner.navigation.past
        self._saver = Saver(self._task_manager, self._duties, self._history)
        self._restored_at: float | None = None  # the last sample's time, until the next one comes
        self._restarted: list[TaskRun] = []  # the runs that went on after some time unseen
        self.downtime: float | None = None  # s; the caller takes it

    @property
    def ledger(self) -> TaskLedger:
        return self._task_manager.ledger

    @property
    def step_number(self) -> int:
        """Of the latest state. It goes on from a checkpoint's."""
        return self._history.now

    def take_over(self, earlier: TaskLedger) -> None:
        """From a controller that was lost, and all of whose tasks have been ended since."""
        self.cancel()
        for name in earlier.lifted:
            self.cancel(name)
        for name, verdict in earlier.ended.items():
            self._task_manager.dispatcher.record(Kind.ENDED, name, verdict=verdict)
        self.set_load(earlier.load)

    def loaded_at(self, time: float) -> None:
        """So that an `at` is not missed while the controller is being made."""
        self._duties.daily.loaded_at = time

    def set_epoch(self, epoch: float | None) -> None:
        self._duties.daily.set_epoch(epoch)

    def checkpoint(self, is_whole: bool = False) -> Checkpoint:
        return self._saver.checkpoint(self.mission, self._duties.time, is_whole)

    def restore(self, checkpoint: Checkpoint, keeps_tasks: bool) -> None:
        """Before the first state."""
        state, history, duties = checkpoint.state, self._history, self._duties
        restorer = Restorer(self.mission, self._task_manager, duties, self._past)
        restorer.restore_vehicle(state)
        if not keeps_tasks:
            return
        self._restored_at = duties.time = state["time"]
        self._task_manager.dispatcher.time = state["time"] or 0.0
        restorer.restore_tasks(checkpoint)
        if history.now >= 0:
            self._replanner.state = history.since(history.now)[0].copy()
            values = history.readings_since(history.now)[0, SIGNALS].tolist()
            self._signals.latest.update(zip(self.mission.signal_names, values, strict=False))
            history.readings = self._latest_readings

    def observe(
        self, state: ArrayLike, commanded: ArrayLike | None = None, yaw: float | None = None
    ) -> None:
        if (last := self._restored_at) is not None:
            self._restored_at, dt, runs = None, self.mission.dt, self._task_manager.runs.values()
            if (seconds := self._next_time() - last) < -1e-3:
                self._restarted = list(runs)
                self.set_clock(seconds - dt)
            elif runs and seconds > dt * 1.001:
                self._restarted = list(runs)
                bridge(self.mission, runs, self._past, np.array(state, dtype=float), seconds)
            self.downtime = seconds if abs(seconds - dt) > 1e-3 else None
        super().observe(state, commanded, yaw)

    def set_clock(self, seconds: float) -> None:
        """The caller's clock has been set forward by so much, and no time has passed."""
        if self._restored_at is not None:  # the checkpoint's times were right, and now so is this
            return
        dispatcher, duties = self._task_manager.dispatcher, self._duties
        dispatcher.time += seconds
        dispatcher.record(Kind.CLOCK_SET, amount=seconds)
        duties.time = duties.time and duties.time + seconds
        duties.daily.forget_times()
        for run in self._restarted:
            run.doubts.doubt_all(_WRONG_CLOCK)

    def call(self, event: str, time: float, is_overdue: bool = False) -> tuple[str, ...]:
        """As `trigger`, for an event that came at that time. If it is overdue, the deadlines count
        from then."""
        check_event(self.mission, event, self.ledger.events)
        heard = self._task_manager.trigger(event, time)
        self._task_manager.overdue.update(heard * is_overdue)
        return heard

    def set_grant(self, grant: Grant | None, age: float = 0.0) -> None:
        """For a team's robot, before a step. With None it may not move. `age` is in seconds."""
        assert isinstance(self._duties, TeamDuties)
        self._duties.lane.tenure.take(grant, self._history.now + 1 - age / self.mission.dt)

    def quote(self, tasks: Sequence[Task]) -> list[Quote]:
        """For a team's robot."""
        duties = self._duties
        assert isinstance(duties, TeamDuties)
        if self._history.now < 0 and self.mission.robot.start is None:
            return [Quote(each, None) for each in refusals(tasks, "the robot's state is unknown")]
        answers = self._admissions.quote(tasks)
        return [
            Quote(e, None if trial is None else duties.intent_for(trial)) for e, trial in answers
        ]

    def offer(
        self,
        tasks: Sequence[Task],
        has_fresh_state: bool = True,
        called: float = math.nan,
        is_admitted: bool = False,
    ) -> list[Admission]:
        is_fresh = has_fresh_state and self._restored_at is None
        return self._admissions.offer(tasks, is_fresh, called, is_admitted)

    def answer(self, request: str, failure: str | None) -> str:
        """As `confirm`, but gives why the answer is ignored, if it is."""
        return self._duties.actions.answer(request, failure)

    def set_load(self, load: float) -> None:
        self._task_manager.dispatcher.record(Kind.LOADED, amount=load)
        self._task_manager.ask_for_new_plan()

    def take_answers(self) -> tuple[Admission, ...]:
        return self._admissions.take_answers()

    def take_results(self) -> tuple[TaskResult, ...]:
        return self._task_manager.take_results()

    def set_robot(self, robot: RobotModel) -> None:
        self._set_mission(replace(self.mission, robot=robot), ReplanReason.CHANGE)

    def set_correction(self, correction: Pose) -> None:
        """The odom-to-map transform with which the next state was made."""
        self._replanner.navigation.manoeuvring.correction = correction

    def see(self, sighting: Sighting) -> None:
        """Before each step, and after any change of the map or the robot."""
        self._replanner.see(sighting)

    def constraints(self) -> tuple[Constraint, ...] | None:
        return self._replanner.constraints()

    def doubt(self, uncertainty: Uncertainty) -> None:
        self._task_manager.note_uncertainty(uncertainty)

    def measure_clearance(self, gap: float) -> None:
        self._task_manager.measure_clearance(gap)

    def _next_time(self) -> float:
        return super()._next_time() if self.time is None else self.time

    def _on_entry(self, entry: Entry) -> None:
        self._listener(entry)
