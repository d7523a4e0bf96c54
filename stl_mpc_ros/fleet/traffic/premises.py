"""What the traffic knows of the floor: its lattice, its stations, and where each robot parks."""

from __future__ import annotations

import copy
import math
from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from stl_mpc_ros.arrays import Floats, as_columns, as_complex
from stl_mpc_ros.fleet.traffic.lattice import TrafficLattice, pitch_for
from stl_mpc_ros.fleet.traffic.network import Network
from stl_mpc_ros.fleet.traffic.occupancy import nodes_at
from stl_mpc_ros.fleet.traffic.settings import TrafficSettings
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.routing.intent import Intent, Polyline
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.world.geometry import is_positional

_PADDING = 3.0  # m of floor round all that is known, where no map bounds it; and four radii
_HOME_SPOTS, _HOME_DEPTH = 24, 0.1  # at most; and m inside the region
_MOST_STATIONS, _CACHED_NETWORKS = 1000, 24
_MOST_RELAID, _CACHED_LATTICES = 30_000, 8  # nodes of a lattice that is laid again; and such


class Premises:
    def __init__(self, team: Mission, settings: TrafficSettings) -> None:
        self._team, self.settings = team, settings
        self._radii = [each.model.radius for each in team.robots.values()]
        self._stations: dict[complex, None] = {}  # the latest spots at which robots had to halt
        self._zones: set[Condition] = set()  # that have an occupancy limit
        self._relaid: dict[tuple[bool, tuple[Condition, ...]], Premises] = {}
        if team.map is not None:
            outline = team.map.free_outline
            box = np.array([outline.min(axis=0), outline.max(axis=0)])
        else:
            starts = [each.model.start for each in team.robots.values() if each.model.start]
            outlines = (each.outline for each in team.regions.values())
            box = self._around(
                np.concatenate([np.reshape(starts or [(0.0, 0.0)], (-1, 2)), *outlines])
            )
        # It never changes, since each route's reach depends on it.
        self._pitch = pitch_for(min(self._radii), float(np.diff(box, axis=0).prod()))
        self._lay(box)

    def relaid(self, is_tight: bool, rules: Iterable[Condition]) -> Premises:
        """The same floor with a lattice that fits those rules, unless it is too large for that."""
        zones = tuple(each for each in rules if is_positional(each).any())
        if len(self.lattice.points) > _MOST_RELAID or not (is_tight or zones):
            return self
        if (other := self._relaid.get((is_tight, zones))) is None:
            if len(self._relaid) >= _CACHED_LATTICES:
                self._relaid.clear()
            other = self._relaid[is_tight, zones] = copy.copy(self)
            other.settings = replace(self.settings, is_tight=is_tight)
            other._lay(self.lattice.box, zones)
        return other

    def network(self, intent: Intent, rules: tuple[Condition, ...]) -> Network:
        return self._networks(intent.mobility, rules, intent.obstacle_points, self.settings)

    def cover(self, places: Iterable[complex]) -> None:
        """With no map, the floor grows to wherever robots go, as far as its size allows."""
        box, points = self.lattice.box, as_columns(np.array(list(places), dtype=complex))
        if self._team.map is None and ((points < box[0] + 1) | (points > box[1] - 1)).any():
            wanted = self._around(points)
            # By whole cells, so that the nodes stay where they are.
            growth = np.ceil(np.maximum([box[0] - wanted[0], wanted[1] - box[1]], 0) / self._pitch)
            box = box + growth * self._pitch * np.array([[-1], [1]])
            if pitch_for(0.0, float(np.diff(box, axis=0).prod())) < 2 * self._pitch:
                self._lay(box)

    def note_stations(self, spots: Iterable[complex]) -> None:
        for spot in (each for each in spots if each not in self._stations):
            self._stations[spot] = None
            for each in (self, *self._relaid.values()):
                each._mark(spot)
        if len(self._stations) > _MOST_STATIONS:
            self._stations = dict.fromkeys(list(self._stations)[_MOST_STATIONS // 2 :])
            self._mark_all()

    def note_zones(self, zones: set[Condition]) -> None:
        self._zones = zones
        self._mark_all()

    def parking_spots(self, robot: str) -> Polyline:
        """In its home, from the middle outwards; or else its start."""
        member = self._team.robots[robot]
        if member.home is None:
            return () if member.model.start is None else (complex(*member.model.start),)
        if docks := [each for each in self._team.docks if each.name == member.home]:
            return (docks[0].entry.position,)
        shape, lattice = self._team.regions[member.home], self.lattice
        middle = complex(as_complex(shape.outline).mean())
        near = lattice.near(middle, float(np.abs(as_complex(shape.outline) - middle).max()))
        points = np.r_[middle, lattice.points[near]]
        is_inside = shape.distance(as_columns(points)) < np.r_[0.0, [-_HOME_DEPTH] * len(near)]
        points = points[is_inside & (lattice.clearance_at(points) > member.model.radius)]
        spots: list[complex] = []
        for point in sorted(points.tolist(), key=lambda each: abs(each - middle)):
            apart = min((abs(point - each) for each in spots), default=math.inf)
            spots += [point] * (len(spots) < _HOME_SPOTS and apart > 1.9 * lattice.pitch)
        return tuple(spots)

    def _around(self, points: Floats) -> Floats:
        padding = _PADDING + 4 * max(self._radii)
        return np.array([points.min(axis=0) - padding, points.max(axis=0) + padding])

    def _lay(self, box: Floats, rules: Collection[Condition] = ()) -> None:
        obstacles, is_tight = self._team.obstacles, self.settings.is_tight
        self.lattice = TrafficLattice(obstacles, box, self._pitch, self._radii, is_tight, rules)
        self._networks = lru_cache(_CACHED_NETWORKS)(partial(Network, self.lattice))
        self._mark_all()

    def _mark_all(self) -> None:
        self._relaid = {}
        # What it costs to end a route at each node, in seconds.
        self.end_costs: Floats = self.settings.in_the_way_cost * ~self.lattice.is_lay_by
        for zone in self._zones:
            self.end_costs[nodes_at(self.lattice, zone)] = 3 * self.settings.in_the_way_cost
        for spot in self._stations:
            self._mark(spot)

    def _mark(self, station: complex) -> None:
        """Round a station there must be room to queue, and to get away."""
        reach, cost = self.lattice.reach_of(max(self._radii)), self.settings.in_the_way_cost
        for distance, least in ((5 * reach, cost), (2 * reach, 2 * cost)):
            near = self.lattice.near(station, distance)
            self.end_costs[near] = np.maximum(self.end_costs[near], least)
