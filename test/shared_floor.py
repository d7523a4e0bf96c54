"""Puppets that share a floor, with the traffic's promises checked at each step."""

import numpy as np
from scipy import ndimage

from benchmarks.cases.grids import free_cells, middle, team_on
from benchmarks.cases.puppets import Puppet
from stl_mpc_ros.fleet.traffic.occupancy import OccupancyLimit, gaps_to
from stl_mpc_ros.fleet.traffic.traffic import Traffic
from stl_mpc_ros.routing.grant import LANE
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.formula import Predicate, any_of

STEP = 0.5  # s


def drawn(picture, cell=1.0, robots=(), **keys):
    """A small letter is a robot's start, and its capital its goal. Digits mark other places."""
    rows = picture.split()
    places = {
        char: middle(rows, x, y, cell)
        for y, row in enumerate(rows)
        for x, char in enumerate(row)
        if char.isalnum()
    }
    members = {n: {"start": p} | dict(robots).get(n, {}) for n, p in places.items() if n.islower()}
    floor = SharedFloor(team_on(rows, dict(sorted(members.items())), cell, **keys))
    floor.places = places
    for name in (each for each in members if each.upper() in places):
        floor.send(name, places[name.upper()])
    return floor


class SharedFloor:
    def __init__(self, team, settings=None):
        self.team, self.traffic, self.time = team, Traffic(team, settings), 0.0
        self.robots = {name: Puppet(name, each.model) for name, each in team.robots.items()}
        self.arrivals = []  # the time, the robot and the halt's key
        self.held_up, self.least_gap, self._told, self._orders = set(), np.inf, {}, 0
        self._radii = np.array([each.radius for each in self.robots.values()])
        self.among_people, self.limits, self.most_inside = set(), [], 0
        self.keeps_lanes = True  # unless robots start too near each other for that
        for name, robot in self.robots.items():
            self.traffic.hold(name, robot.stretch, robot.position)
            self.traffic.set_stalled(name, False)

    @property
    def is_done(self):
        return not any(each.halts for each in self.robots.values())

    def send(self, name, *spots, **fields):
        robot, halts = self.robots[name], []
        for before, spot in zip((None, *spots), spots, strict=False):
            self._orders += 1
            halts.append(robot.halt_at(f"order{self._orders}", spot, before, **fields))
        robot.set_halts(halts)

    def limit(self, most, low, high, until=np.inf):
        """On the robots in the box between two corners."""
        sides = (-1, 0, low.real), (1, 0, -high.real), (0, -1, low.imag), (0, 1, -high.imag)
        zone = Condition(any_of(Predicate((x, 0, y, 0), offset) for x, y, offset in sides))
        zones = dict.fromkeys(range(len(self.robots)), zone)
        self.limits.append(OccupancyLimit(zones, most, "the box is full", until))
        self.traffic.set_occupancy_limits(self.limits)
        return self

    def take_off(self, name):
        self._radii = np.delete(self._radii, list(self.robots).index(name))
        del self.robots[name]

    def arrival(self, name):
        return next(time for time, robot, _ in self.arrivals[::-1] if robot == name)

    def step(self):
        for name, robot in self.robots.items():
            self.traffic.hold(name, robot.stretch, robot.position, name in self.among_people)
            if self._told.get(name) is not robot.intent:
                self._told[name] = robot.intent
                self.traffic.intend(name, robot.intent, self.time)
        self.traffic.update(self.time)
        self.time += STEP
        for name, robot in self.robots.items():
            robot.take(grant := self.traffic.grant(name))
            assert "could be planned" not in grant.obstruction
            if name in self.held_up:
                robot.speed = 0.0
            elif halt := robot.drive(STEP):
                self.arrivals.append((self.time, name, halt.key))
        self._check()

    def run(self, seconds):
        for _ in range(round(seconds / STEP)):
            self.step()
        return self

    def finish(self, seconds=300):
        end = self.time + seconds
        while not self.is_done:
            grants = {name: self.traffic.grant(name) for name in self.robots}
            assert self.time < end, {
                name: (robot.position, grants[name].waits_for, grants[name].obstruction)
                for name, robot in self.robots.items()
                if robot.halts
            }
            self.step()
        return self

    def _check(self):
        points = np.array([each.position for each in self.robots.values()])
        gaps = np.abs(points - points[:, None]) - self._radii - self._radii[:, None]
        np.fill_diagonal(gaps, np.inf)
        self.least_gap = min(self.least_gap, gaps.min())
        assert gaps.min() >= 2 * LANE * self.keeps_lanes, self.time
        for limit in self.limits:
            inside = (gaps_to(limit.zones[0], points) < 0).sum()
            self.most_inside = max(self.most_inside, inside)
        walls = self.team.obstacles.for_disc(0.0).clearance(np.c_[points.real, points.imag])
        assert (walls > self._radii).all(), self.time


def drawn_shift(seed, robots=6, trips=24, size=(14, 9), most=0, due=np.inf):
    """Robots of several sizes and speeds share a few stations in a drawn maze. They are held up,
    fall silent and give their stretches back at random. With `most`, so many may be in a box.
    Each halt is `due` after so many seconds."""
    random = np.random.default_rng(seed)
    is_free = random.random(size[::-1]) > 0.3
    labels = ndimage.label(is_free)[0]
    is_free = np.pad(labels == np.bincount(labels[is_free]).argmax(), 1)
    rows, cell = ["".join(np.where(row, ".", "#")) for row in is_free], random.uniform(1.0, 1.6)
    cells = free_cells(rows, cell)
    members = {
        f"r{index}": {
            "start": complex(start),
            "radius": float(random.uniform(0.15, 0.33 * cell)),
            "max_speed": float(random.uniform(0.4, 1.2)),
        }
        for index, start in enumerate(random.choice(cells, robots, replace=False))
    }
    floor, stations = SharedFloor(team_on(rows, members, cell)), random.choice(cells, 8).tolist()
    if most:
        starts = np.array([each.position for each in floor.robots.values()])
        corners = (e - (1.5 + 1.5j) * cell for e in (*stations, *cells))
        boxes = ((e, e + (3 + 3j) * cell) for e in corners)
        is_free = (e for e in boxes if (abs(starts - sum(e) / 2) < 2.2 * cell).sum() <= most)
        floor.limit(most, *next(is_free))
    silent, finished_at = set(), 0.0
    while trips or not floor.is_done:
        for name, robot in floor.robots.items():
            if trips and not robot.halts and random.random() < 0.1:
                spots = random.choice(stations, random.integers(1, 3)).tolist()
                floor.send(name, *spots, dwell=float(random.choice([0, 5])), due=due)
                trips -= 1
            if name in floor.held_up and random.random() < 0.1:
                floor.held_up.discard(name)
                if name in silent and random.random() < 0.5:
                    robot.give_back()
                silent.discard(name)
            elif random.random() < 0.01:
                floor.held_up.add(name)
                silent |= {name} if random.random() < 0.3 else set()
            floor.traffic.set_stalled(name, name in silent)
            floor.among_people ^= {name} if random.random() < 0.02 else set()
        floor.step()
        finished_at = floor.arrivals[-1][0] if floor.arrivals else finished_at
        if floor.time > finished_at + 400:
            floor.finish(0)
    return floor
