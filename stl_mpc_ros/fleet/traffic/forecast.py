"""What a passing order means for each robot's halts: which have a route, and when."""

from __future__ import annotations

import math
from collections.abc import Sequence

from stl_mpc_ros.fleet.traffic.passing_order import PassingOrder
from stl_mpc_ros.fleet.traffic.vehicle import PARKING, Vehicle
from stl_mpc_ros.routing.grant import AT_SPOT
from stl_mpc_ros.routing.intent import Halt

_ROUTED_HALTS = 4  # later ones are too far off to reserve for


class Forecast:
    """Times are seconds from the order's `now`."""

    def __init__(self, order: PassingOrder, vehicles: Sequence[Vehicle]) -> None:
        self.order, self._vehicles = order, vehicles

    def vehicle(self, robot: int) -> Vehicle:
        return self._vehicles[robot]

    def wanted(self, robot: int) -> list[Halt]:
        """The halts that need a route: none after one that has no end, and never so that a
        manoeuvre is left open."""
        found: list[Halt] = []
        for halt in self._vehicles[robot].halts(self.order.now):
            is_full = len(found) >= _ROUTED_HALTS and not halt.is_manoeuvre
            if is_full or (found and found[-1].dwell == math.inf):
                break
            found.append(halt)
        return found

    def served(self, robot: int) -> int:
        """How many of those have one."""
        route, halts = self.order.routes[robot], self.wanted(robot)
        point = route.granted
        for count, halt in enumerate(halts):
            hold = route.holds.get(halt.key)
            if hold is None or hold.point < point or not is_at(route.point(hold.point), halt):
                return count
            point = hold.point
        return len(halts)

    def is_served(self, robot: int) -> bool:
        return self.served(robot) == len(self.wanted(robot))

    def beyond(self, robot: int, point: int) -> list[Halt]:
        """Those that its route does not serve by that point."""
        holds, halts = self.order.routes[robot].holds, self.wanted(robot)
        return halts[sum(holds[e.key].point <= point for e in halts[: self.served(robot)]) :]

    def arrivals(self, robot: int) -> dict[str, float]:
        """By the halts' keys, up to the first that needs a route and has none."""
        halts, served = self._vehicles[robot].halts(self.order.now), self.served(robot)
        holds, times = self.order.routes[robot].holds, self.order.times
        routed = [times.arrival(robot, holds[each.key].point) for each in halts[:served]]
        return estimates(halts if served == len(self.wanted(robot)) else halts[:served], routed)

    def delay(self, robot: int) -> float:
        """By how much it is later at its last routed halt than on a free floor."""
        halts = self.wanted(robot)[: self.served(robot)]
        if not halts or halts[0].key == PARKING:
            return sum(self.order.times.waits(robot).values())
        age = self.order.now - self._vehicles[robot].intent_time
        # A robot that is behind its own schedule still has its way before it.
        first = max(halts[0].seconds - age, self.order.routes[robot].driving_to(halts[0].key) / 2)
        return self.arrivals(robot)[halts[-1].key] - estimates(halts, [first])[halts[-1].key]

    def lateness(self, robot: int, delay: float = 0.0) -> float:
        """The seconds by which it misses the deadlines that lie ahead, if all takes longer by the
        share `delay`. Infinite with no route."""
        halts, arrivals = self._vehicles[robot].halts(self.order.now), self.arrivals(robot)
        late = (
            (1 + delay) * arrivals.get(e.key, math.inf) - e.due
            for e in halts
            if 0 < e.due < math.inf
        )
        return sum(max(each, 0.0) for each in late)

    def slack(self, robot: int) -> float:
        return min((each.due - each.seconds for each in self.wanted(robot)), default=math.inf)

    def priority(self, robot: int) -> int:
        return max((each.priority for each in self.wanted(robot)), default=0)


def is_at(place: complex, halt: Halt) -> bool:
    return any(abs(place - spot) <= AT_SPOT for spot in halt.spots)


def estimates(halts: Sequence[Halt], routed: Sequence[float]) -> dict[str, float]:
    """The arrivals at the first halts are known. The rest are taken to be as on a free floor."""
    arrivals, ready = {}, 0.0
    for index, halt in enumerate(halts):
        arrivals[halt.key] = routed[index] if index < len(routed) else ready + halt.seconds
        ready = max(arrivals[halt.key], halt.opens) + (halt.dwell if halt.dwell < math.inf else 0)
    return arrivals
