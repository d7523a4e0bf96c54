"""Reads a formula back in plain English, with indentation for its grouping."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.errors import plain
from stl_mpc_ros.mission.model import ANY, NO_MISSION, TEAM, Heading, Mission, Signal, Task
from stl_mpc_ros.mission.times_of_day import as_text
from stl_mpc_ros.report.english_body import body_and_docks
from stl_mpc_ros.report.english_logistics import logistics
from stl_mpc_ros.report.english_team import counted, robots, who_does
from stl_mpc_ros.report.signals import numeric_signals
from stl_mpc_ros.stl.counts import Count
from stl_mpc_ros.stl.formula import (
    Always,
    And,
    Eventually,
    Formula,
    Implies,
    InOrder,
    Not,
    Or,
    Region,
    SpeedLimit,
    Until,
)
from stl_mpc_ros.stl.readings import Confirmation, HeadedRegion, Reading
from stl_mpc_ros.world.shapes import Circle

_UNPUNCTUATED = ("if", "then", "it is not so that")


def describe(mission: Mission) -> str:
    lines = [] if mission.tasks else [*_site(mission)]
    for task in mission.tasks:
        priority = f", at priority {task.priority}" if task.priority else ""
        lines += [
            f"Task '{task.name}' starts {_start(task)} and {_length(task, mission)}{priority}.",
            *who_does(task, mission),
            *_task_relations(task, mission),
            f"  {task.formula}",
            "means:",
        ]
        lines += [*_indented(task.formula, nested=False), ""]
    lines += [_heading(name, each) for name, each in mission.headings.items()]
    charge = {each.signal for each in mission.batteries}
    numbers = [*numeric_signals(mission), *charge]
    lines += [_signal(each, each.name in numbers) for each in mission.signals]
    if len(mission.signals) > len(charge):
        lines.append(
            f"Plans expect each signal{' but the charge' * bool(charge)} to keep its value; "
            "the robot waits where one must change."
        )
    if mission.is_team:
        site = replace(mission, robot=NO_MISSION.robot, obstacle_names=(), map=None)
        lines += [*logistics(site), *body_and_docks(site), *robots(mission)]
    else:
        lines += [*logistics(mission), *body_and_docks(mission)]
    if not mission.is_team and mission.end_at_rest and mission.tasks:
        lines.append("The robot stands still when its last task ends.")
    return "\n".join(map(plain, lines)).rstrip()


def _site(mission: Mission) -> Iterator[str]:
    yield "There is no task, so this is a site, for missions to use."
    if (grid := mission.map) is not None:
        yield f"The map has cells of {grid.resolution:g} m, and is free {_span(grid.free_outline)}."
    for name, shape in mission.regions.items():
        kind = "Obstacle" if name in mission.obstacle_names else "Region"
        if isinstance(shape, Circle):
            x, y = shape.center
            yield f"{kind} '{name}' is within {shape.radius:g} m of ({x:.10g}, {y:.10g})."
        else:
            yield f"{kind} '{name}' lies {_span(shape.outline)}."


def _span(corners: Floats) -> str:
    (left, low), (right, high) = np.round([corners.min(axis=0), corners.max(axis=0)], 2) + 0.0
    return f"from x = {left:.10g} to {right:.10g} m and from y = {low:.10g} to {high:.10g} m"


def _start(task: Task) -> str:
    ways = [f"on the event '{task.event}'"] * (task.event is not None)
    if task.when is not None:
        ways.append(f"each time that '{task.when.body}' becomes true")
    if task.after is not None:
        ways.append(f"when '{task.after}' ends satisfied")
    if task.at:
        ways.append(f"each day at {' and '.join(map(as_text, task.at))}")
    return ", or ".join(ways) or "with the first state"


def _length(task: Task, mission: Mission) -> str:
    specification = task.specification
    if task.robot == TEAM and not specification.counts:
        return "is decided at once"
    if specification.endless:
        return "never ends"
    if specification.is_open:
        return "lasts until it is met"
    return (
        f"lasts up to {specification.steps * mission.dt:g} s" + " if on time" * task.may_finish_late
    )


def _task_relations(task: Task, mission: Mission) -> Iterator[str]:
    """How it affects other tasks, and its own next run."""
    strict = {each.name for each in mission.tasks if each.strict}
    if stopped := [name for name in task.suspends if name not in strict]:
        yield (
            f"While it runs, the deadlines of {_listed(stopped)} stand still; "
            "what is forbidden there stays forbidden."
        )
    if running := [name for name in task.suspends if name in strict]:
        yield f"While it runs, {_listed(running)} must wait, with deadlines that run on."
    if task.strict:
        yield "Its deadlines count from the call, and run on in a queue and under suspension."
    elif others := [each.name for each in mission.tasks if task.name in each.suspends]:
        yield f"Its clock stands still while {_listed(others, 'or')} runs."
    if task.queue and task.robot == ANY:
        yield "A call that comes while it runs is served too, with deadlines from that call."
    elif task.queue:
        clock = "" if task.strict else ", with a fresh clock"
        yield f"If it is called for while it runs, it runs again afterwards{clock}."
    if task.delivers:
        yield "Once it has loaded something, it delivers that however late."
    if task.finish_late:
        yield "A goal whose deadline is missed is still visited; the verdict is then violated."


def _listed(names: Sequence[str], word: str = "and") -> str:
    *most, last = (f"'{name}'" for name in names)
    return f"{', '.join(most)} {word} {last}" if most else last


def _heading(name: str, heading: Heading) -> str:
    return (
        f"To be in {name}, the robot must face {heading.angle:g} rad "
        f"({math.degrees(heading.angle):.0f} degrees from the x axis), "
        f"to within {heading.tolerance:g} rad."
    )


def _signal(signal: Signal, is_number: bool) -> str:
    initial = f"{signal.initial:g}" if is_number else str(signal.initial >= 0.5).lower()
    text = (
        f"Signal '{signal.name}' is the field '{signal.field}' of the topic '{signal.topic}', "
        f"and {initial} until the first message."
    )
    if signal.timeout < math.inf:
        text += f" After {signal.timeout:g} s of silence the robot stops."
    return text


def _indented(formula: Formula, nested: bool) -> Iterator[str]:
    return (f"  {line}" for line in _lines(formula, nested))


def _lines(formula: Formula, nested: bool) -> Iterator[str]:
    """Under a temporal operator, `nested`, times count from the moment that it speaks of."""
    match formula:
        case Count():
            yield from _of_count(formula)
        case Not(Count() as atom):
            yield from _of_count(atom.opposite())
        case SpeedLimit(name):
            yield f"{name} m/s"
        case Not(SpeedLimit() as limit):
            yield from _headed("it is not so that", limit, nested)
        case Reading(name):
            yield f"the signal {name}" + " is true" * (not formula.is_comparison)
        case Not(Reading() as atom) if atom.is_comparison:
            yield from _headed("it is not so that", atom, nested)
        case Not(Reading(name)):
            yield f"the signal {name} is false"
        case Confirmation(name):
            yield f"the robot stands and asks for {name}, until that is confirmed"
        case HeadedRegion(name):
            yield f"the robot is in {name}, facing {formula.heading:g} rad"
        case Region(name):
            yield f"the robot is in {name}"
        case Not(Region(name)):
            yield f"the robot is outside {name}"
        case Not(body):
            yield from _headed("it is not so that", body, nested)
        case And(parts) | Or(parts):
            yield (
                "all of these hold:" if isinstance(formula, And) else "at least one of these holds:"
            )
            for part in parts:
                first, *rest = _lines(part, nested)
                yield f"- {first}"
                yield from (f"  {line}" for line in rest)
        case Implies(left, right):
            yield from _headed("if" if nested else "if, as the task starts", left, nested)
            yield from _headed("then", right, nested)
        case Always(body):
            yield from _headed(f"at every moment {_when(formula, nested)}", body, True)
        case Eventually(body, end=math.inf):
            yield from _headed(f"with no deadline, but {_when(formula, nested)}", body, True)
        case Eventually(body):
            yield from _headed(f"at some moment {_when(formula, nested)}", body, True)
        case Until(left, right):
            yield from _headed(f"at some moment {_when(formula, nested)}", right, True)
            yield from _headed(
                f"and from {'then' if nested else 'the start'} through that moment", left, True
            )
        case InOrder(parts):
            every = "all " if formula.end < math.inf else ""
            yield f"one after the other, {every}{_when(formula, nested)}:"
            for number, part in enumerate(parts, 1):
                first, *rest = _lines(part, True)
                yield f"{number}. {first}"
                yield from (f"   {line}" for line in rest)
        case _:
            yield str(formula)


def _of_count(atom: Count) -> Iterator[str]:
    who, is_plural = counted(atom)
    if not atom.region:
        yield from _headed(f"for {who}", atom.body, True)
        return
    place = f"in {atom.region}"
    if isinstance(atom.body, HeadedRegion) and not atom.is_limit:
        place += f", facing {atom.body.heading:g} rad"
    if atom.is_named and atom.is_limit:
        place = f"outside {atom.region}"
    yield f"{who} {'are' if is_plural else 'is'} {place}"


def _headed(head: str, body: Formula, nested: bool) -> Iterator[str]:
    lines = list(_lines(body, nested))
    if len(lines) == 1:
        yield f"{head}{'' if head in _UNPUNCTUATED else ','} {lines[0]}"
    else:
        yield f"{head}:"
        yield from (f"  {line}" for line in lines)


def _when(formula: Always | Eventually | Until | InOrder, nested: bool) -> str:
    if formula.end == math.inf and not isinstance(formula, Always):
        return f"from {formula.start:g} s on, " * (formula.start > 0) + "as soon as can be"
    if formula.end == math.inf:
        return f"from {formula.start:g} s on" if formula.start else "for ever"
    span = f"from {formula.start:g} s to {formula.end:g} s" + (" after that" if nested else "")
    if isinstance(formula, (Eventually, Until)) and formula.at is not None:
        span += f" (planned for {formula.at:g} s)"
    return span
