"""Robots with no physics and no controller, which run along what they are granted."""

import itertools
import math

from stl_mpc_ros.routing.grant import AT_SPOT, Stretch
from stl_mpc_ros.routing.intent import Halt, Intent, Mobility


class Puppet:
    """It speeds up and brakes within its limits, and takes each bend at full speed."""

    def __init__(self, name, model):
        self.name, self.radius = name, model.radius
        self.mobility = Mobility(model.max_speed, model.max_acceleration, radius=model.radius)
        self.position, self.speed = complex(*model.start), 0.0
        self.stretch, self._leases = None, 0
        self.give_back()
        self.halts, self.rules, self._dwelt = [], (), 0.0
        self.intent = Intent(self.mobility)

    @property
    def is_at_halt(self):
        """Whether it stands at its next one."""
        spots = self.halts[0].spots if self.halts and len(self.stretch.points) == 1 else ()
        return any(abs(each - self.position) <= AT_SPOT for each in spots)

    def give_back(self):
        self._leases, self.speed = self._leases + 1, 0.0
        self.stretch = Stretch(f"{self.name}{self._leases}", 0, (self.position,), (0.0,))

    def halt_at(self, key, spot, start=None, **fields):
        """With the time of a straight line along the axes, unless `seconds` says otherwise."""
        way = spot - (self.position if start is None else start)
        seconds = (abs(way.real) + abs(way.imag)) / self.mobility.speed
        ramps = self.mobility.speed / self.mobility.acceleration
        return Halt(key, (spot,), **{"seconds": seconds + ramps, "tasks": (key,)} | fields)

    def set_halts(self, halts):
        self.halts, self._dwelt = list(halts), 0.0
        self.intent = Intent(self.mobility, tuple(halts), self.rules)

    def take(self, grant):
        own, new = self.stretch, grant.stretch
        if new.lease == own.lease and new.last > own.last and new.first <= own.first:
            passed = own.first - new.first
            self.stretch = Stretch(own.lease, own.first, new.points[passed:], new.rooms[passed:])

    def drive(self, seconds):
        """Gives the halt that it has finished meanwhile, if any."""
        stretch, mobility = self.stretch, self.mobility
        points = (self.position, *stretch.points[1:])
        steps = [_length(b - a) for a, b in itertools.pairwise(points)]
        if not steps:
            self.speed = 0.0
            return self._dwell(seconds)
        before, gain = self.speed, mobility.acceleration * seconds
        can_stop = math.sqrt(
            max(gain**2 / 4 + 2 * mobility.acceleration * sum(steps) - gain * before, 0)
        )
        self.speed = max(min(before + gain, mobility.speed, can_stop - gain / 2), gain / 2)
        way, passed = (before + self.speed) / 2 * seconds, 0
        while passed < len(steps) and way >= steps[passed]:
            way, passed = way - steps[passed], passed + 1
        self.position = points[passed]
        if passed < len(steps):
            self.position += (points[passed + 1] - points[passed]) * way / steps[passed]
        if passed:
            rest = stretch.points[passed:], stretch.rooms[passed:]
            self.stretch = Stretch(stretch.lease, stretch.first + passed, *rest)
        return None

    def _dwell(self, seconds):
        if not self.is_at_halt:
            return None
        self._dwelt += seconds
        if self._dwelt < (halt := self.halts[0]).dwell:
            return None
        self.set_halts(self.halts[1:])
        return halt


def _length(move):
    return max(abs(move.real), abs(move.imag))
