"""Routes a few robots anew in each order, for one of them that is late.

It is prioritised planning, with a depth-first search over the priorities. Those whose turn is yet
to come are off the floor meanwhile, so each has to get out of the way of those before it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from stl_mpc_ros.fleet.traffic.passing_order import PassingOrder
from stl_mpc_ros.fleet.traffic.premises import Premises
from stl_mpc_ros.fleet.traffic.route import ReservedRoute
from stl_mpc_ros.fleet.traffic.router import Router
from stl_mpc_ros.fleet.traffic.vehicle import Vehicle
from stl_mpc_ros.routing.intent import Halt

_GROUP = 4  # robots


class Reordering(Router):
    """Ideal robots get tight routes, which keep right and near the walls to leave room to pass."""

    def __init__(
        self, premises: Premises, order: PassingOrder, vehicles: Sequence[Vehicle]
    ) -> None:
        super().__init__(premises, order, vehicles)
        self._active = [each.number for each in vehicles if each.is_active]
        self._limit = self._settings.reordering_effort / len(self._active)
        self._nodes = len(premises.lattice.points)  # which each plan's estimates cost, as states
        self._best, self._least = self.order, math.inf
        self._allowed: dict[int, float] = {}  # the lateness of each robot
        self._held: dict[int, ReservedRoute] = {}  # by each of the group

    def reorder(self, robot: int) -> list[int]:
        """Gives those that have new routes. None but a lesser robot is made late."""
        is_too_dear = self._limit < _GROUP * (self._nodes + self._settings.plan_effort)
        if is_too_dear or self.order.occupancy_limits:  # which count on all being on the floor
            return []
        before, group = self.order, self._group(robot)
        if len(group) < 2:
            return []
        late = {each: self.lateness(each) for each in self._active}
        self._least = max(sum(late[each] for each in group) - self._settings.worth, 1e-9)
        self._allowed = {
            each: seconds
            for each, seconds in late.items()
            if self.priority(each) >= self.priority(robot) and not (seconds and each in group)
        }
        self._held = {e: before.routes[e].until(before.routes[e].granted) for e in group}
        self.order = before.copy()
        for each in group:
            self.order.remove(each)
        self._insert(group)
        self.order = self._best
        return [] if self.order is before else group

    def _premises_for(self, robot: int, place: complex, halts: Sequence[Halt]) -> Premises:
        if self._vehicles[robot].intent.mobility.tracking_error:  # it would crawl along the walls
            return super()._premises_for(robot, place, halts)
        return self._premises.relaid(True, halts[0].rules)

    def _group(self, robot: int) -> list[int]:
        """It, and those with somewhere to go whose routes come nearest to its way."""
        if not (halts := self._ungranted(robot)):
            return []
        way, times = self._free_way(robot, halts[0]), self.order.times
        distances = np.abs(times.points[:, None] - way).min(axis=1)
        nearest = dict.fromkeys([robot, *times.robots[distances.argsort(kind="stable")].tolist()])
        return [each for each in nearest if each in self._active and self._ungranted(each)][:_GROUP]

    def _insert(self, left: list[int]) -> None:
        """A robot that is put in can only delay the others, so their lateness is a bound."""
        before = self.order
        late = {each: self.lateness(each) for each in self._active if each not in left}
        total = sum(late.get(each, 0.0) for each in self._held)
        if total >= self._least or any(late.get(e, 0) > s for e, s in self._allowed.items()):
            return
        if not left:
            self._best, self._least = before, total
        for robot in left:
            if self._least == 0 or self.effort > self._limit:
                return
            self.order, self.effort = before.copy(), self.effort + self._nodes
            self.order.update(robot, held := self._held[robot])
            self._hold_if_there(robot)
            halts = self._ungranted(robot)
            if halts and self._search(robot, halts, held.granted, is_put_back=True):
                self._insert([each for each in left if each != robot])
