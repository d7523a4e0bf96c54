"""A team's robot on a simulated base, driven by the node's own stack."""

from __future__ import annotations

from stl_mpc_ros.fleet.messages import Briefing, Report
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.sim.closed_loop import Run
from stl_mpc_ros.sim.rehearsal import Rehearsal
from stl_mpc_ros.sim.script import Script
from stl_mpc_ros.world.frames import Odometry


class BasedRobot:
    def __init__(self, team: Mission, view: Mission, script: Script, rehearsal: Rehearsal) -> None:
        self.script, self.is_broken = script, False
        self._recorder = rehearsal.recorder(view, script, team=team)
        self.stack, self._tick = self._recorder.stack, 0
        self.stack.pilot.exchange()  # a real node has loaded its mission before the run begins

    @property
    def truth(self) -> Odometry:
        return self._recorder.base.truth

    def move_to(self, tick: int) -> None:
        if tick == 0:  # by now the other robots are there to be seen
            self._recorder.warm_up()
        self._tick = tick
        self._recorder.move_to(tick)

    def sense(self) -> None:
        self._recorder.sense(not self.is_broken)

    def take(self, briefing: Briefing) -> None:
        self.stack.take_briefing(briefing, self._recorder.now)

    def act(self) -> None:
        self._recorder.command()
        if self._tick % self._recorder.ticks == 0:
            self._recorder.note_diagnostics()

    def report(self) -> Report | None:
        return self.stack.report(self._recorder.now)

    def break_down(self) -> None:
        self.is_broken = True
        self._recorder.base.jam()

    def finish(self, is_interrupted: bool, steps: int) -> Run:
        return self._recorder.finish(is_interrupted, steps)
