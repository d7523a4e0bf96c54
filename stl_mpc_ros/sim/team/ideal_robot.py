"""A team's robot that is the double integrator itself, with its controller, lane and link."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stl_mpc_ros.arrays import POSITION, VELOCITY, Floats
from stl_mpc_ros.control.messages import TaskResult
from stl_mpc_ros.control.piloted_controller import PilotedController
from stl_mpc_ros.fleet.messages import Briefing, Report
from stl_mpc_ros.mission.model import Mission, Task
from stl_mpc_ros.robot.pilot import State
from stl_mpc_ros.robot.solver.service import Reply
from stl_mpc_ros.robot.team.lane import Lane
from stl_mpc_ros.robot.team.link import FleetLink
from stl_mpc_ros.robot.team.link_robot import RobotStatus
from stl_mpc_ros.routing.grant import Grant, Teammate
from stl_mpc_ros.routing.intent import Intent
from stl_mpc_ros.sim.closed_loop import Disturbance, IdealRecorder, Run
from stl_mpc_ros.sim.script import Script
from stl_mpc_ros.world.frames import MOVING, Odometry, Pose


class IdealRobot:
    """It is both the crew's `TeamRobot` and its link's `Robot`. A step has so many `ticks`."""

    def __init__(
        self,
        team: Mission,
        view: Mission,
        script: Script,
        ticks: int,
        disturbance: Disturbance | None,
        seed: int,
    ) -> None:
        self.mission = view = replace(view, epoch=view.epoch - script.clock_offset)
        self.script, self.is_broken, self._ticks = script, False, ticks
        self._controller = controller = PilotedController(view, script.take, seed)
        controller.loaded_at(script.clock_offset)
        self._recorder = IdealRecorder(view, script, controller, disturbance, view.robot.start_yaw)
        self._lane, self._link = Lane(), FleetLink(self, team)
        self._tick, self._now, self._granted_at = 0, script.clock_offset, script.clock_offset
        self._acceleration: Floats = np.zeros(2)  # in this step
        self._heading: float | None = None
        self._intent: Intent | None = None
        self._intent_time, self._is_paused = self._now, False
        self._results: list[tuple[float, TaskResult]] = []

    @property
    def truth(self) -> Odometry:
        state, seconds = (
            self._recorder.state,
            self._tick % self._ticks / self._ticks * self.mission.dt,
        )
        position, velocity = complex(*state[POSITION]), complex(*state[VELOCITY])
        push, yaw = complex(*self._acceleration), self._recorder.yaw
        position += (velocity + push * seconds / 2) * seconds
        return Odometry(self._now, Pose(position, yaw), velocity + push * seconds, 0.0)

    def move_to(self, tick: int) -> None:
        self._tick, self._now = (
            tick,
            self.script.clock_offset + tick * self.mission.dt / self._ticks,
        )
        if tick and self._is_sample:
            self._recorder.move(self._acceleration, self._heading)
            self._acceleration = self.mission.system.braking(self._recorder.state)[0]
            self._heading = None

    def sense(self) -> None:
        if self._is_sample:
            self._controller.time = self._now
            self._recorder.sense()
            truth = self.truth
            self._lane.advance(truth.pose.position, abs(truth.velocity) <= MOVING)

    def take(self, briefing: Briefing) -> None:
        self._link.take(briefing, self._now)

    def act(self) -> None:
        if not self._is_sample:
            return
        controller, lane = self._controller, self._lane
        controller.set_grant(lane.grant, self._now - self._granted_at)
        command = self._recorder.decide()
        self._acceleration, self._heading = command.acceleration, command.heading
        controller.time = self._now + self.mission.dt
        if command.gives_back:
            lane.give_back()
        if command.intent is not self._intent:
            self._intent, self._intent_time = command.intent, self._now
        self._tell(Reply(command, admissions=list(command.admissions)), command.results)
        self._recorder.note(each.text for each in self._link.diagnostics(self._now))

    def report(self) -> Report | None:
        return self._link.report(self._now)

    def break_down(self) -> None:
        """It brakes as hard as it can, since its trace has no place for a sudden stop."""
        self.is_broken = True

    def finish(self, is_interrupted: bool, steps: int) -> Run:
        return replace(self._recorder.finish(is_interrupted, steps), results=self._results)

    def status(self, now: float) -> RobotStatus:
        ledger, lane = self._controller.ledger, self._lane
        state = State.PAUSED if self._is_paused else State.RUNNING if ledger.running else State.IDLE
        intent = self._intent, self._intent_time
        return RobotStatus(
            self.truth, lane.stretch, *intent, ledger, state.value, "", self._is_paused
        )

    def take_grant(self, grant: Grant, now: float) -> None:
        self._lane.take(grant)
        self._granted_at = now

    def set_teammates(self, teammates: Sequence[Teammate], now: float) -> None:
        """It has no sensor in which to tell them from people."""

    def set_paused(self, is_paused: bool) -> None:
        self._is_paused = is_paused
        (self._controller.pause if is_paused else self._controller.resume)()

    def set_epoch(self, epoch: float) -> None:
        """It knows the time of day from the start."""

    def quote(self, tasks: Sequence[Task], now: float) -> None:
        self._tell(Reply(quotes=self._controller.quote(tasks)))

    def offer(self, tasks: Sequence[Task], called: float, is_admitted: bool) -> None:
        self._tell(Reply(admissions=self._controller.offer(tasks, True, called, is_admitted)))

    def trigger(self, event: str, called: float, is_overdue: bool) -> None:
        self._controller.call(event, called, is_overdue)

    def cancel(self, task: str | None) -> None:
        self._tell(Reply(), self._controller.cancel(task))

    @property
    def _is_sample(self) -> bool:
        return self._tick % self._ticks == 0

    def _tell(self, reply: Reply, results: Sequence[TaskResult] = ()) -> None:
        step, dt = self._controller.step_number, self.mission.dt
        reply.results = [(each, (step - each.first_step) * dt) for each in results]
        self._results += ((self._now - self.script.clock_offset, each) for each in results)
        self._link.on_reply(reply, self._now)
