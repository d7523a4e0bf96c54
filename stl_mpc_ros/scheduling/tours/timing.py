"""When a stop is served, and how much slack it lacks."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from stl_mpc_ros.routing.safe_intervals import Trip
from stl_mpc_ros.scheduling.tours.state import TourState
from stl_mpc_ros.scheduling.tours.stops import Stop

if TYPE_CHECKING:
    from stl_mpc_ros.scheduling.tours.timetable import Timetable


def witness(
    timetable: Timetable, state: TourState, stop: Stop, trip: Trip, opens: float, service: int
) -> tuple[float, float, float]:
    """The step at which a stop's goal is met, by how much it would be later at leisure, and by
    how much more with the expected delays."""
    before, lead = state.vehicle, stop.option.lead
    ready = at_leisure = before.free if service else before.arrived
    driving = 0.0
    if trip:
        for drive in trip:
            driving += drive.leg.duration(1.0)
        ready, at_leisure = trip[-1].arrive, min(before.free, trip[0].depart) + driving
        if service:  # it must come to rest, which a leg in a hurry does not allow for
            settling = timetable.settings.settling / timetable.dt
            ready += settling + (1 - max(stop.ease, 0.0)) * timetable.departures.run_up / 2
            at_leisure += settling
    if stop.heading is not None:
        # The yaw at the end of a drive is not planned, so a half turn is assumed there.
        is_from_here = state.visit is None and not trip
        angle = (
            abs(math.remainder(stop.heading - timetable.yaw, math.tau)) if is_from_here else math.pi
        )
        turn = timetable.departures.travel.roadmap.robot.facing_seconds(angle) / timetable.dt
        ready, at_leisure = (ready if trip else before.free) + turn, at_leisure + turn
    time = max(ready - lead, opens)
    if stop.ease == 1:  # in a hurry, rounding each leg to a sample would add up
        time = math.ceil(time - 0.25)
    behind, delay = max(at_leisure + before.behind - lead - time, 0.0), 0.0
    if share := timetable.resources.delay:
        delayed = at_leisure + before.behind + before.delay
        delayed = max(delayed, trip[0].depart + driving) if trip else delayed
        delay = max(delayed + share * driving - lead - time - behind, 0.0)
    return time + service, behind, delay


def lacking_steps(
    timetable: Timetable,
    stop: Stop,
    time: float,
    behind: float,
    delay: float,
    opens: float,
    due: float,
) -> float:
    """The steps by which a visit is later than its deadline, less the slack that it must have.
    A real base gets its reserve with the first half of its ease, and any other with the second.
    """
    share = timetable.slack
    if stop.goal.owner.priority > timetable.lowest_priority:
        share = max(share, timetable.settings.firm_slack)
    if not (share or stop.ease):
        return time - due
    reserve = min(timetable.reserve, max(due - opens, 0) / 4)
    is_ideal = not timetable.departures.travel.roadmap.robot.tracking_error
    wanted = max(share * (behind + reserve), min(2 * stop.ease - is_ideal, 1) * reserve)
    # A promise keeps all of the expected delay in hand, and no leg dawdles into it.
    in_hand = delay + min(behind, delay) if timetable.slack else max(stop.ease, 0.0) * delay
    return time - due + max(wanted, in_hand)
