"""Whether to wait for something that a robot has met in its way, or to go round it."""

from __future__ import annotations

import math
from dataclasses import replace

from stl_mpc_ros.fleet.traffic.forecast import estimates
from stl_mpc_ros.fleet.traffic.premises import Premises
from stl_mpc_ros.fleet.traffic.vehicle import Vehicle
from stl_mpc_ros.routing.intent import Halt, Intent

WAITING = "something is in the way, and may soon go"


def had_better_wait(premises: Premises, vehicle: Vehicle, place: complex, now: float) -> bool:
    """It may be a person, who soon walks on. So the robot waits for as long as the way round would
    lose, which at worst doubles the loss. It never waits until that way is too late."""
    settings, intent, waited = premises.settings, vehicle.intent, now - vehicle.gave_back_at
    if waited >= settings.patience or not (intent.obstacle_points and intent.halts):
        return False
    halts = vehicle.halts(now)
    direct = _seconds(premises, replace(intent, obstacle_points=()), place, halts[0])
    around = _seconds(premises, intent, place, halts[0])
    if halts[0].is_manoeuvre or not waited + settings.worth < around - direct < math.inf:
        return False
    arrivals = estimates(halts, [around])
    spare = min(each.due - arrivals[each.key] for each in halts)
    return not 0 < spare < settings.in_hand * around + settings.worth


def _seconds(premises: Premises, intent: Intent, place: complex, halt: Halt) -> float:
    network = premises.network(intent, halt.rules)
    way = network.way(place, network.tree_to_spots(halt.spots, 0.0))
    return math.inf if way is None else float(network.seconds_along(way).sum())
