"""Gets past moving obstacles.

The best of a fan of manoeuvres decides on which side each mover is passed, or whether it is waited
for. The LP then holds the robot behind a half-plane that moves with each, and within the corridors
and the rules.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from stl_mpc_ros.arrays import Complexes, Floats, as_columns, as_complex
from stl_mpc_ros.lp.problem import MovingPlanes, Problem, Waypoints
from stl_mpc_ros.lp.program import Trajectory
from stl_mpc_ros.lp.system import DoubleIntegrator
from stl_mpc_ros.planning.avoidance.manoeuvres import (
    STEPS,
    DifferentialBase,
    Fan,
    fan_around,
    times_for,
)
from stl_mpc_ros.planning.navigation.stretch import solve_along
from stl_mpc_ros.planning.settings import EVASION
from stl_mpc_ros.schedule.routes.floor import Room
from stl_mpc_ros.schedule.schedule import Commitment
from stl_mpc_ros.world.movers import MOVER_RADIUS, Movers

_STANDS = 0.1  # m, and m/s, under which the robot counts as standing


class Evasion:
    def __init__(self) -> None:
        self.movers = Movers()
        self.differential: DifferentialBase | None = None
        self._last: tuple[int, Complexes] | None = None  # when it was chosen, and its positions

    def threatens(self, blank: Problem, plan: Floats) -> bool:
        if not self.movers:
            return False
        times = times_for(_system(blank))
        return bool(
            self._risks(blank, _at(plan[:, ::2], times / blank.system.dt)[None])
            > EVASION.negligible_cost
        )

    def around(
        self, blank: Problem, plan: Floats, commitments: Sequence[Commitment]
    ) -> Trajectory | None:
        """A trajectory to follow in place of the `plan`'s states; None if the plan is good
        enough."""
        if not self.threatens(blank, plan):
            return None
        system = _system(blank)
        times = times_for(system)
        ahead = _at(plan[:, ::2], np.arange(2 * STEPS + 1) * times[1] / system.dt)
        fan = fan_around(ahead, complex(*plan[0, 1::2]), system, self.differential)
        risks = self._risks(blank, fan.positions)
        costs = risks + _delays(fan, ahead, system) + _wall_costs(blank, fan, ahead)
        costs += self._exposures(blank, fan.positions[:, -1]) * fan.is_parked
        if abs(ahead[STEPS] - ahead[0]) < _STANDS:
            costs += EVASION.start_cost * (np.abs(fan.velocities[:, 1:]).max(axis=1) > _STANDS)
        costs += _commitment_costs(blank, fan, plan, commitments)
        if self._last is not None and self._last[0] == blank.run_step - 1:
            last = _at(as_columns(self._last[1]), np.arange(STEPS + 1) + system.dt / times[1])
            changes = np.abs(fan.positions - last)[:, : STEPS // 2]
            costs += EVASION.change_cost * changes.mean(axis=1)
        best = int(costs.argmin())
        self._last = blank.run_step, fan.positions[best]
        # The first manoeuvre only follows the plan, so the plan stays unless it is riskier.
        if (
            best == 0
            and self._risks(blank, ahead[None, : STEPS + 1]) < risks[0] + EVASION.negligible_cost
        ):
            return None
        return self._solved(blank, fan.velocities[best], commitments)

    def _risks(self, blank: Problem, paths: Complexes) -> Floats:
        """For each path, the cost of the chance of touching each mover at the worst moment."""
        times = times_for(_system(blank))
        centres, spreads = self.movers.predicted(times)
        touching = blank.obstacles.radius + MOVER_RADIUS + EVASION.mover_gap
        reach = np.abs(paths - paths[0, 0]).max(axis=0)[:, None] + touching + 3 * spreads
        is_near = (np.abs(centres - paths[0, 0]) < reach).any(axis=0)
        offsets, spreads = paths[..., None] - centres[:, is_near], spreads[1:, is_near]
        # The nearest approach within each step; the present is the same for every path.
        moves = np.diff(offsets, axis=1)
        along = -(offsets[:, :-1] * moves.conj()).real / (np.abs(moves) ** 2 + 1e-12)
        distances = np.abs(offsets[:, :-1] + np.clip(along, 0.5, 1) * moves)
        chances = special.ndtr((touching - distances) / spreads)
        # A deeper overlap costs more, so that paths still differ where all come too near.
        chances *= (2 - np.minimum(distances / touching, 1)) / (1 + (spreads / touching) ** 2)
        # To drive into someone is worse than to be walked into.
        bearings = offsets[:, :-1].conj() / np.maximum(np.abs(offsets[:, :-1]), 1e-3)
        chances *= 1 + np.maximum(-(np.diff(paths)[..., None] * bearings).real / times[1], 0.0) / 2
        weighed = chances * np.exp(-times[1:, None] / EVASION.discount_seconds)
        return np.asarray(EVASION.contact_cost * weighed.max(axis=1).sum(axis=1))

    def _exposures(self, blank: Problem, ends: Complexes) -> Floats:
        """The cost of standing at each end afterwards. Fleeing along a mover's path only delays the
        contact."""
        times = times_for(_system(blank))
        centres, spreads = self.movers.predicted(times[-1] + times[: STEPS * 3 // 4 : 2])
        touching = blank.obstacles.radius + MOVER_RADIUS + EVASION.mover_gap
        chances = special.ndtr((touching - np.abs(ends[:, None, None] - centres)) / spreads)
        return np.asarray(EVASION.exposure_cost * chances.max(axis=(1, 2)))

    def _solved(
        self, blank: Problem, velocities: Complexes, commitments: Sequence[Commitment]
    ) -> Trajectory | None:
        system = _system(blank)
        times = times_for(system)
        steps = max(math.floor(times[-1] / system.dt + 1e-9), 2)
        sampled = as_columns(
            _at(as_columns(velocities), np.arange(steps + 1) * system.dt / times[1])
        )
        guide = system.rollout(blank.start, np.diff(sampled, axis=0) / system.dt)
        at = np.arange(1, steps + 1)
        problem = replace(
            blank,
            steps=steps,
            finest=True,
            waypoints=Waypoints(
                at, guide[1:, ::2], 0.0 * at, np.full(steps, EVASION.guide_price), steps
            ),
            moving_planes=self._planes(blank, guide),
        )
        kept = [each for each in commitments if _margins(each, blank.run_step, guide).min() >= 0]
        found = solve_along(problem, kept, guide)
        return None if found is None else found.ranked

    def _planes(self, blank: Problem, guide: Floats) -> MovingPlanes:
        """For each half step and each mover nearby, a half-plane between it and the guide."""
        dt = blank.system.dt
        halves = (
            np.arange(2, min(2 * len(guide) - 1, max(2 * EVASION.plane_seconds / dt, 2) + 1)) / 2
        )
        steps, leads = halves.astype(int), halves % 1
        points = as_complex(guide[steps, ::2] + (leads * dt)[:, None] * guide[steps, 1::2])
        centres, spreads = self.movers.predicted(halves * dt)
        offsets = points[:, None] - centres
        wanted = blank.obstacles.radius + MOVER_RADIUS + blank.least_gap + spreads / 2
        row, mover = np.nonzero(np.abs(offsets) < 2 * wanted)
        normals = np.exp(1j * np.angle(offsets[row, mover]))
        # Asking for more gap than the guide has would need a side step, which few bases can make.
        kept = np.minimum(wanted, np.abs(offsets))[row, mover]
        bounds = (centres[row, mover] / normals).real + kept
        return MovingPlanes(
            steps[row], leads[row], as_columns(normals), bounds, EVASION.plane_price
        )


def _delays(fan: Fan, ahead: Complexes, system: DoubleIntegrator) -> Floats:
    """By how much each manoeuvre falls behind the plan, at its end and on the way there."""
    left = np.append(np.abs(np.diff(ahead))[::-1].cumsum()[::-1], 0.0)
    # Distance off the plan costs more than distance along it, or manoeuvres would cut corners.
    probes = fan.positions[:, STEPS // 4 :: STEPS // 4, None]
    to_go = (1.2 * np.abs(probes - ahead) + left).min(axis=2) / system.top_speed
    return np.asarray(to_go[:, -1] + to_go.mean(axis=1) / 2)


def _wall_costs(blank: Problem, fan: Fan, ahead: Complexes) -> Floats:
    """The cost of hitting or passing close to obstacles. A gap like the plan's is no hit."""
    if not blank.obstacles:
        return np.zeros(len(fan.positions))
    room, times = Room(blank.obstacles, blank.least_gap), times_for(_system(blank))
    planned = float(room.margin(as_columns(ahead)).min())
    margins = room.margin(as_columns(fan.positions[:, 1:]))
    least, ample = min(blank.least_gap, planned / 2), blank.least_gap + EVASION.wall_gap
    is_hit = np.maximum.accumulate(margins < least, axis=1)
    narrowness = np.clip(1 - margins / ample, 0, 2) ** 2
    hits = (is_hit * np.exp(-times[1:] / EVASION.discount_seconds)).max(axis=1)
    return np.asarray(
        EVASION.wall_cost * hits + EVASION.narrow_cost * times[1] * narrowness.sum(axis=1)
    )


def _commitment_costs(
    blank: Problem, fan: Fan, plan: Floats, commitments: Sequence[Commitment]
) -> Floats:
    """The cost of breaking a rule or the visit in progress. A later visit can be rescheduled."""
    steps = blank.run_step + times_for(_system(blank)) / blank.system.dt
    states = np.empty((*fan.positions.shape, 4))
    states[..., ::2], states[..., 1::2] = as_columns(fan.positions), as_columns(fan.velocities)
    costs = np.zeros(len(states))
    for each in commitments:
        during = (steps >= each.first) & (steps <= each.last) & (steps > blank.run_step)
        if during.any() and (each.stop is None or each.first <= blank.run_step):
            wanted = min(EVASION.rule_margin, float(_margins(each, blank.run_step, plan).min()))
            margins = each.condition.margin(states[:, during].reshape(-1, 4))
            is_broken = margins.reshape(len(states), -1).min(axis=1) < wanted
            costs += is_broken * (EVASION.rule_cost if each.stop is None else EVASION.visit_cost)
    return costs


def _margins(commitment: Commitment, now: int, states: Floats) -> Floats:
    during = commitment.during(states, now)
    return commitment.condition.margin(during) if len(during) else np.array([-math.inf])


def _at(points: Floats, steps: Floats) -> Complexes:
    """Interpolates the (n, 2) points at fractional steps, and holds the last beyond their end."""
    return np.asarray(np.interp(steps, np.arange(len(points)), as_complex(points)))


def _system(blank: Problem) -> DoubleIntegrator:
    assert isinstance(blank.system, DoubleIntegrator)
    return blank.system
