"""Warnings about how tasks start and suspend each other."""

from __future__ import annotations

from collections.abc import Iterator

from stl_mpc_ros.mission.lateness import without_deadline
from stl_mpc_ros.mission.model import Mission, Task
from stl_mpc_ros.report.roles import is_about_signals_only
from stl_mpc_ros.scheduling.goals.expectation import signal_atoms, truths_of
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.formula import (
    Always,
    Constant,
)
from stl_mpc_ros.stl.readings import given
from stl_mpc_ros.stl.sampling import continuous_part


def task_warnings(mission: Mission) -> Iterator[str]:
    for task in mission.tasks:
        for check in (_of_start, _of_suspension, _of_rules):
            yield from (f"task '{task.name}': {warning}" for warning in check(task, mission))
        obligations = task.specification.obligations
        if task.finish_late and all(without_deadline(each) is each for each in obligations):
            yield f"task '{task.name}': finish_late has no effect, as no goal of it has a deadline"


def _of_start(task: Task, mission: Mission) -> Iterator[str]:
    starters = {"event": task.event, "when": task.when, "after": task.after}
    if len(keys := [key for key, value in starters.items() if value is not None]) > 1:
        yield f"each of {' and '.join(keys)} starts it alone; it does not wait for them together"
    if task.when is not None and _initial_value(task.when, mission) is True:
        yield f"'{task.when.body}' is true of the initial values, so it starts at once"
    if task.event in mission.signal_names:
        yield f"'{task.event}' is a signal, and no event; did you mean 'when: {task.event}'?"
    elif any(each.name == task.event != each.event for each in mission.tasks):
        yield f"a task's end fires no event; did you mean 'after: {task.event}'?"


def _of_suspension(task: Task, mission: Mission) -> Iterator[str]:
    if task.suspends and task.specification.endless:
        yield f"it never ends, so once it starts, '{task.suspends[0]}' is suspended for good"
    for other in (each for each in mission.tasks if each.name in task.suspends):
        if all(each.is_rule and each.endless for each in other.specification.obligations):
            yield f"suspending '{other.name}' has no effect, as what a task forbids stays forbidden"


def _of_rules(task: Task, mission: Mission) -> Iterator[str]:
    for obligation in task.specification.obligations:
        formula = obligation.formula
        held = continuous_part(formula.body) if isinstance(formula, Always) else None
        if held is None or not obligation.is_rule:
            continue
        if task.starts_at_once and _initial_value(held, mission) is False:
            yield f"'{obligation.text}' is false of the initial values, so it is violated at once"
        elif is_about_signals_only(held.body):
            yield (
                f"'{obligation.text}' is up to the signals alone, and nothing that the robot does "
                "can keep it; to react to a signal, give a task a 'when'"
            )


def _initial_value(condition: Condition, mission: Mission) -> bool | None:
    """Its value before any message, if that does not depend on where the robot is."""
    truths = truths_of(signal_atoms([condition]), mission.first_readings())
    now = given(condition.body, truths.__contains__)
    return now.value if isinstance(now, Constant) else None
