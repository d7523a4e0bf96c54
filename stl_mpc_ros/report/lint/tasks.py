"""Warnings about how tasks start, suspend each other and carry loads."""

from __future__ import annotations

import math
from collections.abc import Iterator

from stl_mpc_ros.mission.lateness import without_deadline
from stl_mpc_ros.mission.model import Mission, Task
from stl_mpc_ros.report.lint.formulas import subformulas
from stl_mpc_ros.report.roles import is_about_signals_only
from stl_mpc_ros.scheduling.goals.expectation import signal_atoms, truths_of
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.formula import Always, Constant, Eventually, InOrder, Until
from stl_mpc_ros.stl.readings import given
from stl_mpc_ros.stl.sampling import continuous_part


def task_warnings(mission: Mission) -> Iterator[str]:
    for task in mission.tasks:
        for check in (_of_start, _of_suspension, _of_rules, _of_strictness, _of_load):
            yield from (f"task '{task.name}': {warning}" for warning in check(task, mission))
        obligations = task.specification.obligations
        if task.finish_late and all(without_deadline(each) is each for each in obligations):
            yield f"task '{task.name}': finish_late has no effect, as no goal of it has a deadline"


def _of_start(task: Task, mission: Mission) -> Iterator[str]:
    starters = {"event": task.event, "when": task.when, "after": task.after, "at": task.at or None}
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


def _of_strictness(task: Task, mission: Mission) -> Iterator[str]:
    if not task.strict:
        return
    timed = (Always, Eventually, Until, InOrder)
    windows = [each for each in subformulas(task.formula) if isinstance(each, timed)]
    if all(each.start == 0 and each.end == math.inf for each in windows):
        yield "strict has no effect, as it has no deadline"
    elif not task.queue and not any(task.name in each.suspends for each in mission.tasks):
        yield "strict has no effect, as it has no 'queue' and no task of the mission suspends it"


def _of_load(task: Task, mission: Mission) -> Iterator[str]:
    unloads = [name for name, load in _loads(task).items() if load < 0]
    if unloads and not any(load > 0 for each in mission.tasks for load in _loads(each).values()):
        may_load = any(each.load > 0 for each in mission.actions.values())
        cause = "only an order could load" if may_load else "nothing in the mission loads"
        yield f"'{unloads[0]}' unloads, but the robot starts empty, and {cause}"


def _loads(task: Task) -> dict[str, float]:
    return {each.name: each.load for each in task.actions}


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
