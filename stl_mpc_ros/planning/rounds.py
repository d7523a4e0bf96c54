"""Tours that go round and round, for goals that recur.

Stop-by-stop insertion cannot find these: a guide stays at its last stop, so each new stop covers
one goal's later windows only by uncovering another's.
"""

from __future__ import annotations

import itertools
import math

import numpy as np

from stl_mpc_ros.planning.itinerary import Itineraries, Itinerary, Stop

_PERIOD_SHARE = 0.7  # of the shortest period, that a round with rests takes


def rounds(itineraries: Itineraries, pace: float, rests: bool) -> list[Itinerary]:
    """A nearest-neighbour loop through the recurring goals, from each of them and both ways."""
    places, problem = itineraries.places, itineraries.problem
    recurring = {
        place.goal: index for index, place in reversed(list(enumerate(places))) if place.goal.period
    }
    left = list(recurring.values())
    if len(left) < 2:
        return []
    loop = [left.pop()]
    while left:
        distances = [np.abs(places[index].point - places[loop[-1]].point).max() for index in left]
        loop.append(left.pop(int(np.argmin(distances))))
    stops = tuple(Stop(index, pace) for index in loop)
    seconds = itineraries.seconds((*stops, stops[0])) - itineraries.seconds(stops[:1])
    lap = max(seconds * pace / problem.system.dt, len(loop)) + sum(
        places[i].goal.dwell for i in loop
    )
    spare = _PERIOD_SHARE * min(places[index].goal.period for index in loop) - lap
    wait = max(0, int(spare / len(loop))) * rests
    until = max(places[index].goal.latest for index in loop)
    count = math.ceil(until / (lap / len(loop) + wait)) + 1
    tours = []
    for order, first in itertools.product((loop, loop[::-1]), range(len(loop))):
        visits = itertools.islice(itertools.cycle(order), first, first + count)
        tours.append(
            tuple(Stop(index, pace, wait=wait * (at > 0)) for at, index in enumerate(visits))
        )
    return tours
