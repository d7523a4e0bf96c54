"""Puts charging stops into a tour: where they cost least, and no longer than is needed."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from stl_mpc_ros.routing.travel import STOPPED
from stl_mpc_ros.scheduling.tours.stops import Stop
from stl_mpc_ros.scheduling.tours.tour import Tour

if TYPE_CHECKING:
    from stl_mpc_ros.scheduling.tours.builder import TourBuilder


def with_charging(builder: TourBuilder, tour: Tour) -> Tour:
    """One charge for all that follows, or if that makes something late, a shorter one first."""
    short = next((at for at, visit in enumerate(tour.visits) if visit.lacks_charge), None)
    if short is None:
        return tour
    ample, least = tour, tour
    for at, stop, rest in _insertions(builder, tour, short):
        levels = _levels(builder, tour, at, stop, rest)
        tours = [_with_stop(builder, tour, at, stop._replace(level=e), rest) for e in levels]
        least = tours[0] if tours[0].beats(least) else least
        ample = tours[-1] if tours[-1].beats(ample) else ample
    best = with_charging(builder, ample) if ample.cost < tour.cost - 1e-6 else tour
    is_other = least is not ample and least.cost < tour.cost - 1e-6
    if best.cost and is_other and not builder.budget.is_spent:
        best = min(best, with_charging(builder, least), key=Tour.merit)
    return best


def topped_up(builder: TourBuilder, tour: Tour) -> Tour:
    """A robot that is low, and has time to spare, spends it in a charger. A delivery goes first."""
    energy, settings = tour.timetable.energy, tour.timetable.settings
    if energy is None or tour.is_paused or energy.measured >= energy.battery.top_up:
        return tour
    if tour.stops and (tour.states[0].vehicle.load or tour.stops[0].level is not None):
        return tour
    # A patrol need not be served by standing on where the robot is.
    rest = [v.stop for v in tour.visits if not (v.recurs and v.stop.place is STOPPED)]

    def is_worth_it(longer: Tour) -> bool:
        if longer.tightness > tour.tightness + 1e-9 or longer.left_out > tour.left_out:
            return False
        stay = _departure(longer, 0) - max(longer.states[1].vehicle.arrived, _turn(longer))
        detour = _steps_driven(longer, 2) - _steps_driven(tour, 1)
        least = max(settings.least_top_up / tour.timetable.dt, detour)
        return longer.visits[0].is_made and stay >= least

    tours = (builder.completed(builder.exact([stop, *rest])) for stop in energy.stops)
    tours = (each for each in tours if each.stops and each.stops[0].level is not None)
    best = min(tours, key=Tour.merit, default=None)
    return best if best is not None and is_worth_it(best := builder.exact(best.stops)) else tour


def _insertions(
    builder: TourBuilder, tour: Tour, short: int
) -> Iterator[tuple[int, Stop, list[Stop]]]:
    """Each is a position, a charging stop for it, and the stops that then follow."""
    energy, travel, stops = tour.timetable.energy, builder.stop_finder.travel, tour.stops
    assert energy is not None
    last = max((at for at in range(short) if stops[at].level is not None), default=-1)
    if last >= 0:
        yield last, stops[last], stops[last + 1 :]

    def cost(at: int, stop: Stop) -> float:
        """The detour, and the wait for its turn, less the time that it would have waited anyway."""
        here, there = tour.states[at].vehicle, tour.states[at + 1].vehicle.place
        table = travel.estimates([here.place, stop.place, there], ease=0.0)
        wait = min(_departure(tour, at - 1), tour.timetable.horizon) - here.free
        if claim := energy.claim(here, stop._replace(level=energy.battery.top_up)):
            wait -= (claim.wait / tour.timetable.dt) + energy.cost_of(claim)
        return float(table[0, 1] + table[1, 2] - table[0, 2]) - wait

    every = [
        (at, stop)
        for at in range(last + 1, short + 1)
        for stop in energy.stops
        if stop.place is not STOPPED or not at
    ]
    ranked = sorted(every, key=lambda each: cost(*each))
    cheapest = ranked[: tour.timetable.settings.candidates]
    ends = (next((e for e in ranked if e[0] == at), None) for at in (last + 1, short))
    for at, stop in dict.fromkeys([*cheapest, *filter(None, ends)]):
        yield at, stop, stops[at:]


def _levels(builder: TourBuilder, tour: Tour, at: int, stop: Stop, rest: list[Stop]) -> list[float]:
    """What the stop must charge to for the first visit that lacks charge, and for all of them."""
    energy, timetable = tour.timetable.energy, tour.timetable
    assert energy is not None
    if timetable.gives_up:  # then what follows a visit that is left out would not show
        trial = builder.under(gives_up=False).tour([*tour.stops[:at], stop, *rest])
    else:
        trial = _with_stop(builder, tour, at, stop, rest)
    if stop not in trial.stops[at : at + 1]:
        return [0.0]
    served = itertools.takewhile(lambda each: each.stop.level is None, trial.visits[at + 1 :])
    if not (lacks := [each.lacks_charge for each in served if each.lacks_charge]):
        return [stop.level or 0.0]
    there = trial.states[at + 1].vehicle
    rest_steps = _departure(trial, at) - there.free
    leaves_with = max(energy.after_standing(there.charge, there.place, rest_steps), there.charge)
    leaves_with += energy.spare
    return sorted({min(leaves_with + e, energy.battery.target) for e in (lacks[0], sum(lacks))})


def _with_stop(builder: TourBuilder, tour: Tour, at: int, stop: Stop, rest: list[Stop]) -> Tour:
    return builder.changed(tour, at, [stop, *rest]) or tour


def _departure(tour: Tour, at: int) -> float:
    """The step at which the robot next drives, after the stop at that position."""
    return next((each.trip[0].depart for each in tour.visits[at + 1 :] if each.trip), math.inf)


def _turn(tour: Tour) -> float:
    """The step until which its first stop waits for another robot."""
    claim = tour.visits[0].claim
    return tour.visits[0].opens if claim is not None and claim.wait else 0.0


def _steps_driven(tour: Tour, stops: int) -> float:
    """On the way to its first stops."""
    return sum(drive.arrive - drive.depart for each in tour.visits[:stops] for drive in each.trip)
