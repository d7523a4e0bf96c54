"""Lists the ways to meet a task's goals, as the scheduler reads them from its formula.

It is only an estimate. Rules are left out, a window that counts from another goal is taken at its
widest, a goal that recurs gets one visit, and of very many goals only the first count.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stl_mpc_ros.mission.model import Mission, Task
from stl_mpc_ros.scheduling.goals.agenda import AgendaBuilder, Assignment
from stl_mpc_ros.scheduling.goals.constraints import Constraints, Goal, Option
from stl_mpc_ros.scheduling.goals.past import Past
from stl_mpc_ros.scheduling.settings import ScheduleSettings
from stl_mpc_ros.stl.history import History
from stl_mpc_ros.stl.readings import ORDER
from stl_mpc_ros.stl.sampling import NO_DEADLINE
from stl_mpc_ros.world.geometry import pieces

ENDLESS = ScheduleSettings().open_horizon  # s for which work with no end is taken to last

_MOST_WAYS, _MOST_STOPS = 8, 20


class TaskStop(NamedTuple):
    """A stop that a task asks for. Times are seconds from the task's start."""

    point: complex
    opens: float
    due: float  # for the start of its service
    service: float
    load: float


TaskStops = tuple[TaskStop, ...]


def ways_of(task: Task, mission: Mission) -> list[TaskStops]:
    """There is at least one. It is empty if the task names no place."""
    history = History(mission.dt, False, mission.first_readings())
    history.extend(np.zeros((1, ORDER)))
    # It starts at the next step, so that the made-up past says nothing about it.
    run = Assignment(task.name, task.specification, history.now + 1)
    constraints = AgendaBuilder(Past(history)).agenda([run], grazes=True).constraints
    ways = list(
        itertools.islice(_ways(constraints, -run.start, -run.start, mission.dt), _MOST_WAYS)
    )
    return [each for each in ways if _unloads_only_its_own(each)] or ways or [()]


def _ways(constraints: Constraints, first: float, last: float, dt: float) -> Iterator[TaskStops]:
    """For constraints that count from some step between `first` and `last`."""
    chains: list[list[list[TaskStops]]] = []  # for each sequence, the ways of each of its goals
    for goal, start, _ in sorted(constraints.pending_goals, key=lambda e: e.first + e.goal.end):
        ways = list(itertools.islice(_goal_ways(goal, first + start, last + start, dt), _MOST_WAYS))
        if goal.after is None or not chains:
            chains.append([])
        chains[-1].append(ways or [()])
    # By their deadlines, and then the other way round.
    for order in (chains, chains[::-1])[: len(chains) or 1]:
        for parts in itertools.product(*itertools.chain(*order)):
            yield tuple(itertools.islice(itertools.chain(*parts), _MOST_STOPS))


def _goal_ways(goal: Goal, first: float, last: float, dt: float) -> Iterator[TaskStops]:
    first, last = first + goal.start, last + goal.end if goal.end < NO_DEADLINE else math.inf
    for option in goal.options:
        for here in _stops_for(option, first, last, dt):
            yield from (here + rest for rest in _ways(option.then, first, last, dt))


def _stops_for(option: Option, first: float, last: float, dt: float) -> list[TaskStops]:
    """One for each place that would do."""
    places = [] if option.condition is None else pieces(option.condition)
    action = option.action
    duration, load = (0.0, 0.0) if action is None else (action.duration, action.load)
    # An action counts once it is confirmed.
    window = (first + option.lead) * dt, (last + option.lead) * dt - duration
    service = duration + (option.dwell * dt if option.dwell < NO_DEADLINE else ENDLESS)
    points = dict.fromkeys(complex(*e.point) for _, e in places if e.box is not None)
    return [(TaskStop(point, *window, service, load),) for point in points] or [()]


def _unloads_only_its_own(wanted: TaskStops) -> bool:
    return min(itertools.accumulate(each.load for each in wanted), default=0.0) > -1e-9
