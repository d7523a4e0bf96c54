"""What a manoeuvre costs, in seconds of delay. Paths are indexed by (manoeuvre, step)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from stl_mpc_ros.arrays import POSITION, Complexes, Floats, as_columns
from stl_mpc_ros.control.messages import Constraint
from stl_mpc_ros.robot.evasion.manoeuvres import STEPS
from stl_mpc_ros.robot.evasion.settings import EVASION
from stl_mpc_ros.routing.clearance import ClearanceField
from stl_mpc_ros.routing.stretches import Area
from stl_mpc_ros.world.tracked_obstacles import TRACKED_RADIUS, TrackedObstacles

_STANDS = 0.1  # m, and m/s, under which the robot counts as standing


def risks(
    paths: Complexes, times: Floats, tracked_obstacles: TrackedObstacles, radius: float
) -> Floats:
    """The chance of touching each tracked obstacle at the worst moment."""
    centres, spreads = tracked_obstacles.predicted(times)
    touching = radius + TRACKED_RADIUS + EVASION.tracked_gap
    reach = np.abs(paths - paths[0, 0]).max(axis=0)[:, None] + touching + 3 * spreads
    is_near = (np.abs(centres - paths[0, 0]) < reach).any(axis=0)
    # Indexed by (step, tracked obstacle, manoeuvre). Single precision takes half the time.
    offsets = (paths.T[:, None] - centres[:, is_near, None]).astype(np.complex64)
    spreads = spreads[1:, is_near, None].astype(np.float32)
    # The nearest approach within each step; the present is the same for every path.
    before, moves = offsets[:-1], np.diff(offsets, axis=0)
    along = -(before * moves.conj()).real / (np.abs(moves) ** 2 + 1e-12)
    distances = np.abs(before + np.clip(along, 0.5, 1) * moves)
    chances = _chances(distances, spreads, touching)
    # A deeper overlap costs more, so that paths still differ where all come too near.
    chances *= 2 - np.minimum(distances / touching, 1)
    # To drive into someone is worse than to be walked into.
    velocities = (np.diff(paths).T[:, None] / times[1]).astype(np.complex64)
    closing = -(velocities * before.conj()).real / np.maximum(np.abs(before), 1e-3)
    chances *= 1 + np.maximum(closing, 0) / 2
    discounts = np.exp(-times[1:, None, None] / EVASION.discount_seconds)
    chances *= (discounts / (1 + (spreads / touching) ** 2)).astype(np.float32)
    return np.asarray(EVASION.contact_cost * chances.max(axis=0).sum(axis=0), dtype=float)


def exposures(
    ends: Complexes, times: Floats, tracked_obstacles: TrackedObstacles, radius: float
) -> Floats:
    """Of standing at each end afterwards. Fleeing along an obstacle's path only delays contact."""
    centres, spreads = tracked_obstacles.predicted(times[-1] + times[: STEPS * 3 // 4 : 2])
    touching = radius + TRACKED_RADIUS + EVASION.tracked_gap
    chances = _chances(np.abs(ends[:, None, None] - centres), spreads, touching)
    return np.asarray(EVASION.exposure_cost * chances.max(axis=(1, 2)))


def delays(paths: Complexes, plan: Complexes, top_speed: float) -> Floats:
    """By how much each falls behind the plan, at its end and on the way there."""
    speed = max(top_speed, EVASION.least_speed)
    left = np.append(np.abs(np.diff(plan))[::-1].cumsum()[::-1], 0.0)
    # Distance off the plan costs more than distance along it, or manoeuvres would cut corners.
    probes = paths[:, STEPS // 4 :: STEPS // 4, None]
    to_go = (1.2 * np.abs(probes - plan) + left).min(axis=2) / speed
    return np.asarray(to_go[:, -1] + to_go.mean(axis=1) / 2)


def start_costs(velocities: Complexes, plan: Complexes) -> Floats:
    """Of setting off while the plan stands."""
    is_waiting = abs(plan[STEPS] - plan[0]) < _STANDS
    return np.asarray(
        EVASION.start_cost * is_waiting * (np.abs(velocities[:, 1:]).max(axis=1) > _STANDS)
    )


def change_costs(paths: Complexes, before: Complexes) -> Floats:
    """Of leaving the path that was chosen before."""
    return np.asarray(EVASION.change_cost * np.abs(paths - before)[:, : STEPS // 2].mean(axis=1))


def wall_costs(paths: Complexes, times: Floats, plan: Complexes, field: ClearanceField) -> Floats:
    """Of hitting or passing close to obstacles. A gap like the plan's is no hit."""
    if not field.obstacles:
        return np.zeros(len(paths))
    planned = float(field.margin(as_columns(plan)).min())
    margins = field.margin(as_columns(paths[:, 1:]))
    least, ample = min(field.least_gap, planned / 2), field.least_gap + EVASION.wall_gap
    is_hit = np.maximum.accumulate(margins < least, axis=1)
    narrowness = np.clip(1 - margins / ample, 0, 2) ** 2
    hits = (is_hit * np.exp(-times[1:] / EVASION.discount_seconds)).max(axis=1)
    return np.asarray(
        EVASION.wall_cost * hits + EVASION.narrow_cost * times[1] * narrowness.sum(axis=1)
    )


def lane_costs(paths: Complexes, times: Floats, lane: Area) -> Floats:
    """Of leaving a team's lane, where another robot may drive."""
    depths = lane.depth(paths)
    is_out = depths[:, 1:] < min(EVASION.rule_margin, depths[0, 0] - 0.005)
    hits = (is_out * np.exp(-times[1:] / EVASION.discount_seconds)).max(axis=1)
    return np.asarray(EVASION.wall_cost * hits)


def constraint_costs(
    states: Floats, times: Floats, planned: Floats, constraints: Sequence[Constraint], margin: float
) -> Floats:
    """Of breaking a rule or the visit in progress. `times` count from the plan's start."""
    costs = np.zeros(len(states))
    if not constraints:
        return costs
    # So close together that no step can cross a zone, or cut its corner, and keep the margin.
    longest = np.abs(np.diff(states[..., POSITION], axis=1)).max()
    finer = np.linspace(times[0], times[-1], STEPS * (1 + int(longest / margin)) + 1)
    shares = np.maximum(1 - np.abs(finer[:, None] - times) / (times[1] - times[0]), 0)
    states, planned = shares @ states, shares @ planned
    for each in constraints:
        during = (finer >= each.start) & (finer <= each.end)
        if during.any():
            margins = each.condition.margin(states[:, during].reshape(-1, 4))
            margins = margins.reshape(len(states), -1)
            at_once = margins[0, 0] if during[0] else margin  # which no manoeuvre can change
            wanted = min(margin, at_once, each.condition.margin(planned[during]).min())
            lacking = np.maximum(wanted - margins.min(axis=1), 0) / margin
            # If all break a rule, the one that breaks it least is best.
            cost = EVASION.rule_cost * (1 + lacking) if each.is_rule else EVASION.visit_cost
            costs += (lacking > 1e-6) * cost
    return costs


def _chances(distances: Floats, spreads: Floats, touching: float) -> Floats:
    """The logistic approximation of the normal distribution, which is quicker."""
    return np.asarray(1 / (1 + np.exp(np.minimum(1.7 * (distances - touching) / spreads, 50))))
