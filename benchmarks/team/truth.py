"""What truly happened in a warehouse, from the true poses alone."""

import itertools
import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from benchmarks.cases.orders import ACTIONS
from benchmarks.cases.warehouse import PLACE
from stl_mpc_ros.mission.separation import gaps_between
from stl_mpc_ros.sim.scene.people import PERSON_RADIUS

NEAR = 0.5  # m; a wider gap is taken between the turning circles
HEADWAY = 0.5  # m; a robot that gets no further than this stands, however it twitches
RING = 30  # s for which robots must wait for each other in a ring to be deadlocked


class Contact(NamedTuple):
    time: float
    robot: str
    other: str
    speed: float  # m/s, of the robot


class Standstill(NamedTuple):
    seconds: float
    start: float
    robot: str
    why: str


class Truth:
    """The arrays have a row for each tick, and a column for each robot or person."""

    def __init__(self, warehouse, team, period, paths, yaws, people):
        self._warehouse, self._period, self._people = warehouse, period, people
        self._bodies = {name: each.model.footprint for name, each in team.robots.items()}
        self._paths, self._yaws = (dict(zip(team.robots, e.T, strict=True)) for e in (paths, yaws))

    def robot_gaps(self):
        for first, second in itertools.combinations(self._bodies, 2):
            one, other = self._bodies[first], self._bodies[second]
            gaps = np.abs(self._paths[first] - self._paths[second]) - one.radius - other.radius
            near = gaps < NEAR
            if near.any():
                gaps[near] = gaps_between(
                    one, self._poses(first)[near], other, self._poses(second)[near]
                )
            yield first, second, gaps

    def wall_gaps(self):
        for name, body in self._bodies.items():
            gaps = self._warehouse.distance(path := self._paths[name]) - body.radius
            near = np.flatnonzero(gaps <= max(gaps.min() + body.overhang, 0))  # no other is least
            for rows in np.array_split(near, 1 + len(near) // 500):
                rim = path[rows, None] + np.exp(1j * self._yaws[name][rows, None]) * body.rim(0.02)
                gaps[rows] = self._warehouse.distance(rim).min(axis=1) - body.rounding
            yield name, "a wall", gaps

    def person_gaps(self):
        for name, body in self._bodies.items():
            turned = np.exp(-1j * self._yaws[name][:, None])
            gaps = body.distance((self._people - self._paths[name][:, None]) * turned)
            yield name, "a person", gaps.min(axis=1, initial=math.inf) - PERSON_RADIUS

    def contacts(self, all_gaps):
        """Those among such gaps, and the least gap."""
        found, least = [], math.inf
        for robot, other, gaps in all_gaps:
            least, path = min(least, gaps.min()), self._paths[robot]
            for tick in np.flatnonzero((gaps[1:] < 0) & (gaps[:-1] >= 0)):
                speed = abs(path[tick + 1] - path[tick]) / self._period
                found.append(Contact((tick + 1) * self._period, robot, other, speed))
        return sorted(found), least

    def is_in_place(self, order, deed):
        """Whether the robot was at the order's place for that action throughout it."""
        places = self._warehouse.shelves | self._warehouse.packing
        place = places[order.source if deed.action == "pick" else order.target]
        times = deed.time - ACTIONS[deed.action]["duration"], deed.time
        first, last = (round(each / self._period) for each in times)
        return bool((np.abs(self._paths[deed.robot][first : last + 1] - place) <= PLACE).all())

    def longest_standstill(self, robot, until, reasons):
        """`reasons` has one for each second, which is None while the robot has no work."""
        path = self._paths[robot][: round(until / self._period) : round(1 / self._period)]
        start, longest = 0, (0, 0)
        for second, (position, reason) in enumerate(zip(path, reasons, strict=False)):
            start = second if reason is None or abs(position - path[start]) > HEADWAY else start
            longest = max(longest, (second - start, start))
        seconds, start = longest
        whys = Counter(filter(None, reasons[start : start + seconds + 1]))
        why = max(whys, key=whys.get, default="")
        return Standstill(seconds, start, robot, why)

    def _poses(self, robot):
        return np.c_[self._paths[robot].real, self._paths[robot].imag, self._yaws[robot]]


def deadlocks(waits):
    """How many rings lasted. `waits` has, by the second, for whom each standing robot waited."""
    ages, count = Counter(), 0
    for leaders in waits:
        ages = Counter({ring: ages[ring] + 1 for ring in _rings(leaders)})
        count += list(ages.values()).count(RING)
    return count


def _rings(leaders):
    rings = set()
    for robot in leaders:
        chain = [robot]
        while (leader := leaders.get(chain[-1])) and leader not in chain:
            chain.append(leader)
        rings |= {frozenset(chain)} if leader == robot else set()
    return rings
