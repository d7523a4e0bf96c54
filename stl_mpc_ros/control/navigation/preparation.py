"""Lays out the lattice, finds the routes to the goals, and drafts long orders, before a run."""

from __future__ import annotations

import time

import numpy as np

from stl_mpc_ros.arrays import POSITION
from stl_mpc_ros.control.settings import Settings
from stl_mpc_ros.mission.model import Mission, Task
from stl_mpc_ros.mpc.mission_problem import fits_one_horizon
from stl_mpc_ros.scheduling.goals.agenda import AgendaBuilder, Assignment
from stl_mpc_ros.scheduling.goals.past import Past
from stl_mpc_ros.scheduling.scheduler import Request, Scheduler
from stl_mpc_ros.scheduling.tours.stops import Stop
from stl_mpc_ros.stl.history import History

Drafts = dict[frozenset[str], list[Stop]]  # orders of stops, by the names of their tasks


def prepare_routes(
    mission: Mission, scheduler: Scheduler, agenda_builder: AgendaBuilder, settings: Settings
) -> Drafts:
    if mission.map is not None:
        _ = mission.map.walls
        _ = scheduler.roadmap.graph
    if mission.robot.start is None:
        return {}
    history, state = History(mission.dt, False, mission.first_readings()), mission.start_state()
    history.extend(state[None])
    deadline = time.monotonic() + settings.draft_seconds
    drafts: Drafts = {}
    for tasks in _likely_task_sets(mission):
        assignments = [Assignment(t.name, t.specification, 0, t.priority) for t in tasks]
        steps = max(task.specification.steps for task in tasks)
        if not mission.prefers_time and fits_one_horizon(assignments, steps, mission.dt):
            continue
        agenda = agenda_builder.draft(assignments, Past(history))
        request = Request(agenda, state, state[None, POSITION], settings.plan_effort, deadline)
        scheduler.prepare(request)
        if len(agenda.goals) >= settings.draft_goals:
            stops = scheduler.schedule(request, np.random.default_rng(0)).stops_after(0)
            drafts[frozenset(task.name for task in tasks)] = stops
    return drafts


def _likely_task_sets(mission: Mission) -> list[list[Task]]:
    """The tasks that start by themselves: with those of each trigger in turn, and alone."""
    by_event = [[task for task in mission.tasks if task.event == e] for e in mission.events]
    others = [[task] for task in mission.tasks if task.event is None and not task.starts_at_once]
    sets = (
        [task for task in mission.tasks if task.starts_at_once or task in triggered]
        for triggered in (*by_event, *others, [])
    )
    return [tasks for tasks in sets if tasks]
