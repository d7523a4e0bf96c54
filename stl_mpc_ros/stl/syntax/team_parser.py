"""Reads a team's formula, in which every atom is a Count."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Mapping, Sequence

from stl_mpc_ros.errors import quoted, suggestion
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.counts import Count
from stl_mpc_ros.stl.formula import Formula, Not, Region
from stl_mpc_ros.stl.readings import Confirmation
from stl_mpc_ros.stl.sampling import sample
from stl_mpc_ros.stl.syntax.affine import STATE_NAMES, Affine
from stl_mpc_ros.stl.syntax.parser import COUNT_ALONE, MIRRORED, Parser, Tally, Value, errors_at
from stl_mpc_ros.stl.syntax.tokens import Token, normalised, tokenize

Atoms = Mapping[str, Formula]  # the regions and the actions, by name


def team_word(text: str, names: Collection[str]) -> str:
    """What makes a formula a team's, such as `a.dock`. Empty if nothing does. Raises InputError."""
    tokens = tokenize(text, [normalised(each) for each in names], has_robots=True)
    for token, following in itertools.pairwise(tokens):
        if token.kind == "robot":
            return token.text + following.text
        if _opens_a_count(token, following):
            return "count(...)"
    return ""


def parse_for_team(
    text: str, robots: Mapping[str, Atoms], among: Sequence[str], signals: Sequence[str]
) -> Formula:
    """`robots` has each robot's atoms. A bare region and a count range over those `among`."""
    return _TeamParser(text, robots, tuple(among), signals).parse()


class _TeamParser(Parser):
    has_robots = True

    def __init__(
        self, text: str, robots: Mapping[str, Atoms], among: tuple[str, ...], signals: Sequence[str]
    ) -> None:
        super().__init__(text, robots[among[0]], STATE_NAMES, signals)
        self._robots, self._among = robots, among
        self._places = [n for n, each in self._names.items() if _is_place(each)]
        self._is_about_one_robot = False
        self._known: dict[str, Count] = {}

    def _atom(self) -> Value:
        token = self._next
        is_count = token.kind == "name" and _opens_a_count(token, self._tokens[self._index + 1])
        self._check_meaning(token, is_count)
        if self._is_about_one_robot:
            return super()._atom()
        if is_count:
            self._index += 1
            if self._tokens[self._index + 1].kind == ")":
                raise token.error("count needs a region, as in count(lobby) <= 2")
            return self._tally(self._among, token)
        if token.kind == "robot":
            return self._named(token)
        if token.text in self._places and token.kind != "end":
            name = token.text
            return self._at_least(1, self._tally(self._among, token), name, f"!{name}")
        return super()._atom()

    def _check_meaning(self, token: Token, is_count: bool) -> None:
        word = quoted(token.text)
        if is_count or token.kind == "robot":
            if self._is_about_one_robot:
                raise token.error("count(...) asks the same of each robot; name only regions in it")
        elif token.text in self._signals:
            raise token.error(
                f"each robot has its own {word}, and a team's formula is about where they are; "
                "put the signal in a task for one robot, or for all"
            )
        elif isinstance(self._names.get(token.text), Confirmation):
            raise token.error(
                f"the action {word} is one robot's, so a team's formula cannot have it; "
                "give it a task of its own, and join the two with 'after'"
            )
        elif self._is_quantity(token) and not self._is_about_one_robot:
            raise token.error(
                f"it is not known whose {word} this is; write 'robot: all' for each robot's, "
                "or count them, as in count(lobby & speed > 0.4) < 1"
            )

    def _is_quantity(self, token: Token) -> bool:
        return token.text in (*STATE_NAMES, "speed") and token.text not in self._names

    def _named(self, token: Token) -> Count:
        robot = token.text[:-1]
        if robot not in self._robots:
            raise token.error(f"unknown robot {quoted(robot)}; {suggestion(robot, self._robots)}")
        self._index += 1
        place = self._next
        if self._is_quantity(place):
            raise place.error(
                f"a region must follow '{robot}.'; compare {place.text} in a task with "
                f"'robot: {robot}'"
            )
        self._check_meaning(place, is_count=False)
        if place.text not in self._places:
            hint = suggestion(place.text, self._places)
            raise place.error(f"unknown region {quoted(place.text)}; {hint}")
        name = token.text + place.text
        return self._at_least(1, self._tally((robot,), token), name, f"!{name}")

    def _tally(self, robots: tuple[str, ...], token: Token) -> Tally:
        """Reads the next atom once for each shape of robot, as regions may go by the outline."""
        first, shared = self._index, self._names
        bodies: dict[int, Formula] = {}
        self._is_about_one_robot = True
        for key, atoms in {id(self._robots[each]): self._robots[each] for each in robots}.items():
            self._index, self._names = first, {**shared, **_by_plain_name(atoms)}
            bodies[key] = self._formula(self._atom)
        self._is_about_one_robot, self._names = False, shared
        sides = {key: (_instant(~~e, token), _instant(Not(e), token)) for key, e in bodies.items()}
        own = tuple(sides[id(self._robots[each])] for each in robots)
        return Tally(robots, next(iter(bodies.values())), own)

    def _compared(self, left: Value, token: Token, right: Value) -> Formula:
        for tally, kind, bound in ((left, token.kind, right), (right, MIRRORED[token.kind], left)):
            if isinstance(tally, Tally):
                if not (isinstance(bound, Affine) and bound.is_constant):
                    raise token.error(COUNT_ALONE)
                is_on_edge = kind in (">=", "<")
                least = math.ceil(bound.offset) if is_on_edge else math.floor(bound.offset) + 1
                name = f"count({tally.body})"
                atom = self._at_least(least, tally, f"{name} >= {least}", f"{name} <= {least - 1}")
                return atom if kind.startswith(">") else atom.opposite()
        if not self._is_about_one_robot:
            raise token.error(f"only a count can be compared in a team's formula: {COUNT_ALONE}")
        return super()._compared(left, token, right)

    def _at_least(self, least: int, tally: Tally, name: str, opposite: str) -> Count:
        key = f"{tally.robots} {name}"
        if key not in self._known:
            inside, outside = (Count.on_column(2 * len(self._known) + each) for each in (0, 1))
            self._known[key] = Count(
                name, inside, outside, tally.robots, least, False, tally.body, opposite, tally.sides
            )
        return self._known[key]


def _opens_a_count(token: Token, following: Token) -> bool:
    return token.text == "count" and following.kind == "("


def _is_place(value: Value) -> bool:
    return isinstance(value, Region) and not isinstance(value, Confirmation)


def _by_plain_name(atoms: Atoms) -> dict[str, Formula]:
    return {normalised(name): each for name, each in atoms.items()}


def _instant(formula: Formula, token: Token) -> Condition:
    if _has_time(formula):
        raise token.error("count(...) is about one moment, and takes no G, F, U or sequence")
    with errors_at(token):
        condition = sample(formula, 1.0).obligations[0].formula
    if not isinstance(condition, Condition):
        raise token.error("count needs a region, as in count(lobby) <= 2")
    return condition


def _has_time(formula: Formula) -> bool:
    return hasattr(formula, "end") or any(map(_has_time, formula.operands))
