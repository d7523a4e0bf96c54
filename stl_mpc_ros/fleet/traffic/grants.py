"""Lengthens a robot's grant as far as the passing order allows, and adds room where there is any.

The last point of a grant has no room. So a robot gives all its room back without waiting for
anybody, and room cannot cause a deadlock.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from stl_mpc_ros.fleet.traffic.route import Route
from stl_mpc_ros.fleet.traffic.settings import TrafficSettings
from stl_mpc_ros.routing.intent import Mobility

UPCOMING = 16  # points beyond a grant, which no other robot gets as room


def wanted_point(route: Route, mobility: Mobility, settings: TrafficSettings) -> int:
    """A grant grows in chunks, since each change costs the robot a new LP."""
    braking = mobility.speed / (2 * mobility.acceleration)
    least, most = (braking + each for each in settings.lookahead)
    ahead = route.seconds[route.progress - route.first + 1 :]
    if route.granted == route.last or ahead[: route.granted - route.progress].sum() >= least:
        return route.granted
    return min(route.progress + 1 + int(np.searchsorted(ahead.cumsum(), most)), route.last)


def extend(
    route: Route,
    wanted: int,
    near: Mapping[int, Route],
    strays: Mapping[int, complex],
    settings: TrafficSettings,
) -> int | None:
    """Up to that point. Gives the robot whose room is in the way, if any. The `strays` are not
    where their stretches say."""
    wanted, begin = _whole(route, wanted), route.granted - route.first
    points, blocker = route.points[begin : wanted - route.first + 1], None
    gaps = np.full(len(points), settings.room)
    for number, other in near.items():
        part = slice(other.progress - other.first, other.granted - other.first + UPCOMING)
        theirs, rooms = other.points[part], other.rooms[part]
        is_wide = rooms > 0
        if number in strays:
            theirs, rooms, is_wide = (
                np.r_[theirs, strays[number]],
                np.r_[rooms, 0],
                np.r_[is_wide, True],
            )
        apart = np.abs(points[:, None] - theirs) - (rooms + other.reach + route.reach)
        gaps = np.minimum(gaps, apart.min(axis=1))
        overlaps = apart[:, is_wide] < np.minimum(apart[0, is_wide], 0.0) - 1e-9
        if len(hits := np.flatnonzero(overlaps.any(axis=1))) and route.granted + hits[0] <= wanted:
            wanted, blocker = int(route.gates[begin + hits[0]]), number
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
