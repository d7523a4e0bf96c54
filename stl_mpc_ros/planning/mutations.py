"""Small changes to an LP's optimum, aimed by its dual values, that suggest nearby branches."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.planning.guide import Guide, Pretence
from stl_mpc_ros.planning.survey import Survey


def mutated(
    guide: Guide, limits: Floats, literals: Floats, survey: Survey, random: np.random.Generator
) -> Guide:
    """`limits` and `literals` say, by step, how much the limits on motion and the literals cost."""
    kind = random.random()
    if kind < 0.5:
        return replace(guide, states=_retimed(guide.states, limits, literals, random))
    if kind < 0.85 or not survey.occurrences:
        return replace(guide, states=_pushed(guide.states, literals, survey.target, random))
    return replace(guide, pretence=_pretence(survey, random))


def _drawn(weights: Floats, random: np.random.Generator) -> int:
    totals = (weights + 1e-12).cumsum()
    return int(np.searchsorted(totals, random.random() * totals[-1]))


def _retimed(states: Floats, limits: Floats, literals: Floats, random: np.random.Generator) -> Floats:
    """Move time from where there is some to spare to where it is short, or the reverse."""
    steps = len(limits)
    pressure = limits + (literals[1:] + literals[:-1]) * (random.random() < 0.4)
    tight = _drawn(np.sqrt(pressure), random)
    spare = _drawn((pressure <= np.quantile(pressure, 0.4) * 1.5) * 1.0, random)
    if random.random() < 0.3:
        spare = steps
    if random.random() < 0.15:
        tight, spare = spare, tight
    amount = random.choice([0.5, 1, 1, 1, 2, 3]) * max(1, steps / 40)
    width = max(1, int(2 * amount))
    rates = np.ones(2 * steps + 2 * width)  # of new time to old, in each old step
    rates[tight : tight + width] += amount / width
    rates[max(0, spare - width + 1) :][:width] -= amount / width * 0.999
    source = np.interp(np.arange(steps + 1), np.r_[0, rates.cumsum()], np.arange(len(rates) + 1))
    return np.column_stack([np.interp(source, np.arange(steps + 1), axis) for axis in states.T])


def _pushed(states: Floats, literals: Floats, target: float, random: np.random.Generator) -> Floats:
    """Push the guide sideways around a binding literal, towards another face or another side."""
    center, width = _drawn(literals, random), random.choice([0.5, 1, 2, 4]) * max(1, len(states) / 40)
    bump = np.exp(-0.5 * ((np.arange(len(states)) - center) / width) ** 2)
    scale = np.abs(np.diff(states, axis=0)).max(axis=0) + target
    push = random.normal(size=states.shape[1]) * scale * random.choice([0.3, 0.7, 1.5])
    return states + bump[:, None] * push  # type: ignore[no-any-return]


def _pretence(survey: Survey, random: np.random.Generator) -> Pretence:
    """Move a witness, or take another alternative, by making believe that it holds."""
    choices = [each for each in survey.occurrences if not each.certain] or survey.occurrences
    chosen = choices[random.integers(len(choices))]
    cell = chosen.cells[random.integers(len(chosen.cells))]
    earliest, steps = max(1, chosen.earliest), survey.problem.steps
    first = int(random.integers(earliest, max(earliest, chosen.latest - chosen.dwell) + 1))
    if not chosen.witnessed and random.random() < 0.5:
        return Pretence(chosen.condition, cell, first, steps)
    return Pretence(chosen.condition, cell, first, first + chosen.dwell)
