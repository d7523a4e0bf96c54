"""The robot's motion along a tour. It ends before the first gate, where the robot waits."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.routing.itinerary import Itinerary
from stl_mpc_ros.routing.manoeuvres.move import Manoeuvre
from stl_mpc_ros.routing.travel import UNDER_WAY
from stl_mpc_ros.scheduling.tours.state import Visit
from stl_mpc_ros.scheduling.tours.tour import Tour


class Motion(NamedTuple):
    itinerary: Itinerary  # its route and drives alone
    gated: Visit | None = None  # the first that needs a gate to open


def motion_along(tour: Tour, braking: Floats) -> Motion:
    """`braking` has positions by step, for a robot that stops first."""
    now, gated = tour.timetable.now, None
    steps, points = [now + np.arange(len(braking), dtype=float)], [braking]
    drives = [(float(now), steps[0][-1], 1.0)] * (len(braking) > 1)
    manoeuvres: list[tuple[float, Manoeuvre]] = []
    for state, visit in zip(tour.states[1:], tour.visits, strict=True):
        for drive in visit.trip if gated is None else ():
            leg = drive.leg
            if leg.start is UNDER_WAY:
                steps, points, drives = [steps[0][:1]], [braking[:1]], []
            # The profile is scaled to the drive's time, which a time warp may have cut short.
            arrive = min(drive.arrive, state.vehicle.arrived)
            seconds, depart = leg.seconds(visit.stop.ease), max(drive.depart, steps[-1][-1])
            times = depart + seconds * (max(round(arrive) - depart, 0.5) / max(seconds[-1], 1e-9))
            count = len(times)
            if gates := [each.condition for each in visit.gates if each.condition in leg.crossings]:
                gated, count = visit, 1 + min(map(leg.last_point_before, gates))
                arrive = times[count - 1]
            spans = (each for each in leg.profile.spans if each.last < count)
            manoeuvres += ((float(times[each.first]), each.moves) for each in spans)
            steps.append(times[:count])
            points.append(leg.profile.points[:count])
            drives += [(drive.depart, arrive, visit.stop.ease)] * (count > 1)
            if gated is not None:
                break
    route = np.concatenate(steps), np.concatenate(points)
    itinerary = Itinerary(
        tour.timetable.dt, *route, np.reshape(drives, (-1, 3)), manoeuvres=tuple(manoeuvres)
    )
    return Motion(itinerary, gated)
