"""A recursive-descent parser for formulas. Its rules are listed from the lowest precedence up."""

from __future__ import annotations

import math
import operator
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from stl_mpc_ros.errors import InputError, quoted, suggestion
from stl_mpc_ros.limits import MAX_FORMULA_CHARACTERS, MAX_FORMULA_DEPTH, MAX_NUMBER
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.formula import (
    And,
    Constant,
    Formula,
    Implies,
    InOrder,
    SpeedLimit,
    all_of,
    any_of,
)
from stl_mpc_ros.stl.readings import Reading
from stl_mpc_ros.stl.sampling import needs_deadline
from stl_mpc_ros.stl.syntax.affine import STATE_NAMES, Affine, variables
from stl_mpc_ros.stl.syntax.tokens import RESERVED_WORDS, Token, normalised, tokenize

SECONDS_PER_UNIT = {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}
_RELATIONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_SPEED_ALONE = "speed must stand alone, and be compared with a number, as in speed <= 0.3"
COUNT_ALONE = "a count must stand alone, and be compared with a number, as in count(lobby) <= 2"
_NO_CLOCK = "an interval counts seconds from the task's start; for a time of day, give the task"
MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
_AFTER_AN_OPERAND = frozenset({"&", "|", "->", ")", "U", ",", "end"})


@dataclass(frozen=True)
class _Absolute:
    of: Affine


class _Speed:
    """The magnitude of the velocity."""


@dataclass(frozen=True)
class _Signal:
    name: str
    index: int

    @property
    def misuse(self) -> str:
        return f"a signal must stand alone, or be compared with a number, as in {self.name} < 0.2"


@dataclass(frozen=True)
class Tally:
    """How many of a team's robots meet a condition. Its fields are those of a Count."""

    robots: tuple[str, ...]
    body: Formula
    sides: tuple[tuple[Condition, Condition], ...]


# Brackets may hold any of these, so the kind is checked only where a value is used.
Value = Formula | Affine | _Absolute | _Speed | _Signal | Tally


def parse(
    text: str, regions: Mapping[str, Formula] | None = None, names: Sequence[str] = STATE_NAMES
) -> Formula:
    """Read a formula over the given regions and state coordinates. Raises InputError."""
    return Parser(text, regions or {}, names, ()).parse()


def parse_in_mission(text: str, regions: Mapping[str, Formula], signals: Sequence[str]) -> Formula:
    return Parser(text, regions, STATE_NAMES, signals).parse()


def half_unit_warnings(text: str, names: Collection[str]) -> list[str]:
    """A warning for each interval such as [1,2min], whose unit covers only its end."""
    tokens = tokenize(text, names, has_robots=True)
    warnings = []
    for at in range(len(tokens) - 4):
        *head, unit = tokens[at : at + 5]
        start, end = head[1].text, head[3].text
        is_interval = [each.kind for each in head] == ["[", "number", ",", "number"]
        # [30,2min] can only mean 30 s.
        if is_interval and unit.text in ("min", "h") and 0 < float(start) <= float(end):
            warnings.append(
                f"[{start},{end}{unit.text}] starts at {start} s; "
                f"if you mean {start} {unit.text}, write [{start}{unit.text},{end}{unit.text}]"
            )
    return list(dict.fromkeys(warnings))


def clock_time_warnings(text: str, names: Collection[str]) -> list[str]:
    """A warning for each interval such as [08:30], which looks like a time of day."""
    tokens = tokenize(text, names, has_robots=True)
    warnings = [
        f"[{time}] is no time of day, but from {int(tokens[at + 1].text)} s to "
        f"{int(tokens[at + 3].text)} s; {_NO_CLOCK} 'at: {time}', and for seconds, write a comma"
        for at in range(len(tokens) - 4)
        if (tokens[at].kind, tokens[at + 4].kind) == ("[", "]")
        and (time := _clock_time(tokens[at + 1 : at + 4]))
    ]
    return list(dict.fromkeys(warnings))


def _clock_time(tokens: Sequence[Token]) -> str:
    """What three tokens spell if it reads as a time of day, which 0:30 does not. Else empty."""
    text = "".join(each.text for each in tokens)
    return text if re.fullmatch("([01][0-9]|2[0-3]|[1-9]):[0-5][0-9]", text) else ""


class Parser:
    has_robots = False  # whether a name and a dot stand for a robot

    def __init__(
        self,
        text: str,
        regions: Mapping[str, Formula],
        names: Sequence[str],
        signals: Sequence[str],
    ) -> None:
        if len(text) > MAX_FORMULA_CHARACTERS:
            limit = MAX_FORMULA_CHARACTERS
            raise InputError(f"the formula is past the limit of {limit} characters")
        self._signals = {normalised(name): _Signal(name, at) for at, name in enumerate(signals)}
        self._names = {normalised(name): each for name, each in regions.items()} | self._signals
        self._without_deadline: list[tuple[Formula, Token]] = []
        self._variables = dict(zip(names, variables(*names), strict=True))
        self._zero = self._variables[names[0]] * 0.0
        self._tokens = tokenize(text, self._names, self.has_robots)
        self._index = 0
        self._depth = 0

    def parse(self) -> Formula:
        formula = self._formula(self._implication)
        self._expect("end", "an operator such as & or |")
        tops = formula.parts if isinstance(formula, And) else (formula,)
        for part, token in self._without_deadline:
            if all(part is not top for top in tops):
                cause = needs_deadline("F" if token.kind == "F" else token.text).cause
                if any(isinstance(top, Implies) and top.left is part for top in tops):
                    cause += '. Also, -> is not "then": for a and then b, write sequence(a, b)'
                raise token.error(cause)
        return formula

    def _implication(self) -> Value:
        first = self._next
        left = self._junction("|", any_of, lambda: self._junction("&", all_of, self._until))
        if not self._accept("->"):
            return left
        with self._nested():
            return _as_formula(left, first).implies(self._formula(self._implication))

    def _junction(
        self, sign: str, join: Callable[[list[Formula]], Formula], operand: Callable[[], Value]
    ) -> Value:
        first = self._next
        value = operand()
        if self._next.kind != sign:
            return value
        parts = [_as_formula(value, first)]
        while self._accept(sign):
            parts.append(self._formula(operand))
        return join(parts)

    def _until(self) -> Value:
        first = self._next
        left = self._unary()
        token = self._accept("U")
        if token is None:
            return left
        window = self._window(token)
        with self._nested():
            held, goal = _as_formula(left, first), self._formula(self._until)
        with errors_at(token):
            return held.until(goal, *window)

    def _unary(self) -> Value:
        token = self._next
        if token.text == "sequence" and self._tokens[self._index + 1].kind in ("[", "("):
            return self._sequence()
        if token.kind not in ("!", "G", "F") or self._names_a_region():
            return self._comparison()
        self._index += 1
        start, end, at = (0.0, 0.0, None) if token.kind == "!" else self._window(token)
        with self._nested():
            body = self._formula(self._unary)
        with errors_at(token):
            if token.kind == "!":
                return ~body
            if token.kind == "G":
                return body.always(start, end)
            return self._track_open_ended(body.eventually(start, end, at), end, token)

    def _track_open_ended(self, formula: Formula, end: float, token: Token) -> Formula:
        if end == math.inf:
            self._without_deadline.append((formula, token))
        return formula

    def _sequence(self) -> Formula:
        token = self._expect("name", "sequence")
        start, end, at = self._window(token)
        if at is not None:
            raise token.error("a sequence has no one witness to pin; '@' goes with F and U")
        opening = self._expect("(", "'(' and the stops, as in sequence[0,60](A, B, C)")
        with self._nested():
            parts = [self._formula(self._implication)]
            while self._accept(","):
                parts.append(self._formula(self._implication))
        self._expect(")", f"',' or ')' to close the '(' at character {opening.column}")
        with errors_at(token):
            return self._track_open_ended(InOrder(tuple(parts), start, end), end, token)

    def _comparison(self) -> Value:
        left = self._sum()
        parts = []
        while token := self._accept(*_RELATIONS):
            right = self._sum()
            parts.append(self._compared(left, token, right))
            left = right
        return all_of(parts) if parts else left

    def _compared(self, left: Value, token: Token, right: Value) -> Formula:
        return _compared(left, token, right)

    def _sum(self) -> Value:
        return self._arithmetic("+-", lambda: self._arithmetic("*/", self._signed))

    def _arithmetic(self, signs: str, operand: Callable[[], Value]) -> Value:
        value = operand()
        while token := self._accept(*signs):
            left, right = _as_affine(value, token), _as_affine(operand(), token)
            with errors_at(token):
                result: Affine = _ARITHMETIC[token.kind](left, right)
            if not all(abs(number) <= MAX_NUMBER for number in (*result.weights, result.offset)):
                raise token.error(f"the result is past the limit of {MAX_NUMBER:g}")
            value = result
        return value

    def _signed(self) -> Value:
        token = self._accept("+", "-")
        if token is None:
            return self._atom()
        with self._nested():
            value = _as_affine(self._signed(), token)
        return -value if token.kind == "-" else value

    def _atom(self) -> Value:
        token = self._next
        if token.kind == "(":
            return self._bracketed()
        if token.kind == "number":
            return self._zero + self._number()
        self._index += 1
        if token.kind == "abs":
            return _Absolute(_as_affine(self._bracketed(), token))
        if token.kind in ("true", "false"):
            return Constant(token.kind == "true")
        if token.text in self._variables:
            return self._variables[token.text]
        if token.kind != "end" and token.text in self._names:
            return self._names[token.text]
        if token.text == "speed" and tuple(self._variables) == tuple(STATE_NAMES):
            return _Speed()
        if token.kind != "name":
            raise token.error(f"expected a region, a comparison or '(', found {_shown(token)}")
        is_operator = self._next.kind == "[" or token.text.lower() in RESERVED_WORDS
        operators = ["G", "F", "sequence", *sorted(RESERVED_WORDS)]
        hint = suggestion(token.text, operators if is_operator else self._names)
        if token.text.lower() in self._variables or self._next.kind in _RELATIONS:
            hint = f"comparisons are over {', '.join([*self._variables, *self._signals])}"
        raise token.error(
            f"unknown {'operator' if is_operator else 'name'} {_shown(token)}; {hint}"
        )

    def _bracketed(self) -> Value:
        opening = self._expect("(", "'('")
        with self._nested():
            value = self._implication()
        self._expect(")", f"')' to close the '(' at character {opening.column}")
        return value

    def _window(self, owner: Token) -> tuple[float, float, float | None]:
        if not self._accept("["):
            return 0.0, math.inf, None
        first, clock = self._next, _clock_time(self._tokens[self._index : self._index + 3])
        start = self._time()
        self._expect(",", f"',' in an interval such as {owner.text}[0,10]")
        end = math.inf if self._accept("inf") else self._time()
        if clock and (start > end or self._next.kind == ","):
            raise first.error(f"{clock} cannot stand here: {_NO_CLOCK} 'at: {clock}'")
        if not (end == math.inf and self._accept(")")):
            self._expect("]", "']' to close the interval (decimals take a point)")
        pin = self._accept("@")
        if pin is not None and owner.kind == "G":
            raise pin.error("G has no witness to pin; '@' goes with F and U")
        return start, end, None if pin is None else self._time(pinned=True)

    def _time(self, pinned: bool = False) -> float:
        if self._next.kind == "-":
            raise self._next.error("a time cannot be negative; count from 0, the task's start")
        seconds, unit = self._number(), self._next
        if unit.text in SECONDS_PER_UNIT and not (pinned and unit.text in self._names):
            self._index += 1
            return seconds * SECONDS_PER_UNIT[unit.text]
        if unit.kind == "name" and not pinned:
            raise unit.error(f"unknown unit {_shown(unit)}; use ms, s, min or h")
        return seconds

    def _number(self) -> float:
        token = self._expect("number", "a number")
        if float(token.text) > MAX_NUMBER:
            raise token.error(f"{_shown(token)} is past the limit of {MAX_NUMBER:g}")
        return float(token.text)

    def _formula(self, rule: Callable[[], Value]) -> Formula:
        first = self._next
        return _as_formula(rule(), first)

    def _names_a_region(self) -> bool:
        following = self._tokens[self._index + 1]
        return self._next.text in self._names and following.kind in _AFTER_AN_OPERAND

    @property
    def _next(self) -> Token:
        return self._tokens[min(self._index, len(self._tokens) - 1)]

    def _accept(self, *kinds: str) -> Token | None:
        token = self._next
        if token.kind not in kinds:
            return None
        self._index += 1
        return token

    def _expect(self, kind: str, wanted: str) -> Token:
        token = self._accept(kind)
        if token is None:
            raise self._next.error(f"expected {wanted}, found {_shown(self._next)}")
        return token

    @contextmanager
    def _nested(self) -> Iterator[None]:
        self._depth += 1
        if self._depth > MAX_FORMULA_DEPTH:
            raise self._next.error(f"nesting is past the limit of {MAX_FORMULA_DEPTH} levels")
        yield
        self._depth -= 1


@contextmanager
def errors_at(token: Token) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise token.error(error.cause) from None


def _shown(token: Token) -> str:
    return token.text if token.kind == "end" else quoted(token.text)


def _as_formula(value: Value, first: Token) -> Formula:
    if isinstance(value, _Signal):
        return Reading.flag(value.name, value.index)
    if isinstance(value, Tally):
        raise first.error(COUNT_ALONE)
    if not isinstance(value, Formula):
        raise first.error("this is a quantity, not a condition; compare it, as in 2*x + y >= 1")
    return value


def _as_affine(value: Value, token: Token) -> Affine:
    if isinstance(value, _Absolute):
        raise token.error("abs(...) must stand alone on one side, as in abs(x - 2) <= 0.5")
    if isinstance(value, _Speed):
        raise token.error(_SPEED_ALONE)
    if isinstance(value, _Signal):
        raise token.error(value.misuse)
    if isinstance(value, Tally):
        raise token.error(COUNT_ALONE)
    if not isinstance(value, Affine):
        raise token.error(f"{_shown(token)} needs numbers or coordinates; join regions with & or |")
    return value


def _speed_compared(token: Token, bound: Value, is_upper_bound: bool) -> Formula:
    if not isinstance(bound, Affine) or any(bound.weights):
        raise token.error(_SPEED_ALONE)
    if bound.offset < 0:
        raise token.error("speed is never negative; for a direction, compare vx or vy")
    is_strict = "=" not in token.kind
    if is_upper_bound:
        return SpeedLimit.of(bound.offset, is_strict)
    return ~SpeedLimit.of(bound.offset, not is_strict)


def _compared(left: Value, token: Token, right: Value) -> Formula:
    relation: Callable[[Affine, Affine], Formula] = _RELATIONS[token.kind]
    left_is_less = token.kind.startswith("<")
    for signal, kind, bound in ((left, token.kind, right), (right, MIRRORED[token.kind], left)):
        if isinstance(signal, _Signal):
            if not isinstance(bound, Affine) or any(bound.weights):
                raise token.error(signal.misuse)
            return Reading.compared(signal.name, signal.index, kind, bound.offset)
    if isinstance(left, _Speed):
        return _speed_compared(token, right, is_upper_bound=left_is_less)
    if isinstance(right, _Speed):
        return _speed_compared(token, left, is_upper_bound=not left_is_less)
    if isinstance(left, _Absolute):
        sides = [relation(side, _as_affine(right, token)) for side in (left.of, -left.of)]
        return all_of(sides) if left_is_less else any_of(sides)
    if isinstance(right, _Absolute):
        sides = [relation(_as_affine(left, token), side) for side in (right.of, -right.of)]
        return any_of(sides) if left_is_less else all_of(sides)
    return relation(_as_affine(left, token), _as_affine(right, token))
