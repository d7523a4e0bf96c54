"""Encodes a branch as the DSASR linear program, with its secondary objectives.

A term's value is `floor + guard + margin + excess - slack`, and each of its literals is at least
that. The parts make a concave reward: a steep cost below zero, a strong reward up to the guard, a
mild one up to the wanted margin, and nothing beyond. In order of weight, the objectives are: slack
by rank, the floor and the speed gap, a firm guard, robustness, each goal's own margin, the margin
of held conditions, and effort.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from stl_mpc_ros.arrays import POSITION, VELOCITY, Floats, Ints, as_columns
from stl_mpc_ros.mpc.lp.branch import NO_REQUIREMENT, OBJECTIVE_SLOT, Branch
from stl_mpc_ros.mpc.lp.matrix import MatrixBuilder
from stl_mpc_ros.mpc.lp.motion import Dynamics
from stl_mpc_ros.mpc.problem import (
    OBSTACLE_RANK,
    REST_RANK,
    Problem,
    SpeedGap,
    Waypoints,
)

# All per metre.
ROBUSTNESS_REWARD = 100.0
_HELD_GUARD_REWARD = 150.0
_FIRM_FLOOR_BONUS = 900.0  # also per s; keeps one margin from being traded for another
_GOAL_GUARD_REWARD = 3000.0
_MILD_GUARD_REWARD = 0.15
_SLACK_COST = 2e4  # for the last rank; each rank above costs more
_RANK_RATIO = 4.0
_MAX_RANK_RATIO = 256.0

_EXCESS, _MARGIN, _GUARD, _FLOOR, _SLACK = range(5)


@dataclass(frozen=True)
class Objectives:
    """The secondary objectives. With no rewards, costs or guards, the LP is the paper's."""

    ceiling: float = math.inf  # m; more robustness is of no use
    goal_margin: float = 1.0  # m
    clearance: float = 1.0  # m
    guard: float = 0.0  # m of clearance that come before goal_margin and clearance
    firm_guard: bool = False  # the guard is worth more than robustness
    goal_guard: float = 0.0  # m of a goal's margin that the guard may not take
    floor: float = 0.0  # m of every margin that are worth more than an average, or a firm guard
    speed_floor: float = 0.0  # the same for a rule on speed alone, which then gets no firm guard
    goal_reward: float = 1.0  # per m
    clearance_reward: float = 0.005  # per m and s
    effort_cost: float = 0.01  # per m/s
    settling_cost: float = 0.02  # per m/s, once the last goal is made


class Encoding:
    """The program, and where to find things in it.

    Slack comes in entries: one for each term, then one for the stop at the end. With `even`, the
    largest slack of each rank is what counts most, as in the paper's Corollary 1.
    """

    def __init__(
        self, problem: Problem, branch: Branch, objectives: Objectives, even: bool = False
    ) -> None:
        self._builder = builder = MatrixBuilder()
        self._problem = problem
        self._branch = branch
        self._objectives = objectives
        self.motion = Dynamics(builder, problem, branch.knots, objectives.effort_cost)
        self._add_slack(even)
        self._at_rest = self._margins_at_rest()
        self._floor_sizes = self._floors()
        self._firm_floor_reward = _HELD_GUARD_REWARD + _FIRM_FLOOR_BONUS * problem.system.dt
        self._add_value_columns()

        literals, links = branch.literals, branch.links
        self.literals = builder.rows(
            len(literals.slot), low=-literals.offset - literals.weights @ self.motion.origin
        )
        self.motion.add_points(self.literals, literals.weights, literals.step, literals.lead)
        link_rows = builder.rows(len(links.parent), low=-links.constant)
        rows = np.concatenate([self.literals, link_rows, link_rows[links.row]])
        weights = np.concatenate([np.full(len(rows) - len(links.row), -1.0), links.weight])
        columns = self._parts[np.concatenate([literals.slot, links.parent, links.child])]
        signs = np.where(columns >= 0, [1.0, 1.0, 1.0, 1.0, -1.0], 0.0)
        builder.add(rows[:, None], columns, weights[:, None] * signs)
        if problem.end_at_rest:
            self._add_stops()
        if problem.waypoints is not None:
            self._add_waypoints(problem.waypoints)
        if problem.speed_gap is not None:
            self._add_speed_gap(problem.speed_gap)

        self.program = builder.finish()
        # The step at which each row has become the past.
        self.expires = np.full(builder.row_count, problem.steps + 1)
        self.expires[link_rows] = links.expires
        self.expires[self.motion.faces] = self.motion.knots[1:, None]

    def guard_sizes(self, objectives: Objectives) -> Floats:
        terms = self._branch.terms
        sizes = np.where(
            terms.is_goal, min(objectives.guard, objectives.goal_guard), objectives.guard
        )
        if objectives.firm_guard:
            # A firm guard is sized for position errors. On a speed limit it would force a crawl.
            sizes = np.where(self._at_rest < math.inf, 0.0, sizes - self._floor_sizes)
        sizes = np.minimum(sizes, self._at_rest - self._floor_sizes)
        return np.where(terms.share > 0, np.maximum(sizes, 0.0), 0.0)

    def _margins_at_rest(self) -> Floats:
        """The margin at rest of each held term on velocity alone; infinite for other terms.

        Rewarding more than this would make a waiting robot creep along a one-way aisle.
        """
        terms, literals = self._branch.terms, self._branch.literals
        if not self._objectives.speed_floor:
            return np.full(len(terms.slot), math.inf)
        margins = np.full(self._branch.slot_count, math.inf)
        np.minimum.at(margins, literals.slot, literals.offset)
        margins[literals.slot[literals.weights[:, POSITION].any(axis=1)]] = math.inf
        return np.where(terms.is_goal, math.inf, margins[terms.slot])

    def _floors(self) -> Floats:
        terms = self._branch.terms
        objectives = self._objectives
        sizes = np.where(self._at_rest < math.inf, objectives.speed_floor, objectives.floor)
        sizes[terms.requirement == NO_REQUIREMENT] = (
            min(objectives.floor, objectives.guard) if objectives.firm_guard else 0.0
        )
        if objectives.firm_guard:
            sizes[terms.is_goal] = min(objectives.floor, objectives.goal_guard)
        return np.where(terms.share > 0, sizes, 0.0)

    def _add_slack(self, even: bool) -> None:
        builder, problem = self._builder, self._problem
        terms = self._branch.terms

        def entries(of_terms: Ints, of_stop: int) -> Ints:
            return np.append(of_terms, of_stop) if problem.end_at_rest else of_terms

        self.slack_rank = entries(terms.rank, REST_RANK)
        self.slack_step = entries(terms.last, problem.steps)
        self.slack_requirement = entries(terms.requirement, NO_REQUIREMENT)
        ranks, level = np.unique(self.slack_rank, return_inverse=True)
        price = _SLACK_COST * np.minimum(
            _RANK_RATIO ** np.arange(len(ranks))[::-1], _MAX_RANK_RATIO
        )
        self.slack = builder.columns(len(level), cost=price[level])
        self.worst_slack = builder.columns(len(ranks) * even, cost=50 * price if even else 0.0)
        if even:
            rows = builder.rows(len(level), low=0.0)
            builder.add(rows, self.worst_slack[level], 1.0)
            builder.add(rows, self.slack, -1.0)

    def _add_value_columns(self) -> None:
        """Add the columns of each slot's parts to `_parts`, which has -1 where there is none."""
        builder, branch, objectives = self._builder, self._branch, self._objectives
        terms = branch.terms
        count = len(terms.slot)
        self._parts = np.full((branch.slot_count, 5), -1)
        self._parts[terms.slot, _SLACK] = self.slack[:count]

        dt = self._problem.system.dt
        reward = np.where(terms.is_goal, objectives.goal_reward, objectives.clearance_reward * dt)
        reward *= terms.share
        wanted = np.where(terms.is_goal, objectives.goal_margin, objectives.clearance)
        guards = self.guard_sizes(objectives)
        wanted = np.minimum(wanted, np.maximum(self._at_rest - self._floor_sizes - guards, 0.0))
        self._parts[terms.slot, _MARGIN] = builder.columns(count, high=wanted, cost=-reward)
        self.guards: Ints = np.zeros(0, dtype=int)
        if objectives.guard > 0:
            reward = np.where(terms.is_goal, 0.0, _MILD_GUARD_REWARD)
            if objectives.firm_guard:
                reward = np.where(terms.is_goal, _GOAL_GUARD_REWARD, _HELD_GUARD_REWARD)
            self.guards = builder.columns(count, high=guards, cost=-reward)
            self._parts[terms.slot, _GUARD] = self.guards
        self.floors: Ints = np.zeros(0, dtype=int)
        if objectives.floor > 0:
            # The rows of a low speed limit are scaled up; its floor must not then outweigh a goal.
            gains = np.ones(branch.slot_count)
            np.maximum.at(gains, branch.literals.slot, np.abs(branch.literals.weights).max(axis=1))
            firm = np.maximum(self._firm_floor_reward / gains[terms.slot], _HELD_GUARD_REWARD)
            held = firm if objectives.firm_guard else _HELD_GUARD_REWARD
            reward = np.where(terms.is_goal, _GOAL_GUARD_REWARD, held)
            self.floors = builder.columns(count, high=self._floor_sizes, cost=-reward)
            self._parts[terms.slot, _FLOOR] = self.floors

        linked = np.unique(branch.links.child)
        if self._problem.speed_gap is not None:
            linked = np.r_[linked, terms.slot[terms.rank == OBSTACLE_RANK]]
        low = np.where(self._parts[linked, _SLACK] >= 0, 0.0, -math.inf)
        self._parts[linked, _EXCESS] = builder.columns(len(linked), low)
        self.objective = builder.columns(
            1, -math.inf, min(objectives.ceiling, 1e6), -ROBUSTNESS_REWARD
        )
        self._parts[OBJECTIVE_SLOT, _EXCESS] = self.objective[0]

    def _add_stops(self) -> None:
        """Stand still at the end, and if it is cheap, from the last goal on."""
        last = self._problem.steps
        waypoints = self._problem.waypoints
        done = self._branch.last_goal_step if waypoints is None else waypoints.last_drive + 1
        early = max(1, done) + 2 ** np.arange(last.bit_length()) - 1
        steps = np.append(early[early < last], last)
        speeds = self._builder.columns(len(steps) - 1, cost=self._objectives.settling_cost)
        rows = self._builder.rows((len(steps), 4), low=0.0)
        self._builder.add(rows, np.append(speeds, self.slack[-1])[:, None], 1.0)
        velocity = np.eye(4)[VELOCITY]
        weights = np.tile(np.concatenate([velocity, -velocity]), (len(steps), 1))
        self.motion.add_points(rows.ravel(), weights, np.repeat(steps, 4), np.zeros(rows.size))

    def _add_speed_gap(self, speed_gap: SpeedGap) -> None:
        """Ask for a wider gap at speed. A guard alone is rewarded per step, so it would favour
        rushing through a narrow place."""
        builder, terms = self._builder, self._branch.terms
        walls = terms.rank == OBSTACLE_RANK
        slots, steps = terms.slot[walls], terms.last[walls]
        rows = builder.rows(len(slots), low=-speed_gap.seconds * speed_gap.free_speed)
        gaps = self._parts[slots, :_SLACK]
        builder.add(rows[:, None], gaps, gaps >= 0)
        builder.add(rows, builder.columns(len(slots), cost=self._firm_floor_reward), 1.0)
        weights = np.zeros((len(slots), 4))
        weights[:, VELOCITY] = -speed_gap.seconds * speed_gap.headings[steps]
        self.motion.add_points(rows, weights, steps, np.zeros(len(slots)))

    def _add_waypoints(self, waypoints: Waypoints) -> None:
        count = len(waypoints.steps)
        axes = np.ones(count, dtype=complex) if waypoints.axes is None else waypoints.axes
        sides = as_columns(axes[:, None] * np.array([1, 1j, -1, -1j]))
        offsets = waypoints.points - self.motion.origin[POSITION]
        low = (sides * offsets[:, None]).sum(axis=-1) - waypoints.tolerances[:, None]
        rows = self._builder.rows((count, 4), low=low)
        misses = self._builder.columns((count, 2), cost=waypoints.prices)
        self._builder.add(rows, np.tile(misses, 2), 1.0)
        weights = np.zeros((rows.size, 4))
        weights[:, POSITION] = sides.reshape(-1, 2)
        self.motion.add_points(
            rows.ravel(), weights, np.repeat(waypoints.steps, 4), np.zeros(rows.size)
        )
