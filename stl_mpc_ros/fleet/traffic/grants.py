"""Lengthens a robot's grant as far as the passing order allows, and adds room where there is any.

The last point of a grant has no room. So a robot gives all its room back without waiting for
anybody, and room cannot cause a deadlock.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.fleet.traffic.occupancy import room_beside
from stl_mpc_ros.fleet.traffic.passing_order import PassingOrder
from stl_mpc_ros.fleet.traffic.premises import Premises
from stl_mpc_ros.fleet.traffic.route import ReservedRoute
from stl_mpc_ros.fleet.traffic.settings import TrafficSettings
from stl_mpc_ros.fleet.traffic.vehicle import Vehicle
from stl_mpc_ros.routing.intent import Mobility

_UPCOMING = 16  # points beyond a grant, which no other robot gets as room
_TINY = 1e-9  # m


def extend_grants(premises: Premises, order: PassingOrder, vehicles: Sequence[Vehicle]) -> None:
    """Notes whom each robot waits for, too."""
    limits, settings, step = order.limits(), premises.settings, premises.lattice.longest_step
    numbers, routes = list(order.routes), list(order.routes.values())
    places = np.array([each.point(each.progress) for each in routes], dtype=complex)
    # No robot's grant, with its room and what is to come, gets farther from it than this.
    spans = np.array([each.granted - each.progress + _UPCOMING for each in routes]) * step
    spans += [each.reach + max(settings.room) for each in routes]
    strays = {each.number: each.stray for each in vehicles if each.stray is not None}
    barriers = order.barriers()
    for vehicle in (each for each in vehicles if each.is_active):
        route, leader = order.routes[vehicle.number], None
        wanted = _wanted_point(route, vehicle.intent.mobility, settings)
        for halt in vehicle.intent.halts[:1]:
            if (hold := route.holds.get(halt.key)) is not None and hold.point >= route.granted:
                wanted = min(wanted, hold.point)
        if vehicle.standstill.is_stuck:  # enough to show that it moves again
            wanted = min(wanted, route.progress + 2)
        is_idle = not vehicle.intent.halts and order.now < vehicle.lingers_until
        if is_idle and not order.is_awaited(vehicle.number):
            wanted = route.granted
        wanted = min([wanted, *(gate for robot, gate, _ in barriers if robot == vehicle.number)])
        if (limit := limits.get(vehicle.number)) is not None and limit[0] < wanted:
            wanted, leader = limit
        wanted, room = _whole(route, wanted), settings.room[vehicle.sees_people]
        first = route.progress if vehicle.sees_people else route.granted
        if wanted > first and vehicle.stray is None:
            span = (wanted - route.progress) * step + route.reach + room
            is_near = np.abs(places - route.point(route.progress)) < spans + span
            near = {numbers[at]: routes[at] for at in np.flatnonzero(is_near).tolist()}
            near |= {each: order.routes[each] for each in strays}
            del near[vehicle.number]
            most = np.minimum(room_beside(order.occupancy_limits, vehicle.number, route), room)
            blocker = _extend(route, range(first, wanted + 1), most, near, strays)
            leader = leader if blocker is None else blocker
            spans[numbers.index(vehicle.number)] = span + _UPCOMING * step
        vehicle.waits_for = "" if leader is None else vehicles[leader].name
        is_free = route.granted > route.progress
        route.free_since = min(route.free_since, order.now) if is_free else math.inf


def _wanted_point(route: ReservedRoute, mobility: Mobility, settings: TrafficSettings) -> int:
    """A grant grows in chunks, since each change costs the robot a new LP."""
    least, most = (mobility.ramp + each for each in settings.lookahead)
    ahead = route.seconds[route.progress - route.first + 1 :]
    if route.granted == route.last or ahead[: route.granted - route.progress].sum() >= least:
        return route.granted
    return min(route.progress + 1 + int(np.searchsorted(ahead.cumsum(), most)), route.last)


def _extend(
    route: ReservedRoute,
    numbers: range,
    most: Floats,
    near: Mapping[int, ReservedRoute],
    strays: Mapping[int, complex],
) -> int | None:
    """Grants those points, with the room that is free, up to `most`. Gives the robot whose room is
    in the way, if any. The `strays` are not where their stretches say."""
    begin, held, wanted = numbers[0] - route.first, route.granted - numbers[0], numbers[-1]
    points = route.points[begin : begin + len(numbers)]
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
    gaps = np.minimum(apart, (apart + rooms) / 2).min(axis=1, initial=math.inf)
    gaps = np.minimum(gaps, most[begin : begin + len(numbers)])
    blocker = None
    # Where discs have no room, the passing order alone keeps them apart.
    steps, others = np.nonzero((apart[held:] < np.minimum(apart[held], 0.0) - _TINY) & (rooms > 0))
    if len(steps):
        wanted, blocker = int(route.gates[begin + held + steps[0]]), int(owners[others[0]])
    route.granted = max(wanted, route.granted)
    own = route.rooms[begin : route.granted - route.first]
    own[:] = np.maximum(own, np.floor(gaps[: len(own)] * 20) / 20)
    return blocker


def _whole(route: ReservedRoute, wanted: int) -> int:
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
