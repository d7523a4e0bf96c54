"""Splits a team's formula into steps and rules. Each way is enough to meet the formula."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from stl_mpc_ros.errors import InputError, quoted
from stl_mpc_ros.fleet.joint.steps import Role, Rule, Step, Way, places_of
from stl_mpc_ros.mission.model import Task
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.counts import Count
from stl_mpc_ros.stl.formula import (
    FALSE,
    Always,
    And,
    Constant,
    Eventually,
    Formula,
    InOrder,
    Or,
    Until,
    all_of,
    any_of,
)
from stl_mpc_ros.stl.sampling import conditions
from stl_mpc_ros.world.geometry import is_positional

_MOST_WAYS, _MOST_RULES = 8, 400
_SHAPES = (
    "write goals as F, F G or sequence over robots' regions, and rules as G over a count; "
    "start a response with an 'event' or 'after', or give it to each robot with 'robot: all'"
)


def ways_to_meet(task: Task) -> list[Way]:
    """The first few. Raises InputError if there is none."""
    found = []
    for obligation in task.specification.obligations:
        try:
            found.append(_ways(obligation.formula, task.is_standing_rule))
            if not found[-1]:
                raise InputError("it has too few robots to be in all those places at once")
        except InputError as error:
            cause = f"the team cannot carry out {quoted(obligation.text)}: {error.cause}"
            raise InputError(cause) from None
    return _combined(found)


def _ways(formula: Formula, is_standing: bool = False) -> list[Way]:
    atoms = [atom for leaf in conditions(formula) for atom in leaf.counts]
    match formula:
        case Constant():
            if formula == FALSE:
                raise InputError("it can never hold")
            return [Way()]
        case Condition():
            return _ways(Always(formula, 0, 0))
        case And(parts):
            return _combined([_ways(each) for each in parts])
        case Always(And(parts), start, end):
            return _combined([_ways(Always(each, start, end)) for each in parts])
        case Always(Condition() as rule, start, end) if not start or all(e.is_limit for e in atoms):
            return [_kept(rule, start, end, is_standing)]
    alone = [Way((Step((Role(atoms[0].robots, formula),), due=formula.length),))]
    if not all(each.needed == 1 and each.robots == atoms[0].robots for each in atoms):
        return _shared(formula)
    if len(atoms[0].robots) == 1 or not _has_several_goals(formula):
        return alone
    try:
        return _shared(formula)
    except InputError:
        return alone


def _shared(formula: Formula) -> list[Way]:
    """For one that takes several robots."""
    match formula:
        case Or(parts):
            ways, causes = [], []
            for part in parts:
                try:
                    ways += _ways(part)
                except InputError as error:
                    causes.append(error)
            if causes and not ways:
                raise causes[0]
            return ways
        case Eventually(body, start, end):
            return [Way((each,)) for each in _meetings(body, start, end)]
        case Always(Condition() as place, start, end):
            return [Way((each,)) for each in _meetings(Always(place, 0, end - start), start, start)]
        case Always(Eventually(body, start, end), first, last):
            steps = _meetings(body, first + start, first + end)
            return [Way((replace(each, recurs_until=last + start),)) for each in steps]
        case Until(Condition(kept), body, start, end):
            rules = tuple(rule for each in _spread(kept, And) for rule in _rules(each))
            steps = _meetings(body, start, end)
            return [Way((replace(each, kept=rules),)) for each in steps]
        case InOrder(parts, start, end, dwells, is_negated=False):
            dues = (end - sum(dwells[at:-1]) for at in range(len(parts)))
            choices = (_meetings(part, start, due) for part, due in zip(parts, dues, strict=True))
            chains = itertools.islice(itertools.product(*choices), _MOST_WAYS)
            return [Way(tuple(itertools.accumulate(each, _after))) for each in chains]
    raise InputError(_SHAPES)


def _after(leader: Step, step: Step) -> Step:
    return replace(step, after=leader)


def _meetings(body: Formula, opens: float, due: float) -> list[Step]:
    """One for each choice of places. Robots that stay for long enough meet all that is inside."""
    steps = []
    for atoms in itertools.islice(_spread(body, Or), _MOST_WAYS):
        rules = tuple(rule for each in atoms if each.is_limit for rule in _rules([each]))
        roles, condition = _roles([e for e in atoms if not e.is_limit]), Condition(all_of(atoms))
        if len(roles) <= len({robot for each in roles for robot in each.robots}):
            steps.append(Step(roles, condition, opens, due, _dwell(body), rules=rules))
    return steps


def _dwell(body: Formula) -> float:
    if isinstance(body, (Until, InOrder)):
        raise InputError("U and sequence cannot stand inside another operator; move it to the top")
    own = body.end if isinstance(body, Always) else getattr(body, "start", 0)
    return own + max(map(_dwell, body.operands), default=0)


def _roles(atoms: Sequence[Count]) -> tuple[Role, ...]:
    """Named robots come first, and count towards the others in their place."""
    named: dict[str, list[Count]] = {}
    for atom in (each for each in atoms if each.needed == len(each.robots)):
        for robot in atom.robots:
            named.setdefault(robot, []).append(atom)
    roles = [Role((robot,), all_of(own)) for robot, own in named.items()]
    for atom in (each for each in atoms if each.needed < len(each.robots)):
        places = (e.formula.operands or [e.formula] for e in roles if {*e.robots} <= {*atom.robots})
        there = sum(any(getattr(e, "body", None) == atom.body for e in each) for each in places)
        free = tuple(each for each in atom.robots if each not in named)
        roles += [Role(free, atom)] * (atom.needed - there)
    return tuple(roles)


def _kept(condition: Condition, start: float, end: float, is_standing: bool) -> Way:
    """Robots plan with what each must keep by itself. But that takes an order, and a standing rule
    must bind before any can be given."""
    steps, rules = [], list[Rule]()
    for atoms in _spread(condition.body, And):
        robots = {robot for each in atoms for robot in each.robots}
        is_own = len(robots) == 1 or (len(atoms) == 1 and atoms[0].needed == len(robots))
        if is_own and not is_standing:
            rule = Always(Condition(any_of(atoms)), start, end)
            steps += [
                Step((Role((each,), rule),), due=end, is_rule=True) for each in atoms[0].robots
            ]
        else:
            rules += _rules(atoms)
    return Way(tuple(steps), tuple((each, start, end) for each in rules))


def _rules(atoms: Sequence[Count]) -> list[Rule]:
    """That keep at least one of them true."""
    text = str(any_of(atoms))
    sides = [places_of(each) for each in atoms]
    if not all(is_positional(each).all() for side in sides for each in side.values()):
        raise InputError("the traffic limits only where robots are; use a task with 'robot: all'")
    if len(atoms) == 1:
        return [Rule(sides[0], len(sides[0]) - atoms[0].needed, text)]
    if any(each.needed < len(each.robots) for each in atoms):
        raise InputError(
            "a rule can rule out robots being in some regions at once, as G !(a.door & lobby) "
            "does, or limit one count; split it into such rules"
        )
    if math.prod(map(len, sides)) > _MOST_RULES:
        raise InputError(f"it rules out more than {_MOST_RULES} sets of robots; name them")
    rules = []
    for choice in itertools.product(*(each.items() for each in sides)):
        outside = {
            robot: Condition(any_of(e.body for name, e in choice if name == robot))
            for robot, _ in choice
        }
        rules.append(Rule(outside, len(outside) - 1, text))
    return rules


def _spread(formula: Formula, outer: type[Formula]) -> Iterator[list[Count]]:
    """Its normal form, without time: an or of ands if `outer` is Or, and else an and of ors."""
    if isinstance(formula, Count):
        yield [formula]
    elif isinstance(formula, Condition):
        yield from _spread(formula.body, outer)
    elif isinstance(formula, outer):
        for part in formula.operands:
            yield from _spread(part, outer)
    else:
        parts = (itertools.islice(_spread(e, outer), _MOST_RULES + 1) for e in formula.operands)
        for count, choice in enumerate(itertools.product(*parts)):
            if count >= _MOST_RULES:
                raise InputError("it has too many choices; split it into several tasks")
            yield list(dict.fromkeys(itertools.chain(*choice)))


def _has_several_goals(formula: Formula) -> bool:
    """Which one robot would have to meet together, or one after another."""
    operands = (formula.body,) if isinstance(formula, Condition) else formula.operands
    return isinstance(formula, (And, InOrder, Until)) or any(map(_has_several_goals, operands))


def _combined(choices: Iterable[list[Way]]) -> list[Way]:
    return [
        Way(sum((e.steps for e in ways), ()), sum((e.rules for e in ways), ()))
        for ways in itertools.islice(itertools.product(*choices), _MOST_WAYS)
    ]
