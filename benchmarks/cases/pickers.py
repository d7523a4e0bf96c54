"""The people in a generated warehouse."""

import math

import numpy as np

from benchmarks.cases.warehouse import AISLE, CROSS_AISLE
from stl_mpc_ros.sim.scene.people import PERSON_RADIUS, People

LOOK_AHEAD, ELBOW_ROOM, PATIENCE = 1.0, 0.15, 3.0  # s, m, s
ACCELERATION = 3.0  # m/s^2
PAUSES = 3.0, 12.0  # s at a shelf
_STEPS_ASIDE = np.exp(1j * np.radians([0, -25, 25, -50, 50, -80, 80]))  # to the right first
_MOMENTS = np.linspace(0, LOOK_AHEAD, 6)[1:]
_REACHED = 0.4  # m


class SeenPeople(People):
    """People of whom only the latest positions and velocities are known."""

    def __init__(self):
        super().__init__({})
        self.latest = 0.0, np.zeros(0, complex), np.zeros(0, complex)

    def __bool__(self):
        return True

    def at(self, time):
        since, positions, velocities = self.latest
        return positions + (time - since) * velocities

    def motion(self, time):
        return self.at(time), self.latest[2]


class Pickers:
    """They walk from shelf to shelf, and stand at each for a while. They make no way until a robot
    is in theirs within the next second. Then they step aside or wait, and turn back if that gets
    them nowhere. One who stands does not move for a robot."""

    def __init__(self, warehouse, count, seed):
        self._warehouse, self._random = warehouse, np.random.default_rng([seed, 7])
        self._shelves = np.array(list(warehouse.shelves.values()))
        self.positions = self._random.choice(self._shelves, count, replace=False)
        self.velocities = np.zeros(count, complex)
        self._speeds = self._random.uniform(0.9, 1.4, count)
        self._ways = [self._way_from(each) for each in self.positions]
        self._stands_until, self._gained_at = np.zeros(count), np.zeros(count)
        self._nearest, self._time = np.full(count, math.inf), 0.0

    def advance_to(self, time, robots, robot_velocities, radii):
        """The robots are arrays of positions, velocities and the radii of their turning circles."""
        seconds, self._time = time - self._time, time
        self.positions = self.positions + seconds * self.velocities
        for at, position in enumerate(self.positions):
            wanted = self._wanted(at, position)
            near = np.abs(robots - position) < 4.0
            if wanted and near.any():
                wanted = self._clear_of(
                    position, wanted, robots[near], robot_velocities[near], radii[near]
                )
            change = wanted - self.velocities[at]
            self.velocities[at] += change * min(ACCELERATION * seconds / max(abs(change), 1e-9), 1)

    def _wanted(self, at, position):
        time, way = self._time, self._ways[at]
        if time < self._stands_until[at]:
            self._gained_at[at] = time
            return 0j
        left = abs(way[0] - position)
        if left < self._nearest[at] - 0.2:
            self._nearest[at], self._gained_at[at] = left, time
        if left < _REACHED:
            self._ways[at], self._nearest[at] = way[1:] or self._way_from(position), math.inf
            if len(way) == 1:
                self._stands_until[at] = time + self._random.uniform(*PAUSES)
        elif time > self._gained_at[at] + PATIENCE:
            self._ways[at], self._nearest[at] = self._way_from(position, way[0]), math.inf
        velocity = self._speeds[at] * (way[0] - position) / max(left, 1e-9)
        return self._along_racks(position, velocity)

    def _along_racks(self, position, velocity):
        """After a step aside, the straight line to the next corner may graze a rack."""
        ahead = position + 0.4 * velocity * _STEPS_ASIDE
        is_free = self._warehouse.distance(ahead) > PERSON_RADIUS
        return velocity * _STEPS_ASIDE[is_free.argmax()] if is_free.any() else 0j

    def _clear_of(self, position, wanted, robots, velocities, radii):
        choices = wanted * _STEPS_ASIDE
        paths = position + choices[:, None] * _MOMENTS
        apart = np.abs(paths[..., None] - (robots + velocities * _MOMENTS[:, None]))
        # From nearer than that, any step will do that leads away.
        enough = np.minimum(radii + PERSON_RADIUS + ELBOW_ROOM, np.abs(robots - position))
        is_clear = (apart >= enough).all(axis=(1, 2))
        is_clear[1:] &= (self._warehouse.distance(paths[1:, :3]) > PERSON_RADIUS).all(axis=1)
        return choices[is_clear.argmax()] if is_clear.any() else 0j

    def _way_from(self, position, barred=None):
        """The corners of a way to another shelf, which sets out away from a `barred` one."""
        random = self._random
        for _ in range(50):
            shelf = random.choice(self._shelves) + 1j * random.uniform(-1, 1) * (AISLE / 2 - 0.4)
            way = self._way(position, shelf, random.uniform(-1, 1) * (CROSS_AISLE / 2 - 0.5))
            way = [each for each in way if abs(each - position) > _REACHED] or [shelf]
            if barred is None or ((way[0] - position) / (barred - position)).real < 0:
                break
        return way

    def _way(self, start, end, side):
        """Out of its aisle at either end, along that cross aisle, and along the other's lane."""
        crossings = self._warehouse.crossings
        nearest = crossings[np.argsort(np.abs(crossings - start.real))[:2]]
        is_in_aisle = abs(nearest[0] - start.real) > CROSS_AISLE / 2 - PERSON_RADIUS
        x = (self._random.choice(nearest) if is_in_aisle else nearest[0]) + side
        return [complex(x, start.imag)] * bool(is_in_aisle) + [complex(x, end.imag), end]
