"""What each region is for (goal, keep-out zone, gate...), judged from the tasks' formulas."""

from __future__ import annotations

import enum
import itertools
from collections.abc import Iterator

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.mission.model import Mission, Task
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.counts import Count
from stl_mpc_ros.stl.formula import Always, And, Eventually, Formula, InOrder, Or, Region, Until
from stl_mpc_ros.stl.readings import Reading
from stl_mpc_ros.world.shapes import Shape


class Role(enum.IntEnum):
    """A region that has several roles gets the first in this list."""

    OBSTACLE = enum.auto()
    GOAL = enum.auto()
    FORBIDDEN = enum.auto()
    GATE = enum.auto()  # forbidden until a signal or a visit opens it
    CLOSURE = enum.auto()  # forbidden for a part of the mission
    BOUNDS = enum.auto()  # the robot keeps inside it
    ZONE = enum.auto()  # being in it has consequences, such as a speed limit
    HOME = enum.auto()  # a robot of a team parks there
    UNUSED = enum.auto()


def roles(mission: Mission) -> dict[str, Role]:
    found = dict.fromkeys(mission.regions, Role.UNUSED)
    uses = [(name, Role.OBSTACLE) for name in mission.obstacle_names]
    uses += [(name, Role.GOAL) for name in mission.chargers]
    uses += [(each.home, Role.HOME) for each in mission.robots.values() if each.home is not None]
    longest = max((task.specification.steps for task in mission.tasks), default=0)
    uses += (use for task in mission.tasks for use in roles_in(task, longest))
    for name, role in uses:
        if name in found:
            found[name] = min(found[name], role)
    return found


def roles_in(task: Task, longest: int = 0) -> Iterator[tuple[str, Role]]:
    """Of each use of a name. `longest` is the length of the mission, in steps."""
    for formula in (each.formula for each in task.specification.obligations):
        # A ban that covers most of the mission reads as a permanent one.
        is_brief = isinstance(formula, Always) and formula.end - formula.start < longest / 2
        yield from _uses(formula, Role.BOUNDS, Role.CLOSURE if is_brief else Role.FORBIDDEN)
    yield from () if task.when is None else _uses(task.when, Role.ZONE, Role.ZONE)


def deepest_point(shape: Shape) -> Floats:
    """A point well inside a region. The middle of a bent polygon may lie outside it."""
    sides = np.linspace(shape.outline.min(axis=0), shape.outline.max(axis=0), 15)
    points = np.array(list(itertools.product(*sides.T)))
    return np.asarray(points[shape.distance(points).argmin()])


def _uses(formula: Formula, inside: Role, outside: Role) -> Iterator[tuple[str, Role]]:
    """A region gets the role `inside` where the robot must be in it, else `outside`."""
    match formula:
        case Count():
            # A limit above zero leaves the region open to some.
            own = Role.ZONE if formula.is_limit and formula.bound else outside
            # One robot's being there does not keep the others in it.
            is_for_all = formula.needed == len(formula.robots) > 1
            held = Role.GOAL if inside is Role.BOUNDS and not is_for_all else inside
            yield from _uses(formula.conditions[0], held, own)
        case Region(name) if not isinstance(formula, Reading):
            yield (name[1:], outside) if name.startswith("!") else (name, inside)
        case Condition(body):
            yield from _uses(body, inside, outside)
        case Or(parts):
            is_gate = outside < Role.ZONE and any(map(is_about_signals_only, parts))
            for part in parts:
                yield from _uses(part, inside, Role.GATE if is_gate else Role.ZONE)
        case And(parts) | InOrder(parts, is_negated=True):
            for part in parts:
                yield from _uses(part, inside, outside)
        case Always(body):
            yield from _uses(body, Role.GOAL if formula.start else inside, outside)
        case Until(left, right):
            yield from _uses(left, Role.BOUNDS, Role.GATE)
            yield from _uses(right, Role.GOAL, Role.ZONE)
        case Eventually() | InOrder():
            for part in formula.operands:
                yield from _uses(part, Role.GOAL, Role.ZONE)


def is_about_signals_only(formula: Formula) -> bool:
    parts = formula.operands
    return all(map(is_about_signals_only, parts)) if parts else isinstance(formula, Reading)
