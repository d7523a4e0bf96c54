"""Records who stood waiting for whom."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from stl_mpc_ros.fleet.coordinator import Coordinator
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.sim.team.crew import TeamRobot
from stl_mpc_ros.world.frames import MOVING


class TrafficWait(NamedTuple):
    """A time in which a robot stood because of another."""

    start: float  # s
    end: float
    whom: str


class Waits:
    def __init__(self, team: Mission) -> None:
        self.by_robot: dict[str, list[TrafficWait]] = {name: [] for name in team.robots}
        self._last = 0.0
        self._waiting: dict[str, str] = {}  # for whom, at that time

    def note(
        self, now: float, robots: Mapping[str, TeamRobot], coordinator: Coordinator | None
    ) -> None:
        """A wait lasts from one call to the next if the robot waits at both."""
        views = {} if coordinator is None else coordinator.robots
        waiting = {name: e.waits_for for name, e in views.items() if _is_held(robots[name])}
        for name, whom in waiting.items():
            if whom and self._waiting.get(name) == whom:
                waits = self.by_robot[name]
                goes_on = waits and (waits[-1].end, waits[-1].whom) == (self._last, whom)
                waits.append(TrafficWait(waits.pop().start if goes_on else self._last, now, whom))
        self._last, self._waiting = now, waiting


def _is_held(robot: TeamRobot) -> bool:
    return abs(robot.truth.velocity) < MOVING and not (robot.script.is_acting or robot.is_broken)
