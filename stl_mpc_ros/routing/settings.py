"""What can be tuned in routes and stops."""

from __future__ import annotations

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class RouteSettings:
    """The defaults are for `prefer: robustness`. A cost is in metres of open floor."""

    leisure: float = 1.25  # times the time from rest to rest, where deadlines allow
    enough: float = math.inf  # m of margin in a goal, beyond which more is no better
    speed_reserve: float = 0.5  # share of a zone's speed limit that is kept as margin, at leisure
    real_speed_share: float = 0.94  # of that limit, which is the most that a real base drives at
    clearance: float = 0.5  # m from obstacles and rules, where there is room
    corridor: float = 0.5  # m by which the LP may be off the itinerary, at least
    narrow_cost: float = 3.0  # extra cost of a metre with no clearance
    cramped_cost: float = 8.0  # of a metre in which the robot cannot turn
    trigger_cost: float = 12.0  # of a metre that triggers a response
    last_resort_cost: float = 50.0  # of a metre with less than the least gap, or in a tabu zone
    length_share: float = 0.25  # of a route's cost; with limits per axis, time leaves many ties
    wall_speed: float = 0.3  # m/s at which a real base passes an obstacle at the least gap
    gap_per_speed: float = 0.3  # m of extra gap for each m/s above that, at leisure
    max_speed_per_gap: float = 20.0  # m/s per m of gap, at which it still keeps to its route
    usable_depth: float = 0.6  # share of a goal's depth that the travel time cuts off
    bend_factor: float = 1.3  # by which the LP is faster in a bend than on the route itself
    widest_bend: float = 3.0  # m by which a corner is begun early
    wide_goal: float = 2.0  # m; a wider goal offers several places
    sliver: float = 0.15  # m of margin, under which a goal is probed more finely
    edge_margin: float = 0.1  # m into a goal whose middle would be too late
    handover: float = 0.0  # s that a team's robot stands at each stop, until it is granted more
    # These make the branch search's schedules differ.
    jumps: bool = False  # routes may cross rules that are checked only at the samples
    tabu_points: tuple[tuple[float, float], ...] = ()  # which routes and stops keep away from
    tabu_radius: float = 0.0  # m


SOONEST = RouteSettings(leisure=1.04, enough=0.1, speed_reserve=0.3, clearance=0.4)
