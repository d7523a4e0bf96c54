"""Limits on how many robots may be in their zones at once, as dependencies of the passing order.

The visits to the zones are dealt into as many queues as there may be robots, as intervals are
coloured. Each visit waits for all before it in its queue, so the limit holds under any delay.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from stl_mpc_ros.arrays import Bools, Complexes, Floats, Ints, as_columns
from stl_mpc_ros.fleet.traffic.lattice import TrafficLattice
from stl_mpc_ros.fleet.traffic.route import ReservedRoute
from stl_mpc_ros.fleet.traffic.times import Times
from stl_mpc_ros.routing.grant import LANE
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.world.geometry import best_margin

_PROBES = np.linspace(0, 1, 17)
_SLIGHT = 0.01  # m
_LEAVING = 2.0  # s for a robot that has left a zone to get off the nodes beside it


@dataclass(frozen=True, eq=False)
class OccupancyLimit:
    zones: Mapping[int, Condition]  # by robot: it holds while that one is outside its zone
    most: int
    cause: str  # why a robot cannot get in, in words
    # If `most` is 0: when it is expected to be lifted. Routes may go on from then, but no grants.
    until: float = math.inf


class Occupancy(NamedTuple):
    """One robot's visit to its zone. Its times are seconds from now."""

    claim: float  # minus infinity once it is granted
    release: float  # infinite if it stays for good
    robot: int
    gate: int
    entry: int
    exit: int


def gaps_to(zone: Condition, points: Complexes) -> Floats:
    """No more than their distances from it, and negative inside."""
    return best_margin(zone, as_columns(points.ravel())).reshape(points.shape)


@lru_cache(maxsize=64)
def nodes_at(lattice: TrafficLattice, zone: Condition) -> Bools:
    """A lane between two other nodes stays outside."""
    return gaps_to(zone, lattice.points) < math.hypot(LANE + _SLIGHT, lattice.longest_step / 2)


def occupancies(
    limit: OccupancyLimit, times: Times, new: tuple[int, ReservedRoute, Floats] | None = None
) -> list[Occupancy]:
    """In order. `new` replaces a robot's route, and has its claims from its progress on."""
    routes = {**times.routes, new[0]: new[1]} if new else times.routes

    def visits(is_overfull: bool) -> Iterator[Occupancy]:
        for robot in limit.zones.keys() & routes.keys():
            route = routes[robot]
            for entry, exit_ in _runs(route, limit.zones[robot], is_overfull):
                if new and robot == new[0]:
                    claims = new[2]
                    arrivals = np.maximum(claims, 0.0) + route.seconds[route.ahead]
                else:
                    claims, arrivals = (
                        e[times.span(robot)] for e in (times.claims, times.arrivals)
                    )
                stays = exit_ > route.last or route.is_stalled
                release = math.inf if stays else arrivals[exit_ - route.progress]
                claim = -math.inf if entry <= route.granted else claims[entry - route.progress]
                gate = route.gates.item(entry - route.first)
                yield Occupancy(claim, release, robot, gate, entry, exit_)

    found = sorted(visits(is_overfull=False))
    is_overfull = sum(each.claim == -math.inf for each in found) > limit.most
    return sorted(visits(is_overfull)) if is_overfull else found


def queued(limit: OccupancyLimit, visits: Sequence[Occupancy]) -> Ints | None:
    """Their dependencies, without the last column. None if one of them can never be let in."""
    held = [each for each in visits if each.claim == -math.inf]
    coming, excess = visits[len(held) :], max(len(held) - limit.most, 0)
    if not limit.most:
        return None if coming and limit.until == math.inf else np.zeros((0, 5), dtype=int)
    # Nobody gets in before those that are too many have left.
    queues = [held[:excess] + held[excess + at : excess + at + 1] for at in range(limit.most)]
    rows = []
    for visit in coming:
        ahead = [[each for each in queue if each.robot != visit.robot] for queue in queues]
        ends = [max((e.release for e in each), default=-math.inf) for each in ahead]
        best = ends.index(min(ends))
        rows += [(visit.robot, visit.gate, e.robot, e.entry, e.exit) for e in ahead[best]]
        queues[best].append(visit)
    return np.array(rows, dtype=int).reshape(-1, 5)


def closures(
    limit: OccupancyLimit, times: Times, robot: int, now: float, crossing: float
) -> list[tuple[float, float]]:
    """When that robot's zone is closed to it. If it is inside, it gets the time to leave: as it
    has planned, or else the seconds of `crossing`."""
    visits, headway = occupancies(limit, times), times.routes[robot].headway
    others = [each for each in visits if each.robot != robot]
    changes = [(e.claim - times.routes[e.robot].headway / 2, 1) for e in others]
    changes += [(each.release + headway, -1) for each in others]
    found, count, begins = [] if limit.most else [(-math.inf, limit.until - now)], 0, 0.0
    for time, change in sorted(changes) if limit.most else ():
        count += change
        if change > 0 and count == limit.most:
            begins = time
        elif change < 0 and count == limit.most - 1:
            found.append((begins, time))
    for own in (each for each in visits if each.robot == robot and each.claim == -math.inf):
        left = (own.release if own.release < math.inf else crossing) + _LEAVING
        found = [(max(begins, left), ends) for begins, ends in found if ends > left]
    return found


def enters(limit: OccupancyLimit, robot: int, route: ReservedRoute) -> list[int]:
    """The points at which a route enters the robot's zone, or is in it to begin with."""
    zone = limit.zones.get(robot)
    return [] if zone is None else [entry for entry, _ in _runs(route, zone, not limit.most)]


def room_beside(limits: Iterable[OccupancyLimit], robot: int, route: ReservedRoute) -> Floats:
    """At each point, the most room that does not reach into a zone from outside."""
    rooms = np.full(len(route.points), math.inf)
    for zone in (each.zones[robot] for each in limits if robot in each.zones):
        gaps = _gaps_along(route, zone)[0]
        rooms = np.minimum(rooms, np.where(gaps < 0, math.inf, np.maximum(gaps - LANE, 0.0)))
    return rooms


def _runs(route: ReservedRoute, zone: Condition, is_overfull: bool) -> list[tuple[int, int]]:
    """Each time that its lane touches the zone: the first point, and the one by which it has left.
    If too many are at the zone, one that is just outside may move, but come no nearer."""
    at_points, on_steps = (each[route.ahead] for each in _gaps_along(route, zone))
    gaps, held = np.r_[at_points[0], on_steps[1:]], route.granted - route.progress + 1
    margin = LANE
    if is_overfull and (nearest := gaps[:held].min()) > 0:
        margin = min(LANE, nearest - _SLIGHT)
    is_in = gaps < margin
    if len(granted := np.flatnonzero(is_in[:held])):
        is_in[granted[0] : granted[-1]] = True  # it counts once, however often it goes in and out
    bounds = np.flatnonzero(np.diff(is_in, prepend=False, append=False)).reshape(-1, 2).tolist()
    return [
        (route.progress + first, route.progress + end - int(at_points[end - 1] >= margin))
        for first, end in bounds
    ]


def _gaps_along(route: ReservedRoute, zone: Condition) -> Floats:
    """At each point, and the least on the step to it."""
    if (found := route.gaps.get(zone)) is None:
        points = route.points
        moves = np.diff(points, prepend=points[0])
        gaps = gaps_to(zone, points[:, None] - moves[:, None] * _PROBES)
        found = route.gaps[zone] = np.array([gaps[:, 0], gaps.min(axis=1)])
    return found
