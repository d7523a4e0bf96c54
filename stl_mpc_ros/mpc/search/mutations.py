"""Mutations of an LP's optimum, aimed by its dual values, that suggest neighbouring branches."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.mpc.branches.analysis import Analysis
from stl_mpc_ros.mpc.branches.candidate import Candidate
from stl_mpc_ros.mpc.branches.guide import ForcedChoice, Guide
from stl_mpc_ros.mpc.lp.program import Prices

_TYPICAL_STEPS = 40  # mutations grow with the horizon beyond this, to stay noticeable


def mutated(
    parent: Candidate, analysis: Analysis, random: np.random.Generator, planar: bool
) -> Guide:
    """In the plane, schedules try other witnesses and alternatives. Elsewhere mutations must."""
    guide, prices = parent.guide, parent.prices
    if not planar and random.random() < 0.5:
        forced_choice = _forced_choice(parent, analysis, random)
        if forced_choice is not None:
            return replace(guide, forced_choice=forced_choice)
    if random.random() < (0.8 if parent.is_short_of_time else 0.2):
        return replace(guide, states=_retimed(guide.states, prices, random))
    return replace(guide, states=_pushed(guide.states, prices, analysis.target, random))


def _drawn(weights: Floats, random: np.random.Generator) -> int:
    totals = (weights + 1e-12).cumsum()
    return int(np.searchsorted(totals, random.random() * totals[-1]))


def _retimed(states: Floats, prices: Prices, random: np.random.Generator) -> Floats:
    """Move time from where there is some to spare to where it is short."""
    pressure, steps = prices.of_limits, len(prices.of_limits)
    tight = _drawn(pressure, random)
    around = np.convolve(pressure, np.ones(3), "full")[1:-1]
    spare = _drawn(1 / (around / (around.max() + 1e-12) + 0.03) ** 2, random)
    amount = (0.6, 1, 1, 1, 1, 2, 3)[random.integers(7)] * max(1, steps / _TYPICAL_STEPS)
    width = max(1, int(2 * amount))
    rates = np.ones(2 * steps + 2 * width)  # of new time to old, in each old step
    rates[tight] += amount
    rates[max(0, spare - width // 2) :][:width] -= amount / width * 0.999
    old_times = np.arange(len(rates) + 1)
    return _resampled(
        states, np.interp(np.arange(steps + 1), np.append(0, rates.cumsum()), old_times)
    )


def _resampled(states: Floats, times: Floats) -> Floats:
    return np.column_stack([np.interp(times, np.arange(len(states)), axis) for axis in states.T])


def _pushed(states: Floats, prices: Prices, target: float, random: np.random.Generator) -> Floats:
    """Push the guide sideways around a binding literal, towards another face or another side."""
    center = _drawn(prices.of_steps, random)
    width = (0.5, 1, 2, 4)[random.integers(4)] * max(1, len(states) / _TYPICAL_STEPS)
    bump = np.exp(-0.5 * ((np.arange(len(states)) - center) / width) ** 2)
    scale = np.abs(np.diff(states, axis=0)).max(axis=0) + target
    push = random.normal(size=states.shape[1]) * scale * (0.3, 0.7, 1.5)[random.integers(3)]
    return np.asarray(states + bump[:, None] * push)


def _forced_choice(
    parent: Candidate, analysis: Analysis, random: np.random.Generator
) -> ForcedChoice | None:
    """Moves a witness of a requirement that binds, or takes another of its alternatives."""
    branch = parent.program.branch
    slot = (
        branch.literals.slot[_drawn(parent.prices.of_literals, random)]
        if len(branch.literals.slot)
        else -1
    )
    binding = branch.terms.requirement[branch.terms.slot == slot]
    choices = [each for each in analysis.occurrences if each.requirement in binding]
    choices = [each for each in choices if not (each.certain and each.condition.is_convex)]
    if not choices:
        return None
    chosen = choices[random.integers(len(choices))]
    cell = chosen.cells[random.integers(len(chosen.cells))]
    earliest = max(1, chosen.earliest)
    first = int(random.integers(earliest, max(earliest, chosen.latest - chosen.dwell) + 1))
    if not chosen.witnessed and random.random() < 0.5:
        return ForcedChoice(chosen.condition, cell, first, analysis.problem.steps)
    return ForcedChoice(chosen.condition, cell, first, first + chosen.dwell)
