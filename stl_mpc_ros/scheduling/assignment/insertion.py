"""Finds the cheapest places in a round for a job's stops, such that nothing is late, overloaded or
out of charge. Each place is judged in constant time, by the slack of the stops that follow it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

from stl_mpc_ros.routing.budget import Budget
from stl_mpc_ros.scheduling.assignment.problem import CHARGING, Job, RoundStop, Way
from stl_mpc_ros.scheduling.assignment.round import Round

_SPARE_CHARGE = 0.01
_TRY = 4  # units of the budget that it takes to try a stop at all


class Insertion(NamedTuple):
    cost: float
    way: Way
    gaps: tuple[int, ...]  # for each of the way's stops so far, the round's stop that it follows
    leaves: float  # the last of them

    def into(self, round_: Round) -> Round:
        stops = list(round_.stops)
        for gap, stop in zip(self.gaps[::-1], self.way[::-1], strict=True):
            stops.insert(gap + 1, stop)
        return Round(round_.carrier, stops)


def cheapest_insertion(round_: Round, job: Job, budget: Budget) -> Insertion | None:
    """Each gap that is tried takes a unit. With none left, only the end of the round is tried."""
    found = (each for way in job.ways for each in _charged(round_, way, budget))
    return min(found, key=lambda each: each.cost, default=None)


def _charged(round_: Round, way: Way, budget: Budget) -> Iterator[Insertion]:
    """Where the charge would not last, the way begins at a charger, for as long as is needed."""
    if (plain := _placed(round_, way, budget)) is None:
        return

    def shortfall(insertion: Insertion) -> tuple[float, float]:
        budget.left -= _TRY * (len(round_.stops) + len(insertion.way))
        return insertion.into(round_).shortfall

    power = round_.carrier.power
    lack, due = (0.0, math.inf) if power is None else shortfall(plain)
    if power is None or lack <= round_.shortfall[0]:
        yield plain
        return
    for place, free_at in list(power.chargers.items())[: None if budget.left > 0 else 1]:
        gain = lack
        for _ in range(2):  # the first try shows what the detour takes
            window, seconds = (free_at, max(due, free_at)), gain * power.battery.charge_time
            charging = RoundStop(place, *window, seconds, job=CHARGING, is_charging=True)
            if (found := _placed(round_, (charging, *way), budget)) is None:
                break
            if (left := shortfall(found)[0]) <= round_.shortfall[0]:
                yield found
                break
            gain += left + _SPARE_CHARGE


def _placed(round_: Round, way: Way, budget: Budget) -> Insertion | None:
    """Stop by stop, keeping for each gap the cheapest insertion that has come that far."""
    partials, aboard = [Insertion(0.0, way, (), 0.0)], 0.0
    for stop in way:
        best: dict[int, Insertion] = {}
        for partial in partials if budget.left > 0 else partials[-1:]:
            budget.left -= _TRY + _place_next(round_, partial, stop, aboard, best, budget.left <= 0)
        partials, aboard = list(best.values()), aboard + stop.load
    room = round_.carrier.capacity + 1e-9 - aboard  # what it leaves on board stays there
    fitting = (e for e in partials if aboard <= 0 or max(round_.loads[e.gaps[-1] :]) <= room)
    return min(fitting, key=lambda each: each.cost, default=None)


def _place_next(
    round_: Round,
    partial: Insertion,
    stop: RoundStop,
    aboard: float,
    best: dict[int, Insertion],
    is_hasty: bool,
) -> int:
    """Tries the stop in each gap from the partial's last on, and notes in `best` where it wins.
    Gives the number of gaps that it has tried."""
    stops, drives, loads, latest = round_.stops, round_.drives, round_.loads, round_.latest
    seconds, room = round_.carrier.seconds, round_.carrier.capacity + 1e-9 - aboard
    cost, way, gaps, time = partial
    first = gaps[-1] if gaps else (round_.gaps - 1) * is_hasty
    before, time = (way[len(gaps) - 1], time) if gaps else (stops[first], round_.leaves[first])
    for gap in range(first, round_.gaps):
        if time > stop.due or (aboard > 0 and loads[gap] > room):
            return gap - first
        drive = seconds(before, stop)
        begins = max(time + drive, stop.opens)
        leaves, added = begins + stop.service, cost + drive + stop.urgency * begins
        fits = begins <= stop.due and (stop.load <= 0 or loads[gap] + stop.load <= room)
        if gap + 1 < len(stops):
            after = stops[gap + 1]
            direct = drives[gap + 1] if before is stops[gap] else seconds(before, after)
            undisturbed = max(time + direct, after.opens)
            if fits := fits and leaves <= latest[gap + 1]:
                onward = seconds(stop, after)
                fits = leaves + onward <= latest[gap + 1]
                delay = max(leaves + onward - undisturbed, 0.0)
                added += onward - direct + round_.drag[gap + 1] * delay
            time, before = undisturbed + after.service, after
        if fits and (gap not in best or added < best[gap].cost):
            best[gap] = Insertion(added, way, (*gaps, gap), leaves)
    return round_.gaps - first
