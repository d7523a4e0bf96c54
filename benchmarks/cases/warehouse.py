"""A generated warehouse: blocks of racks with one-lane aisles, wide cross aisles, packing stations
along both side walls, and parking bays along the south wall."""

import itertools
import json
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import yaml
from PIL import Image

from benchmarks.cases.orders import ACTIONS, DROP, PICK, Order

CELL, WALL = 0.05, 0.2  # m
RACK, AISLE, CROSS_AISLE = 1.0, 1.5, 3.0  # m wide
STRIP = 1.8  # m beside a wall, for the stations or the bays
BAY = 1.8  # m between two robots that are parked
PLACE = 0.35  # m; the radius of a shelf's or a station's region

ORDERS_AN_HOUR = 900
USUAL_SPEED = 0.8  # m/s
SPARE = 40, 300  # s that a deadline leaves beyond the carrying itself; drawn on a log scale
NEEDS = {"lift": 0.15, "cool": 0.1}  # the share of the orders that need each

_CART = [[0.35, 0.24], [-0.35, 0.24], [-0.35, -0.24], [0.35, -0.24]]
_SQUARE = [[0.25, 0.25], [-0.25, 0.25], [-0.25, -0.25], [0.25, -0.25]]
KINDS = (
    {"drive": "differential", "radius": 0.25, "max_speed": 1.0, "max_acceleration": 0.8},
    {"drive": "holonomic", "radius": 0.3, "max_speed": 0.8, "max_acceleration": 0.6},
    {"drive": "differential", "footprint": _CART, "max_speed": 0.7, "max_acceleration": 0.6},
    {"drive": "differential", "radius": 0.2, "max_speed": 0.6, "max_acceleration": 0.8},
    {"drive": "holonomic", "footprint": _SQUARE, "max_speed": 0.9, "max_acceleration": 0.7},
)
CARRIERS = (  # of each kind
    {"capacity": 1},
    {"capacity": 2, "can": ["cool"]},
    {"capacity": 3, "can": ["lift", "cool"]},
    {"capacity": 1},
    {"capacity": 2, "can": ["lift"]},
)


@dataclass(frozen=True)
class Warehouse:
    """Places are x + iy, in m. The aisles run along x."""

    blocks: int = 3
    racks: int = 7  # in a block
    rack_length: float = 8.0
    stations: int = 3  # at each side wall

    @cached_property
    def crossings(self):
        """The x of the middle of each cross aisle."""
        pitch = self.rack_length + CROSS_AISLE
        return WALL + STRIP + CROSS_AISLE / 2 + pitch * np.arange(self.blocks + 1)

    @cached_property
    def lanes(self):
        """The y of the middle of each aisle, between those of the two wide ones."""
        first = WALL + STRIP + CROSS_AISLE
        aisles = first + RACK + AISLE / 2 + (RACK + AISLE) * np.arange(self.racks - 1)
        last = first + self.racks * (RACK + AISLE) - AISLE
        return np.r_[first - CROSS_AISLE / 2, aisles, last + CROSS_AISLE / 2]

    @property
    def size(self):
        margin = CROSS_AISLE / 2 + WALL
        return complex(self.crossings[-1] + margin + STRIP, self.lanes[-1] + margin)

    @cached_property
    def shelves(self):
        """Two places in each aisle."""
        lefts = self.crossings[:-1] + CROSS_AISLE / 2
        along = [left + self.rack_length * share for left in lefts for share in (0.25, 0.75)]
        places = itertools.product(along, self.lanes[1:-1])
        return {f"shelf{at}": complex(*place) for at, place in enumerate(places)}

    @cached_property
    def packing(self):
        ys = np.linspace(self.lanes[0], self.lanes[-1], self.stations + 2)[1:-1]
        xs = WALL + STRIP / 2, self.size.real - WALL - STRIP / 2
        return {f"pack{at}": complex(*place) for at, place in enumerate(itertools.product(xs, ys))}

    def bays(self, count):
        first = self.size.real / 2 - BAY * (count - 1) / 2
        assert first >= WALL + BAY / 2, "the south wall is too short"
        return [complex(first + BAY * at, WALL + STRIP / 2) for at in range(count)]

    def distance(self, points):
        """From each point to the nearest rack or wall; negative inside."""
        centres = self._rack_centres
        offsets = np.asarray(points)[..., None] - centres
        x, y = np.abs(offsets.real) - self.rack_length / 2, np.abs(offsets.imag) - RACK / 2
        racks = np.hypot(x.clip(0), y.clip(0)) + np.minimum(np.maximum(x, y), 0)
        inward = points - self.size / 2
        walls = np.minimum(
            self.size.real / 2 - np.abs(inward.real), self.size.imag / 2 - np.abs(inward.imag)
        )
        return np.minimum(racks.min(axis=-1), walls - WALL)

    def is_deep_in_aisle(self, point):
        is_between_racks = abs(self.lanes[1:-1] - point.imag).min() < AISLE / 2
        is_between_racks &= self.crossings[0] < point.real < self.crossings[-1]
        return is_between_racks and abs(self.crossings - point.real).min() > CROSS_AISLE / 2 + 1

    def free_cells(self, size):
        """The middles of those that a robot can drive through."""
        xs, ys = (np.arange(size / 2, e, size) for e in (self.size.real, self.size.imag))
        cells = (xs[:, None] + 1j * ys).ravel()
        return cells[self.distance(cells) > size]

    def write_map(self, path):
        xs, ys = (
            CELL * (np.arange(round(e / CELL)) + 0.5) for e in (self.size.real, self.size.imag)
        )
        free = np.array([self.distance(xs + 1j * y) > 0 for y in ys[::-1]])
        Image.fromarray((free * 254).astype(np.uint8)).save(path.with_suffix(".png"), optimize=True)
        spec = {"image": f"{path.stem}.png", "resolution": CELL, "origin": [0, 0, 0]}
        path.write_text(yaml.safe_dump(spec | {"free_thresh": 0.196}))

    def mission(self, folder, robots):
        """The contents of a team's mission with no task but its rule. The map goes in `folder`."""
        self.write_map(path := folder / "floor.yaml")
        places = {**self.shelves, **self.packing}
        regions = {n: {"center": _pair(at), "radius": PLACE} for n, at in places.items()}
        depth, width, height = WALL + STRIP, self.size.real, float(self.size.imag)
        regions["west"] = {"x": [0, depth], "y": [depth, height]}
        regions["east"] = {"x": [float(width - depth), float(width)], "y": [depth, height]}
        kinds = [kind | carrier for kind, carrier in zip(KINDS, CARRIERS, strict=True)]
        members = {
            f"r{at}": json.loads(json.dumps(kinds[at % len(kinds)])) | {"start": _pair(bay)}
            for at, bay in enumerate(self.bays(robots))
        }
        return {
            "version": 1,
            "dt": 0.5,
            "frame": "map",
            "map": str(path),
            "delay_budget": 0.3,
            "robot": {"start_yaw": 1.57},
            "robots": members,
            "regions": regions,
            "actions": ACTIONS,
            "tasks": {"slow": {"formula": "G (west | east -> speed <= 0.5)"}},
        }

    @cached_property
    def _rack_centres(self):
        xs = (self.crossings[:-1] + self.crossings[1:]) / 2
        ys = self.lanes[0] + (CROSS_AISLE + RACK) / 2 + (RACK + AISLE) * np.arange(self.racks)
        return (xs[:, None] + 1j * ys).ravel()


def drawn_orders(warehouse, seed):
    """Without end. Neither their times nor their deadlines depend on the fleet."""
    random, time = np.random.default_rng([seed, 11]), 0.0
    while True:
        time += random.exponential(3600 / ORDERS_AN_HOUR)
        shelf, station = (
            str(random.choice(list(e))) for e in (warehouse.shelves, warehouse.packing)
        )
        way = warehouse.packing[station] - warehouse.shelves[shelf]
        spare = np.exp(random.uniform(*np.log(SPARE)))
        seconds = round(PICK + (abs(way.real) + abs(way.imag)) / USUAL_SPEED + DROP + spare)
        needs = tuple(skill for skill, share in NEEDS.items() if random.random() < share)
        yield Order(time, shelf, station, seconds, needs)


def _pair(point):
    return [round(float(point.real), 3), round(float(point.imag), 3)]
