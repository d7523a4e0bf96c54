"""Ranks the robots for the tasks that name none."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from stl_mpc_ros.fleet.traffic.traffic import Traffic
from stl_mpc_ros.fleet.workload import Workload
from stl_mpc_ros.mission.model import Mission, Task


class Request(NamedTuple):
    task: Task
    robots: tuple[str, ...]  # that may take it; there is at least one
    waited: float = 0.0  # s of its deadlines that have passed


class Choice(NamedTuple):
    request: int  # its index
    robots: tuple[str, ...]  # all that may take it, the best first


class Assigner:
    def __init__(self, team: Mission, traffic: Traffic, works: Mapping[str, Workload]) -> None:
        self._team, self._traffic, self._works = team, traffic, works

    def choose(
        self, requests: Sequence[Request], asked: Mapping[str, Sequence[Request]], now: float
    ) -> list[Choice]:
        """One for each request, in the order in which to ask. The first robots of all of them fit
        together. `asked` has, by robot, what it is being asked for already."""
        counts = {n: len(e.work) + len(asked.get(n, ())) for n, e in self._works.items()}
        choices = []
        for index, (task, robots, _) in enumerate(requests):
            goal = complex(*task.goal_points[0]) if task.goal_points else 0j
            ways = {name: abs(self._traffic.route(name)[0] - goal) for name in robots}
            choices.append(Choice(index, tuple(sorted(ways, key=lambda e: (counts[e], ways[e])))))
            counts[choices[-1].robots[0]] += 1
        return choices
