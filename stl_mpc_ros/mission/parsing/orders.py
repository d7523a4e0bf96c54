"""Tasks that arrive as text while the mission runs."""

from __future__ import annotations

import contextlib
from collections.abc import Collection
from dataclasses import replace

from stl_mpc_ros.errors import InputError
from stl_mpc_ros.limits import MAX_ADDED_TASKS, MAX_YAML_BYTES
from stl_mpc_ros.mission.model import Mission, Task
from stl_mpc_ros.mission.parsing.fields import Field, parse_yaml
from stl_mpc_ros.mission.parsing.regions import read_regions
from stl_mpc_ros.mission.parsing.tasks import read_tasks
from stl_mpc_ros.mission.team import as_given

_SOURCE = "the message"


def read_order(
    text: str, mission: Mission, added: Collection[Task] = (), ended: Collection[str] | None = ()
) -> tuple[Task, ...]:
    """YAML or JSON with `tasks` and perhaps `regions`, which only these tasks know. They may refer
    to the mission's tasks and to those that were `added` before, and follow one that has `ended`.
    In a member's view they may refer to any task, as the coordinator knows more of them. Raises
    InputError."""
    is_shared = mission.is_team or bool(mission.robot_name)
    fields = _root(text).record(("tasks",), ("regions", "quote") if is_shared else ("regions",))
    if is_shared:
        is_quote(text)  # checks its value
    entries = fields["tasks"].entries()
    if not entries:
        raise fields["tasks"].error("there is no task; write one such as 'go: {formula: ...}'")
    if len(entries) > MAX_ADDED_TASKS:
        raise fields["tasks"].error(f"past the limit of {MAX_ADDED_TASKS} tasks")
    taken = [*mission.regions, *mission.column_names]
    shapes, headings, zones = read_regions(fields.get("regions"), taken)
    extended = replace(
        mission,
        tasks=(*mission.tasks, *added),
        regions={**mission.regions, **shapes},
        headings={**mission.headings, **headings},
        outline_zones=(*mission.outline_zones, *zones),
    )
    if not shapes:  # they would take far longer to work out again than the order takes to read
        vars(extended)["places"] = mission.places
    tasks = read_tasks(entries, extended, None if mission.robot_name else ended, is_order=True)
    tasks = tuple(map(as_given, tasks)) if mission.robot_name else tasks
    return tuple(replace(each, order_text=text) for each in tasks)


def is_quote(text: str) -> bool:
    """Whether an order only asks what the answer would be. One task that says so speaks for all,
    as they are admitted together. Raises InputError."""
    root = _root(text).entries()
    tasks = root["tasks"].entries().values() if "tasks" in root else ()
    given = (each.get("quote") for each in (root, *(task.entries() for task in tasks)))
    flags = [each.flag() for each in given if each is not None and not each.is_empty]
    return any(flags)


def task_names(text: str) -> list[str]:
    """The names of an order's tasks, if they can be read, so that a refusal can name them."""
    with contextlib.suppress(InputError, KeyError):
        return list(_root(text).entries()["tasks"].entries())[:MAX_ADDED_TASKS]
    return []


def _root(text: str) -> Field:
    if len(text.encode(errors="replace")) > MAX_YAML_BYTES:
        raise InputError(f"it is past the limit of {MAX_YAML_BYTES:,} bytes", source=_SOURCE)
    return parse_yaml(text, _SOURCE, "it is empty")
