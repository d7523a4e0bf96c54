"""Unrolls the requirements over time, and at every or takes the child that a guide favours."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stl_mpc_ros.arrays import POSITION, VELOCITY, Bools, Floats, Ints
from stl_mpc_ros.model.system import DoubleIntegrator
from stl_mpc_ros.mpc.branches.gaps import Gaps, required_gaps
from stl_mpc_ros.mpc.branches.guide import Guide, Preferences
from stl_mpc_ros.mpc.lp.branch import (
    NO_REQUIREMENT,
    OBJECTIVE_SLOT,
    Branch,
    Links,
    Literals,
    Terms,
    Witness,
)
from stl_mpc_ros.mpc.problem import OBSTACLE_RANK, Problem, Requirement
from stl_mpc_ros.routing.rules import limits_speed
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.formula import Always, And, Eventually, Formula, InOrder, Or, Until
from stl_mpc_ros.stl.sampling import continuous_part, window
from stl_mpc_ros.stl.semantics.sequences import best_stops
from stl_mpc_ros.world.geometry import is_positional

# The solver is exact only to about 1e-7, and a strict comparison must not rest on that.
STRICT_MARGIN = 1e-6


@dataclass(frozen=True)
class _Context:
    requirement: int
    rank: int
    is_goal: bool = False
    witness_count: int = 1


class _Table:
    """Columns of an array-of-records, gathered in pieces."""

    def __init__(self, *empty: NDArray[Any]) -> None:
        self._pieces = [[column] for column in empty]

    def add(self, count: int, *values: ArrayLike) -> None:
        for pieces, value in zip(self._pieces, values, strict=True):
            if not isinstance(value, np.ndarray):
                value = np.full((count, *pieces[0].shape[1:]), value)
            pieces.append(value)

    def columns(self) -> list[NDArray[Any]]:
        return [np.concatenate(pieces) for pieces in self._pieces]


def select_branch(problem: Problem, guide: Guide) -> Branch:
    return _Selector(problem, guide).branch()


def covered(firsts: Ints, lasts: Ints) -> Ints:
    """The steps in any of the ranges, ends included, in order."""
    if len(firsts) == 1:
        return np.arange(firsts[0], lasts[0] + 1)
    size = int(lasts.max()) + 2
    edges = np.bincount(firsts, minlength=size) - np.bincount(lasts + 1, minlength=size)
    return np.flatnonzero(edges.cumsum())


class _Selector:
    """Each `_select` method takes ascending times and gives the slot of the value at each.

    Worst-case robustness needs no slots above the terms: it is the least of them all.
    """

    def __init__(self, problem: Problem, guide: Guide) -> None:
        self.problem, self.guide = problem, guide
        self.knots = problem.knots
        self.preferences = Preferences(problem, guide)
        ints, floats = np.zeros(0, dtype=int), np.zeros(0)
        self.terms = _Table(ints, ints, ints, ints, ints, np.zeros(0, dtype=bool), floats)
        self.literals = _Table(ints, np.zeros((0, problem.system.order)), floats, ints, floats)
        self.link_rows, self.link_entries = _Table(ints, floats, ints), _Table(ints, ints, floats)
        self.slot_count, self.link_count = OBJECTIVE_SLOT + 1, 0
        self.witnesses: list[Witness] = []
        self.sampled: dict[Condition, Bools] = {}
        self.scored: list[tuple[Ints, Ints]] = []  # of the requirement at hand: slots, last steps

    def branch(self) -> Branch:
        for index, requirement in enumerate(self.problem.requirements):
            self._require(requirement, _Context(index, requirement.rank))
        free = [
            each
            for each in (self.problem.obstacles.keep_out, self.guide.corridors)
            if each is not None
        ]
        if free:
            gaps = required_gaps(self.problem, free, self.guide.states)
            for condition in free:
                context = _Context(NO_REQUIREMENT, OBSTACLE_RANK)
                self._add_arcs(condition, np.arange(self.problem.steps), context, gaps)
        links = Links(*self.link_rows.columns(), *self.link_entries.columns())
        terms, literals = Terms(*self.terms.columns()), Literals(*self.literals.columns())
        return Branch(self.knots, self.slot_count, terms, literals, links, tuple(self.witnesses))

    def _require(self, requirement: Requirement, context: _Context) -> None:
        self.scored = []
        times = requirement.times
        values = self._select(requirement.body, times, context)
        if requirement.held:
            self._select_arcs(requirement.body, requirement.arc_times, context)
        slots, lasts = (np.concatenate(column) for column in zip(*self.scored, strict=True))
        if self.problem.worst_case:
            self._link(
                np.full(len(slots), OBJECTIVE_SLOT), np.arange(len(slots)), slots, 1.0, lasts
            )
            return
        count = len(times) + requirement.settled_count
        objective, row = np.array([OBJECTIVE_SLOT]), np.zeros(len(times), dtype=int)
        self._link(objective, row, values, 1 / count, lasts.max(), requirement.settled_sum / count)

    def _select(self, formula: Formula, times: Ints, context: _Context) -> Ints:
        match formula:
            case Condition():
                return self._select_samples(formula, times, context)
            case And(parts):
                return self._least([self._select(part, times, context) for part in parts])
            case Or(parts):
                first, count = int(times[0]), int(times[-1] - times[0]) + 1
                values = np.array([self.preferences.of(part, first, count) for part in parts])
                picks = values[:, times - first].argmax(axis=0)
                slots = np.zeros_like(times)
                for pick in np.unique(picks):
                    slots[picks == pick] = self._select(parts[pick], times[picks == pick], context)
                return slots
            case Always(body):
                start, end = window(formula)
                return self._select_held(body, times + start, times + end, context)
            case Eventually() | Until():
                return self._select_witness(formula, times, context)
            case InOrder():
                return self._select_stops(formula, times, context)
        raise TypeError(f"{formula} is not a sampled formula")

    def _select_witness(self, formula: Eventually | Until, times: Ints, context: _Context) -> Ints:
        first, count = int(times[0]), int(times[-1] - times[0]) + 1
        values = self.preferences.of_witnesses(formula, first, count)[times - first]
        witnesses = times + window(formula, pinned=True)[0] + values.argmax(axis=1)
        reached = self._select_goal(formula.operands[-1], witnesses, times + formula.end, context)
        if isinstance(formula, Eventually):
            return reached
        return self._select_held(formula.left, times, witnesses, context, reached)

    def _select_stops(self, formula: InOrder, times: Ints, context: _Context) -> Ints:
        start, end = window(formula)
        first, count = int(times[0]) + start, int(times[-1] - times[0]) + end - start + 1
        signals = [self.preferences.of(part, first, count) for part in formula.parts]
        tables = ([each[at : at + end - start + 1] for each in signals] for at in times - times[0])
        stops = times[:, None] + start + np.array([best_stops(t, formula.dwells) for t in tables])
        parts = zip(formula.parts, stops.T, strict=True)
        return self._least([self._select_goal(p, at, times + end, context) for p, at in parts])

    def _select_goal(
        self, goal: Formula, steps: Ints, dues: Floats | Ints, context: _Context
    ) -> Ints:
        """Each instance has its witness at one of the `steps`, and neighbours may share one."""
        distinct, earliest_user, shared = steps, np.zeros(1, dtype=int), np.zeros(1, dtype=int)
        if len(steps) > 1:
            distinct, earliest_user, shared = np.unique(steps, True, True)
        now = self.problem.now
        self.witnesses += [
            Witness(context.requirement, goal, int(step - now), int(due - now))
            for step, due in zip(distinct, dues[earliest_user], strict=True)
            if step > now
        ]
        inner = replace(context, is_goal=True, witness_count=len(distinct))
        return self._select(goal, distinct, inner)[shared]

    def _select_held(
        self, body: Formula, firsts: Ints, lasts: Ints, context: _Context, then: Ints | None = None
    ) -> Ints:
        """The mean of `body` over each range; for U, averaged with the witness's slot `then`."""
        times = covered(firsts, lasts)
        slots = self._select(body, times, context)
        self._select_arcs(body, covered(firsts, lasts - 1), context)
        if self.problem.worst_case:
            return np.zeros_like(firsts)
        widths = lasts - firsts + 1
        row = np.repeat(np.arange(len(firsts)), widths)
        within = np.arange(len(row)) - (widths.cumsum() - widths)[row]
        child, weight = slots[np.searchsorted(times, firsts)[row] + within], 1.0 / widths[row]
        if then is not None:
            row, child = np.r_[row, np.arange(len(then))], np.r_[child, then]
            weight = np.r_[weight, np.ones(len(then))] / 2
        parents = self._new_slots(len(firsts))
        self._link(parents, row, child, weight)
        return parents

    def _least(self, parts: Sequence[Ints]) -> Ints:
        if self.problem.worst_case:
            return parts[0]
        parents = self._new_slots(len(parts[0]))
        for part in parts:
            self._link(parents, np.arange(len(part)), part, 1.0)
        return parents

    def _select_samples(self, condition: Condition, times: Ints, context: _Context) -> Ints:
        steps = times - self.problem.now
        slots, past = np.zeros_like(times), steps <= 0
        if past.any():
            # What has happened is a constant: a literal with no weights.
            known = steps[past]
            slots[past] = self._add_terms(known, known, context, np.zeros(len(known)))
            truth = self.problem.past[condition][times[past]]
            self.literals.add(len(known), slots[past], 0.0, truth, 0, 0.0)
            self.scored.append((slots[past], np.full(len(known), self.problem.steps + 1)))
        if past.all():
            return slots
        steps = steps[~past]
        chosen = self._chosen(condition, self.preferences.sample_planes[condition], steps)
        self.sampled[condition] = chosen
        firsts, lasts, run = self._runs(steps, chosen)
        new = self._add_terms(
            firsts, lasts, context, self._shares(condition, firsts, lasts, context)
        )
        slots[~past] = new[run]
        self.scored.append((new, lasts))
        planes, long = chosen[:, lasts], lasts > firsts
        self._add_literals(condition, new, planes, lasts)
        if long.any():
            self._add_literals(condition, new, planes & long, firsts)
            self._add_literals(condition, new, planes & long, firsts, (lasts - firsts) / 2)
        return slots

    def _select_arcs(self, body: Formula, times: Ints, context: _Context) -> None:
        condition = continuous_part(body)
        steps = times[times >= self.problem.now] - self.problem.now
        if self.problem.between_samples and condition is not None and len(steps):
            self._add_arcs(condition, steps, context)

    def _add_arcs(
        self, condition: Condition, steps: Ints, context: _Context, gaps: Gaps | None = None
    ) -> None:
        """An arc lies in a half-plane if its three Bezier control points do."""
        chosen = self._chosen(condition, self.preferences.arc_planes[condition], steps)
        firsts, lasts, _ = self._runs(steps + 1, np.roll(chosen, 1, axis=1))
        shares = self._shares(condition, firsts, lasts, context)
        firsts, kept = firsts - 1, None
        if gaps is not None:
            kept = np.minimum.reduceat(gaps.required, firsts)
            # A reward for clearance in a narrow passage would make the robot rush through it.
            shares = shares * ~np.logical_or.reduceat(gaps.narrow, firsts)
        new = self._add_terms(firsts, lasts, context, shares)
        planes = chosen[:, firsts]
        # An end point needs no row where a sample, or the arc before, has that row already.
        sampled = self.sampled.get(condition, np.zeros_like(chosen))
        has_start = sampled[:, firsts] | chosen[:, firsts - 1] | (firsts == 0)
        self._add_literals(condition, new, planes & ~has_start, firsts, gaps=kept)
        self._add_literals(condition, new, planes, firsts, (lasts - firsts) / 2, kept)
        self._add_literals(condition, new, planes & ~sampled[:, lasts], lasts, gaps=kept)

    def _chosen(self, condition: Condition, planes: Floats, steps: Ints) -> Bools:
        """For each half-plane and step, whether the branch requires it."""
        needed = np.zeros(planes.shape[1], dtype=bool)
        needed[steps] = True
        chosen = np.zeros((len(planes), self.problem.steps + 1), dtype=bool)
        if self.problem.speed_reserve is not None or self.problem.disturbance:
            # The robot may run a little behind its guide, so a zone's limit is kept until the
            # guide is well clear of the zone.
            planes = planes - 2 * self._lag_allowance(condition, np.arange(len(needed)))
        condition.gate.choose(planes, needed, chosen[:, : len(needed)])
        return chosen

    def _lag_allowance(self, condition: Condition, steps: Ints) -> Floats:
        """As (half-plane, step), the metres by which the zone of a speed limit grows. At first
        there is no time to slow down for that."""
        system = self.problem.system
        if not (isinstance(system, DoubleIntegrator) and limits_speed(condition)):
            return np.zeros((len(condition.offsets), len(steps)))
        braked = system.max_acceleration * system.dt * steps / 2
        return np.minimum(braked, self.problem.settings.floor) * is_positional(condition)[:, None]

    def _runs(self, steps: Ints, chosen: Bools) -> tuple[Ints, Ints, Ints]:
        """Merge neighbours that make the same choice within one block: firsts, lasts, run."""
        if self.problem.stride == 1:
            return steps, steps, np.arange(len(steps))
        same = (chosen[:, steps[1:]] == chosen[:, steps[:-1]]).all(axis=0) & (np.diff(steps) == 1)
        same &= np.diff(np.searchsorted(self.knots, steps)) == 0
        return steps[np.r_[True, ~same]], steps[np.r_[~same, True]], np.r_[0, (~same).cumsum()]

    def _shares(self, condition: Condition, firsts: Ints, lasts: Ints, context: _Context) -> Floats:
        widths: Floats = lasts - firsts + 1.0
        if context.is_goal:
            return np.asarray(widths * context.witness_count / widths.sum())
        is_room = condition.is_convex and context.rank != OBSTACLE_RANK
        return widths if is_room else widths * self.problem.settings.corner_weight

    def _new_slots(self, count: int) -> Ints:
        self.slot_count += count
        return np.arange(self.slot_count - count, self.slot_count)

    def _add_terms(self, firsts: Ints, lasts: Ints, context: _Context, shares: Floats) -> Ints:
        slots, rank = self._new_slots(len(firsts)), context.rank + context.is_goal
        self.terms.add(
            len(slots), slots, context.requirement, rank, firsts, lasts, context.is_goal, shares
        )
        return slots

    def _add_literals(
        self,
        condition: Condition,
        slots: Ints,
        planes: Bools,
        at: Ints,
        lead: Floats | None = None,
        gaps: Floats | None = None,
    ) -> None:
        term, plane = np.nonzero(planes.T)
        offsets = (condition.offsets - STRICT_MARGIN * condition.strict)[plane]
        if gaps is not None:
            offsets -= gaps[term]
        elif self.problem.disturbance:
            offsets -= self._lag_allowance(condition, at)[plane, term]
        leads, weights = 0.0 if lead is None else lead[term], condition.weights[plane]
        if (reserve := self.problem.speed_reserve) is not None:
            # Scale the rows on speed, or a margin meant for metres would leave only a crawl.
            speeds = np.abs(self.guide.states[at[term], VELOCITY]).max(axis=1, initial=0.0)
            enough = np.clip(
                reserve * np.maximum(np.abs(offsets), speeds),
                self.problem.settings.least_speed_margin,
                self.problem.settings.floor,
            )
            gains = np.where(
                weights[:, VELOCITY].any(axis=1), self.problem.settings.floor / enough, 1.0
            )
            if self.problem.disturbance:
                # Even when late: a real base that is told to drive at a limit overshoots it.
                is_limit = ~weights[:, POSITION].any(axis=1) & (offsets > 0)
                offsets = offsets * (1 - self.problem.settings.speed_overshoot * is_limit)
            weights, offsets = weights * gains[:, None], offsets * gains
        self.literals.add(len(term), slots[term], weights, offsets, at[term], leads)

    def _link(
        self,
        parents: Ints,
        row: Ints,
        child: Ints,
        weight: ArrayLike,
        expires: ArrayLike | None = None,
        constant: float = 0.0,
    ) -> None:
        expires = self.problem.steps + 1 if expires is None else expires
        self.link_rows.add(len(parents), parents, constant, expires)
        self.link_entries.add(len(row), row + self.link_count, child, weight)
        self.link_count += len(parents)
