"""Which of a robot's tasks the traffic's forecast puts at risk."""

from __future__ import annotations

import math
from collections.abc import Collection

from stl_mpc_ros.fleet.traffic.forecast import estimates
from stl_mpc_ros.fleet.traffic.settings import TrafficSettings
from stl_mpc_ros.fleet.traffic.vehicle import Vehicle

_LONGER = 1 + TrafficSettings.in_hand  # times the forecast, which a deadline should allow for


def tasks_at_risk(
    vehicle: Vehicle, now: float, also: Collection[str], tight: Collection[str]
) -> dict[str, float]:
    """Those that have little time in hand, and those named `also`, each with the time at which it
    ends. Then come those that it serves before one that is late, with no such time. The `tight`
    ones need nothing in hand."""
    halts = [each for each in vehicle.halts(now) if each.key in vehicle.arrivals]
    ways = [vehicle.arrivals[each.key] - now for each in halts]
    ends, risks, before = dict[str, float](), list(also), list[str]()
    begun = delayed = 0.0  # the halt before: as foreseen, and if all takes longer
    for index, (halt, way) in enumerate(zip(halts, ways, strict=True)):
        delayed += (way - begun) * _LONGER
        ends |= dict.fromkeys(halt.tasks, now + max(way, halt.opens))
        risks += (e for e in halt.tasks if (way if e in tight else delayed) > halt.due)
        begun, delayed = max(way, halt.opens), max(delayed, halt.opens)  # a wait absorbs delays
        before += (task for each in halts[:index] for task in each.tasks if way > halt.due)
    found = {name: ends.get(name, math.inf) for name in risks}
    return found | {name: math.inf for name in before if name not in found}


def tasks_in_the_way(vehicle: Vehicle, now: float) -> tuple[str, ...]:
    """Those of a first halt that has no route, once its other tasks can wait no longer."""
    if not (vehicle.is_active and vehicle.obstruction and vehicle.intent.halts):
        return ()
    first, *rest = halts = vehicle.halts(now)
    ways, others = estimates(halts, []), (e for e in rest if set(e.tasks) - set(first.tasks))
    return first.tasks if any(ways[e.key] * _LONGER > e.due for e in others) else ()
