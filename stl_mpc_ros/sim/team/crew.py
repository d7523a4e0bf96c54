"""The robots of a simulated team, which see each other."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Protocol

from stl_mpc_ros.fleet.messages import Briefing, Report
from stl_mpc_ros.mission.activations import Activation
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.mission.team import member_view
from stl_mpc_ros.sim.closed_loop import Run, position_noise
from stl_mpc_ros.sim.piloted import ticks_per_step
from stl_mpc_ros.sim.rehearsal import Rehearsal
from stl_mpc_ros.sim.scene.bodies import Bodies
from stl_mpc_ros.sim.script import Script, SignalChanges
from stl_mpc_ros.sim.sensors.feeds import sensor_seed
from stl_mpc_ros.sim.team.based_robot import BasedRobot
from stl_mpc_ros.sim.team.ideal_robot import IdealRobot
from stl_mpc_ros.sim.team.mishaps import Mishaps
from stl_mpc_ros.world.frames import Odometry


class TeamRobot(Protocol):
    """A simulated robot and its link. In each tick, call `move_to`, `sense`, `take` and `act`."""

    script: Script
    is_broken: bool

    @property
    def truth(self) -> Odometry:
        """On its own clock."""

    def move_to(self, tick: int) -> None: ...

    def sense(self) -> None: ...

    def take(self, briefing: Briefing) -> None: ...

    def act(self) -> None: ...

    def report(self) -> Report | None: ...

    def break_down(self) -> None: ...

    def finish(self, is_interrupted: bool, steps: int) -> Run: ...


class Crew:
    def __init__(
        self,
        team: Mission,
        rehearsals: Mapping[str, Rehearsal],
        mishaps: Mishaps,
        signals: SignalChanges = (),
        seed: int = 0,
        snr_db: float = math.inf,
        noise: float = 0.0,
        names: Collection[str] | None = None,
    ) -> None:
        """With `names` it has only those robots, and the caller places the others' bodies."""
        self._team, self._breakdowns = team, mishaps.breakdowns
        self.ticks = ticks_per_step(team.dt) if rehearsals else 1  # in a step
        self.bodies = Bodies()
        self.robots: dict[str, TeamRobot] = {}
        self._views = {name: member_view(team, name) for name in names or team.robots}
        for name, view in self._views.items():
            offset = mishaps.clock_offsets.get(name, 0.0)
            script = Script(view, (), 0.0, signals, offset)
            if (rehearsal := rehearsals.get(name)) is None:
                own_seed = sensor_seed(seed, list(team.robots).index(name))
                push = (
                    position_noise(snr_db, own_seed, noise) if noise or snr_db < math.inf else None
                )
                self.robots[name] = IdealRobot(team, view, script, self.ticks, push, seed)
            else:
                world = rehearsal.world and rehearsal.world.seen_by(name, self.bodies, offset)
                self.robots[name] = BasedRobot(team, view, script, replace(rehearsal, world=world))
        self._place_bodies(0.0)

    def time_of(self, tick: int) -> float:
        return tick * self._team.dt / self.ticks

    def move_to(self, tick: int) -> None:
        now = self.time_of(tick)
        for name, robot in self.robots.items():
            robot.move_to(tick)
            if now + 1e-9 >= self._breakdowns.get(name, math.inf) and not robot.is_broken:
                robot.break_down()
        self._place_bodies(now)

    def sense(self) -> None:
        for robot in self.robots.values():
            robot.sense()

    def take(self, briefings: Iterable[tuple[str, Briefing]]) -> None:
        for name, briefing in briefings:
            if not self.robots[name].is_broken:
                self.robots[name].take(briefing)

    def act(self) -> None:
        for robot in self._working:
            robot.act()

    def reports(self) -> list[Report]:
        return list(filter(None, (robot.report() for robot in self._working)))

    def finish(self, is_interrupted: bool, steps: int) -> dict[str, Run]:
        return {
            name: _under_standing_rules(robot.finish(is_interrupted, steps), self._views[name])
            for name, robot in self.robots.items()
        }

    @property
    def _working(self) -> list[TeamRobot]:
        return [each for each in self.robots.values() if not each.is_broken]

    def _place_bodies(self, now: float) -> None:
        for name, robot in self.robots.items():
            self.bodies.place(name, self._views[name].robot, replace(robot.truth, time=now))


def _under_standing_rules(run: Run, view: Mission) -> Run:
    """A robot runs them only while it is busy, but they bind it all the time."""
    rules = {task.name: Activation(task, 0) for task in view.tasks if task.is_standing_rule}
    others = (each for each in run.activations if each.task.name not in rules)
    return replace(run, activations=[*rules.values(), *others])
