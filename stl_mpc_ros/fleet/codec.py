"""Turns dataclasses into JSON's values and back, by their annotations. Reading checks each type."""

from __future__ import annotations

import collections.abc
import dataclasses
import enum
import functools
import json
import math
import types
import typing
from collections.abc import Callable
from typing import Any, TypeVar

from stl_mpc_ros.control.messages import TaskResult
from stl_mpc_ros.limits import MAX_NUMBER
from stl_mpc_ros.routing.chargers import Claim
from stl_mpc_ros.routing.grant import Stretch
from stl_mpc_ros.routing.intent import Halt, Mobility
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.formula import FALSE, And, Formula, Or, Predicate, Region, SpeedLimit

T = TypeVar("T")
Reader = Callable[[Any], Any]

MISREAD = (ValueError, TypeError, KeyError, IndexError, OverflowError, RecursionError)

_REMEMBERED_RULES = 256
_IS_SOUND: dict[type, Callable[[Any], bool]] = {
    Stretch: lambda e: (
        0 < len(e.points) == len(e.rooms) and 0 <= min(e.rooms) <= max(e.rooms) < 1e3
    ),
    Halt: lambda e: bool(e.spots) and 0 <= e.seconds < math.inf and e.dwell >= 0,
    Claim: lambda e: (
        e.room > 0 and e.seconds >= 0 and math.isfinite(e.ready + e.seconds + e.charge)
    ),
    Mobility: lambda e: min(e.speed, e.acceleration, e.turn_rate) > 0,
}


def to_plain(value: Any) -> Any:
    """Fields that have their default are left out."""
    if isinstance(value, enum.Enum):
        return value.value
    if value is None or isinstance(value, (str, int, float)):
        return value
    if isinstance(value, complex):
        return [value.real, value.imag]
    if isinstance(value, Condition):
        return _rule_text(value)
    if isinstance(value, (tuple, list, set)):
        return [to_plain(each) for each in value]
    if isinstance(value, collections.abc.Mapping):
        return {key: to_plain(each) for key, each in value.items()}
    if dataclasses.is_dataclass(value):
        parts = ((each, getattr(value, each.name)) for each in dataclasses.fields(value))
        return {each.name: to_plain(part) for each, part in parts if part is not each.default}
    return to_plain(value.tolist())  # NumPy's


def from_plain(kind: type[T], value: Any) -> T:
    """Raises one of MISREAD."""
    read: T = _reader(typing.cast(Any, kind), False)(value)
    return read


@functools.cache
def _reader(kind: Any, allows_nan: bool) -> Reader:
    origin, inner = typing.get_origin(kind), typing.get_args(kind)
    if origin in (typing.Union, types.UnionType):
        (read,) = (_reader(each, allows_nan) for each in inner if each is not type(None))
        return lambda value: None if value is None else read(value)
    if origin in (tuple, list, set):
        read = _reader(inner[0], allows_nan)
        return lambda value: origin(map(read, _exactly(list, value)))
    if origin in (dict, collections.abc.Mapping):
        read = _reader(inner[1], allows_nan)
        return lambda value: {key: read(each) for key, each in _exactly(dict, value).items()}
    if kind is float:
        return functools.partial(_number, allows_nan)
    if kind is complex:
        return _point
    if kind is Condition:
        return lambda value: _rule(_exactly(str, value))
    if issubclass(kind, enum.Enum):
        return typing.cast(Reader, kind)
    if dataclasses.is_dataclass(kind) or issubclass(kind, tuple):
        return _record_reader(kind)
    return functools.partial(_exactly, kind)


def _record_reader(kind: Any) -> Reader:
    hints = typing.get_type_hints(kind)
    readers = {name: _reader(hint, kind is TaskResult) for name, hint in hints.items()}
    is_sound = _IS_SOUND.get(kind, lambda _: True)

    def read(value: Any) -> Any:
        if issubclass(kind, tuple):
            value = dict(zip(readers, _exactly(list, value), strict=True))
        record = kind(**{key: readers[key](each) for key, each in _exactly(dict, value).items()})
        if not is_sound(record):
            raise ValueError(f"its {kind.__name__.lower()} makes no sense")
        return record

    return read


def _exactly(kind: type[T], value: Any) -> T:
    if type(value) is not kind:
        raise TypeError(f"it has {type(value).__name__} in place of {kind.__name__}")
    return value


def _number(allows_nan: bool, value: Any) -> float:
    number = float(value) if type(value) is int else _exactly(float, value)
    if math.isnan(number) and not allows_nan:
        raise ValueError("it has NaN in place of a number")
    return number


def _point(value: Any) -> complex:
    x, y = value if type(value) is list else (value, 0)  # a real number is a complex one too
    point = complex(_number(False, x), _number(False, y))
    if not abs(point) < MAX_NUMBER:
        raise ValueError("a point is too far away")
    return point


@functools.lru_cache(maxsize=_REMEMBERED_RULES)
def _rule_text(rule: Condition) -> str:
    return json.dumps(_tree(rule.body), separators=(",", ":"))


@functools.lru_cache(maxsize=_REMEMBERED_RULES)
def _rule(text: str) -> Condition:
    """Equal rules are one object, so that what is worked out for one serves them all."""
    return Condition(_formula(json.loads(text)))


def _tree(formula: Formula) -> list[Any]:
    if isinstance(formula, Predicate):
        return [">" if formula.strict else ">=", formula.offset, *formula.weights]
    if isinstance(formula, Region):
        kind = "speed" if isinstance(formula, SpeedLimit) else "region"
        return [kind, formula.name, _tree(formula.inside)]
    return ["or" if isinstance(formula, Or) else "and", *map(_tree, formula.operands)]


def _formula(tree: Any) -> Formula:
    match tree:
        case [">" | ">=" as relation, offset, _, *_]:
            weights = tuple(_number(False, each) for each in tree[2:])
            return Predicate(weights, _number(False, offset), relation == ">")
        case ["region" | "speed" as kind, str(name), inside]:  # a condition never looks outside
            return (SpeedLimit if kind == "speed" else Region)(name, _formula(inside), FALSE)
        case ["and" | "or" as kind, _, *_]:
            return (And if kind == "and" else Or)(tuple(map(_formula, tree[1:])))
    raise ValueError("a rule is no tree of half-planes")
