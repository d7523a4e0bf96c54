"""Lengthens a robot's grant as far as the passing order allows, and adds room where there is any.

The last point of a grant has no room. So a robot gives all its room back without waiting for
anybody, and room cannot cause a deadlock.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from stl_mpc_ros.fleet.traffic.passing_order import PassingOrder
from stl_mpc_ros.fleet.traffic.route import Route
from stl_mpc_ros.fleet.traffic.settings import TrafficSettings
from stl_mpc_ros.fleet.traffic.site import Site
from stl_mpc_ros.fleet.traffic.vehicle import Vehicle
from stl_mpc_ros.routing.intent import Mobility

_UPCOMING = 16  # points beyond a grant, which no other robot gets as room
_TINY = 1e-9  # m


def extend_grants(site: Site, order: PassingOrder, vehicles: Sequence[Vehicle]) -> None:
    """Notes whom each robot waits for, too."""
    limits, settings, step = order.limits(), site.settings, site.lattice.longest_step
    numbers, routes = list(order.routes), list(order.routes.values())
    places = np.array([each.point(each.progress) for each in routes], dtype=complex)
    # No robot's grant, with its room and what is to come, gets farther from it than this.
    spans = np.array([each.granted - each.progress + _UPCOMING for each in routes]) * step
    spans += [each.reach + settings.room for each in routes]
    strays = {each.number: each.stray for each in vehicles if each.stray is not None}
    for vehicle in (each for each in vehicles if each.is_active):
        route, leader = order.routes[vehicle.number], None
        wanted = _wanted_point(route, vehicle.intent.mobility, settings)
        for halt in vehicle.intent.halts[:1]:
            if (hold := route.holds.get(halt.key)) is not None and hold.point >= route.granted:
                wanted = min(wanted, hold.point)
        if (limit := limits.get(vehicle.number)) is not None and limit[0] < wanted:
            wanted, leader = limit
        if (wanted := _whole(route, wanted)) > route.granted and vehicle.stray is None:
            span = (wanted - route.progress) * step + route.reach + settings.room
            is_near = np.abs(places - route.point(route.progress)) < spans + span
            near = {numbers[at]: routes[at] for at in np.flatnonzero(is_near).tolist()}
            near |= {each: order.routes[each] for each in strays}
            del near[vehicle.number]
            blocker = _extend(route, wanted, near, strays, settings)
            leader = leader if blocker is None else blocker
            spans[numbers.index(vehicle.number)] = span + _UPCOMING * step
        vehicle.waits_for = "" if leader is None else vehicles[leader].name
        is_free = route.granted > route.progress
        route.free_since = min(route.free_since, order.now) if is_free else math.inf


def _wanted_point(route: Route, mobility: Mobility, settings: TrafficSettings) -> int:
    """A grant grows in chunks, since each change costs the robot a new LP."""
    least, most = (mobility.ramp + each for each in settings.lookahead)
    ahead = route.seconds[route.progress - route.first + 1 :]
    if route.granted == route.last or ahead[: route.granted - route.progress].sum() >= least:
        return route.granted
    return min(route.progress + 1 + int(np.searchsorted(ahead.cumsum(), most)), route.last)


def _extend(
    route: Route,
    wanted: int,
    near: Mapping[int, Route],
    strays: Mapping[int, complex],
    settings: TrafficSettings,
) -> int | None:
    """Up to that point. Gives the robot whose room is in the way, if any. The `strays` are not
    where their stretches say."""
    begin = route.granted - route.first
    points = route.points[begin : wanted - route.first + 1]
    parts = [
        (each, slice(each.progress - each.first, each.granted - each.first + _UPCOMING))
        for each in near.values()
    ]
    theirs = np.concatenate([[*strays.values()], *(each.points[part] for each, part in parts)])
    rooms = np.concatenate([[_TINY] * len(strays), *(each.rooms[part] for each, part in parts)])
    counts = [1] * len(strays) + [len(each.rooms[part]) for each, part in parts]
    owners = np.repeat(np.array([*strays, *near], dtype=int), counts)
    reaches = np.repeat([near[each].reach for each in (*strays, *near)], counts)
    apart = np.abs(points[:, None] - theirs) - (rooms + reaches + route.reach)
    # It takes no more than half of what lies between two lanes.
    gaps = np.minimum(apart, (apart + rooms) / 2).min(axis=1, initial=settings.room)
    blocker = None
    # Where discs have no room, the passing order alone keeps them apart.
    steps, others = np.nonzero((apart < np.minimum(apart[0], 0.0) - _TINY) & (rooms > 0))
    if len(steps):
        wanted, blocker = int(route.gates[begin + steps[0]]), int(owners[others[0]])
    count = max(wanted - route.granted, 0)
    route.rooms[begin : begin + count] = np.floor(np.maximum(gaps[:count], 0.0) * 100) / 100
    route.granted += count
    return blocker


def _whole(route: Route, wanted: int) -> int:
    """Steps that are claimed together are granted together. A manoeuvre is granted by itself, and
    only to a robot that stands at its start."""
    gates = route.gates
    for start in sorted(route.manoeuvres):
        end = route.first + int(np.searchsorted(gates, start, "right")) - 1
        if route.progress < end:
            wanted = min(wanted, start if route.progress < start else end)
            break
    if wanted <= route.granted:
        return route.granted
    return route.first + int(np.searchsorted(gates, gates[wanted - route.first], "right")) - 1
