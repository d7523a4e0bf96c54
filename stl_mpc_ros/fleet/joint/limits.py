"""Turns the rules of a run into the traffic's occupancy limits, for as long as each binds."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

import numpy as np

from stl_mpc_ros.errors import quoted
from stl_mpc_ros.fleet.joint.casting import Staff
from stl_mpc_ros.fleet.joint.stages import Stage
from stl_mpc_ros.fleet.joint.steps import Rule, Step, Way
from stl_mpc_ros.fleet.traffic.occupancy import OccupancyLimit, gaps_to
from stl_mpc_ros.routing.grant import LANE
from stl_mpc_ros.world.geometry import pieces

_OVERDUE = 3.0  # s past a step's expected end, from which routes no longer count on it


class Limits:
    def __init__(self, staff: Staff, name: str, start: float) -> None:
        self._staff, self._name, self._start = staff, name, start
        self._numbers = {robot: number for number, robot in enumerate(staff.team.robots)}
        self._made: dict[tuple[int, float], OccupancyLimit] = {}

    def binding(self, way: Way, stages: Mapping[Step, Stage], sample: int) -> list[OccupancyLimit]:
        """Each stays the same object for as long as it does not change."""
        before, self._made = self._made, {}
        for rule, until in self._binding(way, stages, sample):
            self._made[id(rule), until] = before.get((id(rule), until)) or OccupancyLimit(
                {self._numbers[robot]: each for robot, each in rule.outside.items()},
                rule.most,
                f"task {quoted(self._name)} keeps '{rule.text}'",
                until,
            )
        return list(self._made.values())

    def breach(self, way: Way) -> str:
        """In words, if a rule that is to hold from now on is broken, or is about to be."""
        rules = [rule for rule, first, _ in way.rules if not first]
        for rule in (*rules, *(rule for step in way.steps for rule in step.kept)):
            inside = [
                quoted(robot)
                for robot, zone in rule.outside.items()
                if (held := self._staff.traffic.held(robot)) is not None
                and gaps_to(zone, np.array(held.points)).min() < LANE * (len(held.points) > 1)
            ]
            if len(inside) > rule.most:
                return f"'{rule.text}' is broken already, or is about to be, by {', '.join(inside)}"
        return ""

    def _binding(
        self, way: Way, stages: Mapping[Step, Stage], sample: int
    ) -> Iterator[tuple[Rule, float]]:
        """No delay can break one that binds from the outset. So even one whose window is yet to
        open does, once the steps before that window are reached."""
        for rule, first, last in way.rules:
            earlier = (e for e in stages.values() if e.due + e.step.dwell < first)
            if sample <= last and (sample >= first or all(each.is_reached for each in earlier)):
                yield rule, math.inf
        for step, stage in stages.items():
            if not stage.is_reached and (step.after is None or stages[step.after].is_reached):
                finish = math.inf if stage.finish is None else stage.finish
                until = self._start + finish * self._staff.team.dt
                until = until if self._staff.news.now < until + _OVERDUE else math.inf
                yield from ((each, math.inf if each.most else until) for each in step.kept)
                if sample >= stage.opens or not step.recurs_until:
                    yield from ((each, math.inf) for each in step.rules)


def is_ruled_out(stage: Stage, rule: Rule) -> bool:
    """Whether its robots would break the rule by standing in their places."""
    inside = 0
    for post in (each for each in stage.posts if each.robot in rule.outside):
        middles = (complex(*e.point) for _, e in pieces(post.place_for(post.robot)))
        points = np.array([post.seat.point] if post.seat else list(middles), dtype=complex)
        inside += bool(len(points)) and gaps_to(rule.outside[post.robot], points).max() < 0
    return inside > rule.most
