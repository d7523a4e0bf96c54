"""The shortest way out of a place that a rule forbids, which comes before any tour."""

from __future__ import annotations

import math

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.routing.roadmap import Roadmap
from stl_mpc_ros.scheduling.goals.agenda import Agenda
from stl_mpc_ros.scheduling.goals.constraints import Rule
from stl_mpc_ros.world.geometry import best_margin

# The straight ways that are tried: finely near the robot, and up to 10 m.
_DIRECTIONS, _DISTANCES = np.radians(np.arange(0, 360, 5)), 10 * np.linspace(0, 1, 100) ** 2
_RAYS = np.stack([np.outer(each(_DIRECTIONS), _DISTANCES) for each in (np.cos, np.sin)], axis=-1)


def rules_in_force(agenda: Agenda) -> list[Rule]:
    rules = agenda.constraints.rules
    return [each for each in rules if each.first <= agenda.now + 1 < each.last and not each.is_stay]


def broken_at(position: Floats, rules: list[Rule]) -> list[Rule]:
    return [each for each in rules if best_margin(each.condition, position[None])[0] < 0]


def way_out(start: Floats, rules: list[Rule], roadmap: Roadmap, margin: float) -> Floats | None:
    """Positions by step, from rest at `start` to rest at the nearest place where all rules hold by
    that margin.

    None if no straight way leads to one without crossing an obstacle or another rule.
    """
    field, system = roadmap.field, roadmap.system
    points, broken = start + _RAYS, broken_at(start, rules)
    gaps = field.margin(points, [each.condition for each in rules if each not in broken])
    is_open = np.cumprod(gaps >= min(gaps[0, 0], field.least_gap) - 1e-9, axis=1).astype(bool)
    margins = np.where(is_open, field.rule_margin(points, [r.condition for r in broken]), -np.inf)
    if (most := margins.max()) <= 0:
        return None
    reach = int((margins >= min(margin, most / 2)).any(axis=0).argmax())
    end = points[margins[:, reach].argmax(), reach]
    # A cosine's speed peaks at pi/2 times the mean, and its acceleration at pi^2/2 length/time^2.
    length = math.dist(start, end)
    seconds = math.pi * max(
        length / 2 / system.top_speed, math.sqrt(length / 2 / system.max_acceleration)
    )
    steps = math.ceil(seconds / system.dt)
    shares = (1 - np.cos(np.pi * np.arange(1, steps + 1) / steps)) / 2
    return np.asarray(start + shares[:, None] * (end - start))
