"""Safe-interval path planning (Phillips and Likhachev, 2011) on the lattice, as weighted A*.

A state is a node and one of its safe intervals. A robot that moves takes up both ends of its step.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stl_mpc_ros.arrays import Complexes, Floats
from stl_mpc_ros.fleet.traffic.network import Network
from stl_mpc_ros.fleet.traffic.reservations import Intervals, Reservations
from stl_mpc_ros.fleet.traffic.route import Hop

_SAME_PLACE = 1e-6  # m


class Stay(NamedTuple):
    """The robot may leave a place from one time on, and must have left it by another."""

    place: complex
    ready: float
    until: float


class Hops(NamedTuple):
    """A way to a place, and the stay there."""

    steps: list[Hop]
    stay: Stay


@dataclass(frozen=True, eq=False)
class Destination:
    """Spots, or else any node. `estimates` are the costs from each node on a free floor."""

    estimates: Floats
    spots: Sequence[complex] = ()
    spot_cost: float = 0.0  # of each but the first
    end_costs: Floats | None = None  # by node
    opens: float = -math.inf
    dwell: float = math.inf

    def stay(self, place: complex, time: float, until: float) -> Stay | None:
        """None if a robot that is there by then cannot stay for long enough."""
        ready = max(time, self.opens) + self.dwell
        return Stay(place, ready, until) if ready < until or until == math.inf else None


# Its priority, a tie-break, the node (or -1 - spot), the end of its interval, the time, the costs
# beside time, the direction in which it came, when it set off, and the state before.
_State = tuple[float, int, int, float, float, float, complex, float, "_State | None"]


class IntervalSearch:
    def __init__(self, network: Network, reservations: Reservations) -> None:
        self._network, self._reservations = network, reservations
        self.expanded = 0

    def arrivals(
        self, start: Stay, goal: Destination, weight: float, limit: int, latest: float = math.inf
    ) -> Iterator[Hops]:
        """One for each safe interval of the goal, about the soonest first. It gives up after
        `limit` states, and leaves out what cannot arrive by the `latest` time."""
        network, reservations = self._network, self._reservations
        at_spots = [reservations.along(np.array([spot])) for spot in goal.spots]
        opens = _first_chance(goal, at_spots, start, network.mobility.speed)
        if opens > latest or opens == math.inf:
            return
        onward: dict[int, list[tuple[int, float]]] = {}  # from a node to the spots
        for index, spot in enumerate(goal.spots):
            for node, seconds in network.links(spot).items():
                onward.setdefault(node, []).append((index, seconds))
        estimates, known, at_node = goal.estimates.item, reservations.known, reservations.at_node
        seconds_of, costs_of = network.seconds.item, network.costs.item
        neighbours, turning = network.lattice.neighbours, network.turning
        queue: list[_State] = []
        best: dict[tuple[int, float], float] = {}
        push, count = heapq.heappush, 0

        def reach_spot(state: _State, index: int, seconds: float) -> None:
            nonlocal count
            seconds += network.mobility.ramp
            for departs, until in _departures(at_spots[index], state[4], state[3], seconds):
                time, extra = departs + seconds, state[5] + goal.spot_cost * (index > 0)
                if time <= latest and goal.stay(0j, time, until):
                    count += 1
                    priority = max(time, opens) + extra
                    push(
                        queue, (priority, count, -1 - index, until, time, extra, 0j, departs, state)
                    )

        root: _State = (0.0, 0, 0, start.until, start.ready, 0.0, 0j, 0.0, None)
        for node, seconds in network.links(start.place).items():
            seconds += network.mobility.ramp
            for departs, until in _departures(at_node(node), start.ready, start.until, seconds):
                if (left := estimates(node)) < math.inf:
                    count, time = count + 1, departs + seconds
                    priority = max(time + left, opens) + (weight - 1) * left
                    push(queue, (priority, count, node, until, time, 0.0, 0j, departs, root))
        for index, seconds in self._short_hops(start.place, goal.spots):
            reach_spot(root, index, seconds)

        closed: set[tuple[int, float]] = set()
        while queue and limit > 0:
            state = heapq.heappop(queue)
            _, _, node, closes, now, extra, heading, _, _ = state
            if (node, closes) in closed:
                continue
            closed.add((node, closes))
            if node < 0:
                yield self._arrival(state, start, goal)
                continue
            limit -= 1
            self.expanded += 1
            for index, seconds in onward.get(node, ()):
                reach_spot(state, index, seconds)
            if goal.end_costs is not None and closes == math.inf:
                count += 1
                priority = now + extra + goal.end_costs.item(node)
                push(queue, (priority, count, -1, closes, now, extra, 0j, now, state))
            for head, edge, direction in neighbours(node):
                cost, left = costs_of(edge), estimates(head)
                if cost + left == math.inf:
                    continue
                seconds = seconds_of(edge)
                more = extra + cost - seconds
                if heading:
                    seconds += turning * (1 - (direction * heading.conjugate()).real)
                for begins, until in known.get(head) or at_node(head):
                    departs = begins if begins > now else now
                    time = departs + seconds
                    if time > closes:
                        break
                    if time >= until or best.get(key := (head, until), math.inf) <= time + more:
                        continue
                    best[key], arrives = time + more, time + left
                    if arrives - left * _EXTRA_SHARE <= latest:
                        priority = (arrives if arrives > opens else opens) + (weight - 1) * left
                        count += 1
                        entry = priority + more, count, head, until, time, more, direction, departs
                        push(queue, (*entry, state))

    def along(
        self, start: Stay, path: Complexes, goal: Destination, is_manoeuvre: bool
    ) -> Iterator[Hops]:
        """The same for a fixed path from the start, on which the robot does not wait."""
        network = self._network
        seconds = network.seconds_along(path)
        seconds[-1] += 2 * network.mobility.ramp
        total, end = float(seconds.sum()), complex(path[-1])
        at_end = self._reservations.along(path[-1:])
        free = self._reservations.along(path, is_leaving=True)
        for departs, _ in _departures(free, start.ready, start.until, total):
            until = next((until for begins, until in at_end if begins <= departs < until), None)
            if until is not None and (stay := goal.stay(end, departs + total, until)):
                steps = [
                    Hop(point, departs, step, is_manoeuvre, is_manoeuvre and index > 0)
                    for index, (point, step) in enumerate(zip(path[1:], seconds, strict=True))
                ]
                yield Hops(steps, stay)

    def _short_hops(self, start: complex, spots: Sequence[complex]) -> Iterator[tuple[int, float]]:
        network = self._network
        for index, spot in enumerate(spots):
            is_near = abs(spot - start) < network.lattice.pitch
            if is_near and network.are_clear(start, np.array([spot]))[0]:
                yield index, float(network.seconds_along(np.array([start, spot]))[0])

    def _arrival(self, state: _State, start: Stay, goal: Destination) -> Hops:
        points, steps = self._network.lattice.points, []
        _, _, node, until, time, *_ = state
        if not goal.spots:  # it ends at the node before
            assert state[8] is not None
            state = state[8]
        while (before := state[8]) is not None:
            node, arrives, departs = state[2], state[4], state[7]
            place = complex(points[node]) if node >= 0 else goal.spots[-1 - node]
            steps.append(Hop(place, departs, arrives - departs))
            state = before
        steps.reverse()
        stay = goal.stay(steps[-1].to, time, until)
        assert stay is not None
        return Hops(_without_repeats(start.place, steps), stay)


_EXTRA_SHARE = 0.15  # of an estimate that may be costs other than time


def _departures(
    intervals: Intervals, ready: float, closes: float, seconds: float
) -> Iterator[tuple[float, float]]:
    """The soonest for a step into each of the intervals, with that one's end."""
    for begins, until in intervals:
        arrives = max(begins, ready) + seconds
        if arrives <= closes and arrives < until:
            yield arrives - seconds, until


def _first_chance(goal: Destination, at_spots: list[Intervals], start: Stay, speed: float) -> float:
    """No arrival is sooner. Until then all ways are as quick, so the search need not try all."""
    chances = [] if goal.spots else [-math.inf]
    for spot, intervals in zip(goal.spots, at_spots, strict=True):
        offset = spot - start.place
        soonest = start.ready + max(abs(offset.real), abs(offset.imag)) / speed
        usable = (e for e in intervals if goal.stay(spot, max(e[0], soonest), e[1]))
        chances += [max(begins, soonest) for begins, _ in usable][:1]
    return min(chances, default=math.inf)


def _without_repeats(start: complex, steps: list[Hop]) -> list[Hop]:
    """A start or a spot may lie on a node."""
    kept: list[Hop] = []
    for step in steps:
        if abs(step.to - (kept[-1].to if kept else start)) > _SAME_PLACE:
            kept.append(step)
        elif kept:
            kept[-1] = kept[-1]._replace(seconds=kept[-1].seconds + step.seconds)
    return kept
