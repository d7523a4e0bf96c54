"""Reads a mission's actions, and checks where a formula uses them."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import replace

from stl_mpc_ros.errors import InputError, quoted
from stl_mpc_ros.limits import MAX_SIGNALS
from stl_mpc_ros.mission.model import Action
from stl_mpc_ros.mission.parsing.fields import Field
from stl_mpc_ros.mission.parsing.regions import named_entries
from stl_mpc_ros.mission.parsing.signals import CSV_COLUMNS, ROS_NAME
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.formula import Always, And, Constant, Eventually, Formula, InOrder, Or, Until
from stl_mpc_ros.stl.readings import Confirmation, given
from stl_mpc_ros.stl.sampling import conditions
from stl_mpc_ros.world.geometry import bounding_box

_KEYS = ("duration", "load", "service", "timeout", "on_timeout")


def read_actions(field: Field | None, taken: Collection[str], capacity: float) -> dict[str, Action]:
    entries = named_entries(field, taken, "action")
    if field is not None and len(entries) > MAX_SIGNALS:
        raise field.error(f"past the limit of {MAX_SIGNALS} actions")
    return {name: _action(name, entry, capacity) for name, entry in entries.items()}


def with_time_to_confirm(formula: Formula, is_stop: bool = False) -> Formula:
    """The sampled formula, in which a stop with an action comes a step after its window is opened
    or the stop before is made. One confirmation could else serve twice. Raises InputError."""
    actions = [each.action.name for each in conditions(formula) if each.action is not None]
    if not actions:
        return formula
    match formula:
        case Condition() if is_stop:
            _check_stop(formula, actions[0])
            return formula
        case And(parts) | Or(parts) if not is_stop:
            return replace(formula, parts=tuple(map(with_time_to_confirm, parts)))
        case And(parts) if isinstance(parts[0], Condition):  # a stop, and what is to follow it
            rest = map(with_time_to_confirm, parts[1:])
            return And((with_time_to_confirm(parts[0], is_stop=True), *rest))
        case Always(body) if not isinstance(body, Condition):
            return replace(formula, body=with_time_to_confirm(body))
        case Eventually(body) if formula.end:
            body = with_time_to_confirm(body, is_stop=True)
            return replace(formula, body=body, start=max(formula.start, 1), at=None)
        case Until(left, right) if formula.end:
            left, right = with_time_to_confirm(left), with_time_to_confirm(right, is_stop=True)
            return Until(left, right, max(formula.start, 1), formula.end)
        case InOrder(parts) if formula.end:
            parts = tuple(with_time_to_confirm(each, is_stop=True) for each in parts)
            dwells = tuple(max(each, 1) for each in formula.dwells)
            return InOrder(parts, max(formula.start, 1), formula.end, dwells)
    raise InputError(
        f"the action {quoted(actions[0])} is done once, at a stop: write it as in "
        f"F[0,60] (ward & {actions[0]}), or in a sequence. Its 'duration' says how long it takes"
    )


def _check_stop(stop: Condition, action: str) -> None:
    beside = [each for each in stop.body.operands if isinstance(each, Confirmation)]
    if sum(isinstance(each, Confirmation) for each in stop.atoms) > 1:
        raise InputError(
            f"'{stop.body}' has more than one action; give each a stop of its own in a sequence"
        )
    place = given(stop.body, lambda _: True)
    is_place = not isinstance(place, Constant) and bounding_box(Condition(place)) is not None
    if not (isinstance(stop.body, And) and beside and is_place):
        raise InputError(
            f"the action {quoted(action)} needs a place beside it, as in (ward & {action})"
        )


def _action(name: str, entry: Field, capacity: float) -> Action:
    if name in CSV_COLUMNS:
        raise entry.error(f"'{name}' is a column of a trace; rename it, say to '{name}_action'")
    fields = entry.record((), _KEYS)
    action = Action(
        name,
        fields["duration"].seconds() if "duration" in fields else 0.0,
        fields["load"].number() if "load" in fields else 0.0,
        fields["service"].name() if "service" in fields else None,
        fields["timeout"].seconds(at_least=0.01) if "timeout" in fields else math.inf,
        "on_timeout" in fields and fields["on_timeout"].choice(("fail", "skip")) == "skip",
    )
    if action.service is not None and not ROS_NAME.fullmatch(action.service):
        raise fields["service"].error(
            f"{quoted(action.service)} cannot name a ROS service; use letters, digits, _ and /"
        )
    if abs(action.load) > capacity:
        raise fields["load"].error(f"this is more than the robot's capacity of {capacity:g}")
    if action.timeout < action.duration:
        raise fields["timeout"].error(f"this is less than its duration of {action.duration:g} s")
    if "on_timeout" in fields and "timeout" not in fields:
        raise fields["on_timeout"].error("this needs a 'timeout', such as 2min")
    return action
