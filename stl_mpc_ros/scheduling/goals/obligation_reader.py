"""Turns one obligation into the goals and rules that its past has left open."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.scheduling.goals.constraints import (
    NOTHING,
    Constraints,
    Goal,
    Option,
    Owner,
    PendingGoal,
    Response,
    Rule,
)
from stl_mpc_ros.scheduling.goals.expectation import (
    Expected,
    Truths,
    best_case,
    expected,
    is_awaited,
    signal_atoms,
    together,
    truths_of,
)
from stl_mpc_ros.scheduling.goals.past import Past
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.formula import (
    Always,
    And,
    Constant,
    Eventually,
    Formula,
    InOrder,
    Or,
    Until,
    any_of,
)
from stl_mpc_ros.stl.sampling import conditions, continuous_part, in_seconds, window
from stl_mpc_ros.stl.semantics.intervals import FOREVER, intersection
from stl_mpc_ros.stl.semantics.sequences import earliest_stops
from stl_mpc_ros.world.geometry import bounding_box


class Spots:
    """Tells spots, in which the robot stands, from rooms, which contain other places."""

    def __init__(self, formulas: Sequence[Formula]) -> None:
        self._formulas = formulas

    @functools.cached_property
    def _boxes(self) -> Floats:
        places = (best_case(each) for formula in self._formulas for each in conditions(formula))
        boxes = (bounding_box(each) for each in places if each is not None)
        return np.array([box for box in boxes if box is not None]).reshape(-1, 2, 2)

    def is_spot(self, condition: Condition) -> bool:
        """Whether holding it means standing still. In a room, goals can be served meanwhile."""
        if (box := bounding_box(condition)) is None:
            return False
        low, high = self._boxes[:, 0], self._boxes[:, 1]
        is_inside = (low >= box[0]).all(axis=1) & (high <= box[1]).all(axis=1)
        is_smaller = (high - low).prod(axis=1) < (box[1] - box[0]).prod() / 2
        return not (is_inside & is_smaller).any()


class ObligationReader:
    """Each `_ways` method returns alternatives, any one of which meets the formula. An empty list
    means that it cannot be met."""

    def __init__(
        self, owner: Owner, spots: Spots, past: Past, draft: ObligationReader | None
    ) -> None:
        self.owner: Owner = draft.owner if draft else owner
        self._spots, self._past = spots, past
        self._signals = signal_atoms([owner.obligation.formula])
        self._truths: Truths = frozenset()
        self._all_goals: dict[Truths, dict[tuple[int, int], Goal]] = {}
        if draft is not None:
            self._all_goals = draft._all_goals
        self._grazes = True
        self.is_lost = False  # it is violated, whatever follows

    @property
    def _goals(self) -> dict[tuple[int, int], Goal]:
        return self._all_goals.setdefault(self._truths, {})

    def open_constraints(self, past: Past, start: int, grazes: bool) -> Constraints:
        formula, history = self.owner.obligation.formula, past.history
        self._past = past
        self._truths = truths_of(self._signals, history.readings)
        if isinstance(formula, Constant):
            return NOTHING
        body, first, last = formula, start, start
        if isinstance(formula, Always):
            body = formula.body
            last = int(min(start + formula.end, FOREVER // 2))
            first = max(start + int(formula.start), past.moved(history.first))
        self._grazes = grazes
        whole = [(first, last)]
        self.is_lost |= first <= last and intersection(whole, self._past.possible(body)) != whole
        ways = self._open_ways(body, first, last, forgiving=True)
        if not ways and not grazes:
            return self.open_constraints(past, start, grazes=True)
        # A task that is being admitted starts at the next step. What it holds from there is a
        # rule, as it will be once the task runs, and no place to stand in.
        held_from = history.now + (start == history.now + 1)
        return self._either([self._with_stays(way, held_from) for way in ways] or [NOTHING])

    def _open_ways(
        self, formula: Formula, first: int, last: int, forgiving: bool = False
    ) -> list[Constraints]:
        """The ways for a formula to hold at each of these steps, given the past. With `forgiving`,
        steps at which it has already failed are left out."""
        past, now = self._past, self._past.history.now
        if first > now:
            ways = self._held_ways(formula) if last > first else self._ways(formula)
            return [way.at(first, last) for way in ways]
        whole = [(first, last)]
        if not forgiving and intersection(whole, past.possible(formula)) != whole:
            return []
        runs = past.undecided(formula, first, last, self._grazes or isinstance(formula, Condition))
        if not runs:
            return [NOTHING]
        first, last = runs[0][0], runs[-1][1]
        match formula:
            case Condition():
                return [self._rest_of_hold(formula, last)]
            case And(parts):
                return self._all([self._open_ways(p, first, last, forgiving) for p in parts])
            case Always(body):
                start, end = window(formula)
                return self._open_ways(body, first + start, last + end, forgiving)
            case Or(parts):
                begun = [
                    [way for part in parts for way in self._open_ways(part, a, min(b, now))]
                    for a, b in runs
                    if a <= now
                ]
                ahead = [self._open_ways(formula, now + 1, last)] if last > now else []
                return self._all([ways for ways in begun if ways] + ahead)
            case Eventually() | Until():
                return self._witness_ways(formula, first, last)
            case InOrder(is_negated=True):
                # However far the sequence has come, it is enough to avoid its last stop.
                negations = self._negations(formula)
                ways = [way for each in negations for way in self._open_ways(each, first, last)]
                return ways or self._open_ways(negations[-1], first, last, forgiving=True)
            case InOrder():
                return self._sequence_ways(formula, first)
        raise TypeError(f"{formula} is not a sampled formula")

    def _rest_of_hold(self, condition: Condition, last: int) -> Constraints:
        formula = self.owner.obligation.formula
        # What a task holds from its very start is a rule, which is restored if it is broken.
        is_rule = isinstance(formula, Always) and formula.body is condition and not formula.start
        kept = expected(condition, self._truths)
        is_stay = bool(kept) and not is_rule and self._spots.is_spot(kept[0])
        if is_stay and self.is_lost and isinstance(formula, Always) and formula.body is condition:
            return NOTHING
        now = self._past.history.now
        return Constraints(
            tuple(Rule(each, now, last, self.owner, is_stay=is_stay) for each in kept)
        )

    def _witness_ways(
        self, formula: Eventually | Until, first: int, last: int
    ) -> list[Constraints]:
        """Go on with a visit that has begun, or make a new one."""
        past, now = self._past, self._past.history.now
        body = formula.operands[-1]
        start, end = window(formula)
        held_until = FOREVER
        if isinstance(formula, Until):
            held_until = intersection([(first, FOREVER)], past.possible(formula.left))[0][1]
        latest = min(first + end, held_until)
        ways = []
        begun = past.undecided(body, first + start, min(latest, now), self._grazes)
        begun = intersection(begun, past.possible(body, self._grazes))
        # Both ends are tried: the earliest witness has least dwell left, the latest most time.
        for witness in dict.fromkeys(begun[-1] if begun and body.length else ()):
            rest = max(witness - start, now - end) + 1
            later = (
                [[self._goal_for(formula, is_pinned=True).at(rest, last)]] if rest <= last else []
            )
            ways += self._all([self._open_ways(body, witness, witness), *later])
        if latest > now:
            is_pinned = first + window(formula, pinned=True)[1] > now
            ways.append(self._goal_for(formula, is_pinned).at(first, last))
        return ways

    def _sequence_ways(self, formula: InOrder, first: int) -> list[Constraints]:
        """Go on with a dwell that has begun, or start it again."""
        past, now = self._past, self._past.history.now
        start, _ = window(formula)
        runs = [past.assured(part, self._grazes) for part in formula.parts]
        made = earliest_stops(runs, formula.dwells, first + start)
        count = min(len(made), len(runs) - 1)
        earliest = made[count - 1] + int(formula.dwells[count - 1]) if count else first + start
        part = formula.parts[count]
        goals = self._sequence_goals(formula)
        begun = past.undecided(part, earliest, now, self._grazes) if part.length else []
        ways = [Constraints(pending_goals=goals[count:]).at(first, first)]
        for witness, _ in intersection(begun, past.possible(part, self._grazes))[-1:]:
            rest = Constraints(pending_goals=goals[count + 1 :]).at(first, first)
            ways = self._all([self._open_ways(part, witness, witness), [rest]]) + ways
        return ways

    def _sequence_goals(self, formula: InOrder) -> tuple[PendingGoal, ...]:
        pending_goals, goal = [], None
        for index, part in enumerate(formula.parts):
            if (key := (id(formula), index)) not in self._goals:
                options = tuple(self._option(way) for way in self._ways(part))
                self._goals[key] = Goal(
                    self.owner,
                    *window(formula),
                    options,
                    self._text(part),
                    is_in_sequence=True,
                    after=goal,
                )
            goal = self._goals[key]
            pending_goals.append(PendingGoal(goal, 0, 0))
        return tuple(pending_goals)

    def _text(self, formula: Formula) -> str:
        return str(in_seconds(formula, self._past.history.dt))

    @staticmethod
    def _negations(formula: InOrder) -> list[Formula]:
        """Formulas that each keep a sequence from being completed."""
        return [Always(part, formula.start, formula.end) for part in formula.parts]

    def _ways(self, formula: Formula) -> list[Constraints]:
        """The ways for a formula to hold at step 0, with no past."""
        match formula:
            case Condition():
                kept = expected(formula, self._truths)
                return [Constraints(tuple(Rule(each, 0, 0, self.owner) for each in kept))]
            case And(parts):
                return self._all([self._ways(part) for part in parts], is_open=False)
            case Always(body):
                return [way.at(*window(formula)) for way in self._held_ways(body)]
            case Or(parts):
                return [
                    way for p in parts if not self._is_only_a_signal(p) for way in self._ways(p)
                ]
            case Eventually() | Until():
                return [self._goal_for(formula, is_pinned=True)]
            case InOrder(is_negated=True):
                return [way for each in self._negations(formula) for way in self._ways(each)]
            case InOrder():
                return [Constraints(pending_goals=self._sequence_goals(formula))]
        raise TypeError(f"{formula} is not a sampled formula")

    def _is_only_a_signal(self, formula: Formula) -> bool:
        """Whether it asks for a signal that has not come, and for no place."""
        kept = expected(formula, self._truths) if isinstance(formula, Condition) else ()
        return any(isinstance(e, Expected) and e.is_awaited and e.is_anywhere for e in kept)

    def _held_ways(self, formula: Formula) -> list[Constraints]:
        """Like `_ways`, for a formula that must hold at many steps. An or becomes a response."""
        if isinstance(formula, And):
            return self._all([self._held_ways(part) for part in formula.parts], is_open=False)
        if isinstance(formula, Or) and isinstance(first := formula.parts[0], Condition):
            if not (kept := expected(first, self._truths)):
                return [NOTHING]
            if is_awaited(untriggered := kept[0]):
                return self._held_ways(any_of(formula.parts[1:]))
            ways = [way for part in formula.parts[1:] for way in self._ways(part)]
            reaction = self._either([self._with_stays(way) for way in ways])
            return [Constraints(responses=(Response(untriggered, 0, 0, self.owner, reaction),))]
        return self._ways(formula)

    def _goal_for(self, formula: Eventually | Until, is_pinned: bool) -> Constraints:
        """The goal of an F or a U, and what the U's left side must hold until then."""
        start, end = window(formula, is_pinned)
        key = id(formula), is_pinned or formula.at is None
        body = formula.operands[-1]
        if key not in self._goals:
            options = tuple(self._option(way) for way in self._ways(body))
            self._goals[key] = Goal(
                self.owner, start, end, options, self._text(body), isinstance(formula, Until)
            )
        goal = self._goals[key]
        constraints = Constraints(pending_goals=(PendingGoal(goal, 0, 0),))
        if isinstance(formula, Eventually):
            return constraints
        left = formula.left
        if (instant := continuous_part(left)) is not None:
            kept = expected(instant, self._truths)
            constraints = constraints.joined(
                Constraints(tuple(Rule(c, 0, end, self.owner, goal) for c in kept))
            )
        for part in left.parts if isinstance(left, And) else (left,):
            if part is not instant:
                ways = [way.at(0, end) for way in self._held_ways(part)]
                constraints = constraints.joined(
                    self._either([self._with_stays(way) for way in ways])
                )
        return constraints

    def _option(self, way: Constraints) -> Option:
        """The rules that start first give the option's place, and the rest follow it."""
        lead = min((rule.first for rule in way.rules if rule.lifted_by is None), default=0)
        firsts = [rule for rule in way.rules if rule.first == lead and rule.lifted_by is None]
        if not firsts:
            # The left side of a U holds from the witness on, so the robot must first get there.
            held = [
                r.condition
                for r in way.rules
                if not r.first and bounding_box(r.condition) is not None
            ]
            return Option(together(held) if held else None, then=self._with_stays(way))
        spots = [r for r in firsts if r.last == lead or self._spots.is_spot(r.condition)]
        # A dwell is committed to as one condition, so those that end sooner stay rules.
        dwell = max((rule.last - lead for rule in spots), default=0)
        firsts = [rule for rule in firsts if rule.last - lead >= dwell]
        later = tuple(rule for rule in way.rules if rule not in spots or rule not in firsts)
        place = together([rule.condition for rule in firsts])
        then = self._with_stays(replace(way, rules=later), lead)
        return Option(place, int(lead), int(dwell), NOTHING if then == NOTHING else then)

    def _with_stays(self, way: Constraints, now: float = -1) -> Constraints:
        """Turns each rule that holds the robot in a spot after `now` into a goal at that step."""
        rules, pending_goals = [], list(way.pending_goals)
        for rule in way.rules:
            if rule.first > now and rule.lifted_by is None and self._spots.is_spot(rule.condition):
                key = id(rule.condition), False
                dwell = int(rule.last - rule.first)
                if key not in self._goals or self._goals[key].options[0].dwell != dwell:
                    option = Option(rule.condition, 0, dwell)
                    self._goals[key] = Goal(self.owner, 0, 0, (option,), str(rule.condition))
                pending_goals.append(PendingGoal(self._goals[key], rule.first, rule.first))
            else:
                rules.append(rule)
        return Constraints(tuple(rules), tuple(pending_goals), way.responses)

    def _all(self, parts: list[list[Constraints]], is_open: bool = True) -> list[Constraints]:
        if not all(parts):
            return []
        now = self._past.history.now if is_open else -1
        constraints = NOTHING
        for ways in parts:
            ways = [self._with_stays(way, now) for way in ways] if len(ways) > 1 else ways
            constraints = constraints.joined(self._either(ways))
        return [constraints]

    def _either(self, ways: list[Constraints]) -> Constraints:
        """Leaves the choice between several ways to the tour, as a goal with no place."""
        if len(ways) == 1 or NOTHING in ways:
            return ways[0] if len(ways) == 1 else NOTHING
        choice = Goal(self.owner, 0, 0, tuple(Option(None, then=way) for way in ways))
        return Constraints(pending_goals=(PendingGoal(choice, 0, 0),))
