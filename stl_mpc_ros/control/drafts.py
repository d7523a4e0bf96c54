"""The slow searches that are made before a run, from `robot.start`, so that no control step has to.

They are for the sets of tasks that are likely to start together.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.scheduling.goals.agenda import Assignment


def likely_starts(mission: Mission) -> Iterator[list[Assignment]]:
    """The tasks that start by themselves: with those of each trigger in turn, and alone."""
    by_event = [[task for task in mission.tasks if task.event == e] for e in mission.events]
    others = [[task] for task in mission.tasks if task.event is None and not task.starts_at_once]
    for triggered in (*by_event, *others, []) if mission.robot.start is not None else ():
        tasks = [task for task in mission.tasks if task.starts_at_once or task in triggered]
        if tasks:
            yield [Assignment(task.name, task.specification, 0, task.priority) for task in tasks]


def draft_key(assignments: Sequence[Assignment], now: int) -> frozenset[str] | None:
    """Names the draft for these tasks; None unless the last of them starts now."""
    is_fresh = max((each.start for each in assignments), default=-1) == now
    return frozenset(each.task for each in assignments) if is_fresh else None
