"""A team's robots, and the mission as each of them sees it."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from stl_mpc_ros.errors import InputError, quoted, suggestion
from stl_mpc_ros.mission.activations import Events
from stl_mpc_ros.mission.model import ALL, ANY, TEAM, Mission, Task
from stl_mpc_ros.mission.parsing.refitting import with_robot
from stl_mpc_ros.mission.parsing.tasks import read_again
from stl_mpc_ros.model.robot import RobotModel
from stl_mpc_ros.world.shapes import Circle


@dataclass(frozen=True)
class Member:
    model: RobotModel
    home: str | None = None  # the region in which it parks
    can: tuple[str, ...] = ()  # its skills

    def has_skills_for(self, task: Task) -> bool:
        return set(task.needs) <= set(self.can)


def call_event(task: str) -> str:
    """The event by which the coordinator starts a task on its robot."""
    return f"call:{task}"


def follows_another_robot(task: Task, team: Mission) -> bool:
    """Whether it comes `after` a task that some robot of its own does not run."""
    own = (each.name for each in team.tasks if each.robot in (ALL, task.robot))
    return task.after is not None and task.after not in own


def is_called_by_coordinator(task: Task, team: Mission) -> bool:
    is_first = task.starts_at_once and not task.is_standing_rule
    return is_first or task.event is not None or follows_another_robot(task, team)


def is_started_by_robot(task: Task) -> bool:
    return task.when is not None or bool(task.at and not task.is_unassigned)


def one_run(task: Task) -> Task:
    """With nothing to start it, or to start it again."""
    return replace(task, event=None, after=None, at=(), queue=False)


def as_given(task: Task) -> Task:
    """An order's task as its robot runs it. The coordinator keeps its `event` and its `after`."""
    if task.is_unassigned:
        return one_run(task)
    is_called = is_started_by_robot(task) and bool(task.event or task.after)
    return replace(task, event=call_event(task.name) if is_called else None, after=None)


def robots_of(task: Task, team: Mission) -> list[str]:
    return [name for name in team.robots if task.is_for(name)]


def able_robots(task: Task, team: Mission) -> list[str]:
    """Those that have the skills and the capacity for it."""
    return [
        name
        for name, each in team.robots.items()
        if each.has_skills_for(task) and task.heaviest_load <= each.model.capacity
    ]


def known_calls(team: Mission, events: Events) -> list[tuple[str, float]]:
    """The coordinator's calls, but for those that wait for another task to end."""
    tasks = [e for e in team.tasks if is_called_by_coordinator(e, team) and not e.is_unassigned]
    calls = [(call_event(each.name), 0.0) for each in tasks if each.starts_at_once]
    return calls + [
        (call_event(t.name), at) for name, at in events for t in tasks if t.event == name
    ]


def member_views(team: Mission) -> dict[str, Mission]:
    return {name: member_view(team, name) for name in team.robots}


def with_models(team: Mission, models: Mapping[str, RobotModel]) -> Mission:
    robots = {name: replace(each, model=models[name]) for name, each in team.robots.items()}
    team = replace(team, robots=robots)
    if not team.outline_zones:
        return team
    tasks = (read_again(each, team) if each.robot == TEAM else each for each in team.tasks)
    return replace(team, tasks=tuple(tasks))


def member_view(team: Mission, name: str) -> Mission:
    """A mission for that robot alone, with its own tasks. Raises InputError."""
    if name not in team.robots:
        hint = suggestion(name, team.robots) if team.is_team else "the mission has no 'robots'"
        raise InputError(f"unknown robot {quoted(name)}; {hint}", source=team.source)
    own = {task.name: task for task in team.tasks if task.is_for(name)}
    coming = {task.name for task in team.tasks if task.robot == ANY}  # as orders

    def seen(task: Task) -> Task:
        task = replace(task, suspends=tuple(e for e in task.suspends if e in own or e in coming))
        if not is_called_by_coordinator(task, team):
            return task
        after = None if follows_another_robot(task, team) else task.after
        return replace(task, event=call_event(task.name), after=after)

    tasks = tuple(map(seen, own.values()))
    view = replace(team, tasks=tasks, robots={}, robot_name=name, prefers_time=True)
    return with_robot(view, team.robots[name].model)


def team_fingerprint(team: Mission) -> dict[str, str]:
    """The same on two machines if their files mean the same, wherever they are kept."""
    regions = {
        name: shape if isinstance(shape, Circle) else shape.outline.tolist()
        for name, shape in team.regions.items()
    }
    tasks = {
        task.name: (
            *(str(task.formula), str(task.when), task.robot, task.event, task.after, task.at),
            *(task.priority, sorted(task.suspends), task.queue, task.finish_late, task.strict),
            task.needs,
        )
        for task in team.tasks
    }
    signals = {each.name: each for each in team.signals}
    named = team.robots, regions, team.headings, tasks, signals, team.actions
    mission = (
        *(sorted(each.items()) for each in named),
        *(sorted(team.obstacle_names), sorted(team.outline_zones)),
        *(team.dt, team.frame, team.timezone, team.delay_budget, team.horizon, team.clearance),
        *(team.worst_case, team.between_samples, team.end_at_rest),
    )
    floor = b""
    if (grid := team.map) is not None:
        sizes = np.array([*grid.blocked.shape, grid.resolution, *grid.origin], dtype="<f8") + 0.0
        floor = sizes.tobytes() + np.packbits(grid.blocked).tobytes()
    return {"mission": _digest(repr(mission).encode(errors="replace")), "map": _digest(floor)}


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
