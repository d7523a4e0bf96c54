"""Reads and checks a mission file."""

from __future__ import annotations

import contextlib
import os
import zoneinfo
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from stl_mpc_ros.errors import InputError, quoted, suggestion
from stl_mpc_ros.mission.model import NO_MISSION, Mission
from stl_mpc_ros.mission.parsing.actions import read_actions
from stl_mpc_ros.mission.parsing.fields import Field, optional_number, read_yaml
from stl_mpc_ros.mission.parsing.includes import (
    is_map_file,
    merged,
    named_file,
    override_warnings,
    with_includes,
)
from stl_mpc_ros.mission.parsing.map_file import load_map
from stl_mpc_ros.mission.parsing.python_values import field_of
from stl_mpc_ros.mission.parsing.regions import read_regions
from stl_mpc_ros.mission.parsing.robots import check_starts, member_entries, read_robot, read_team
from stl_mpc_ros.mission.parsing.signals import read_signals
from stl_mpc_ros.mission.parsing.tasks import read_tasks
from stl_mpc_ros.mission.team import Member
from stl_mpc_ros.world.shapes import Shape

_IMAGE_ENDINGS = (".pgm", ".png", ".bmp", ".jpg", ".jpeg")
_MOST_DELAY = 5.0  # times the travel time; more is meant as percent
_REQUIRED = ("dt", "robot", "tasks")
_OF_A_SITE = ("map", "regions", "signals", "actions")


def load_mission(path: str | os.PathLike[str] | Mapping[str, object]) -> Mission:
    """Read a mission file, or a mapping with a file's keys. Any mistake raises InputError with
    the file, place and cause."""
    if isinstance(path, Mapping):
        return _mission(with_includes(field_of(path, "the mission")))
    return _mission(with_includes(read_yaml(Path(os.path.expanduser(path)))))


def load_site(path: Path) -> Mission:
    """Like `load_mission`, but it also takes a site with no task, or a map's own file.

    What only tasks need may then be missing, and gets a stand-in.
    """
    root = read_yaml(Path(os.path.expanduser(path)))
    if is_map_file(root):
        grid, notes = load_map(Path(root.source))
        return replace(NO_MISSION, source=root.source, map=grid, warnings=tuple(notes))
    files = with_includes(root)
    fields = merged(files).entries()
    has_tasks = "tasks" in fields and fields["tasks"].entries()
    return _mission(files, is_site=not has_tasks and any(key in fields for key in _OF_A_SITE))


def fields_as_written(mission: Mission) -> tuple[Field, ...]:
    """Reads its files again, with the mission's own last. Empty if that cannot be done."""
    with contextlib.suppress(InputError):
        if os.path.isfile(mission.source):  # reading a pipe would use it up
            root = read_yaml(Path(mission.source))
            return (root,) if is_map_file(root) else tuple(with_includes(root))
    return ()


def _mission(files: Sequence[Field], is_site: bool = False) -> Mission:
    root = merged(files)
    given = root.entries().get("robots")
    entries = {} if given is None or given.is_empty else member_entries(given)
    required = [key for key in _REQUIRED if not (key == "robot" and entries)]
    fields = root.record(() if is_site else required, root.entries())
    dt = optional_number(fields, "dt", 1e-3) or NO_MISSION.dt
    shapes, headings, zones = read_regions(fields.get("regions"))
    signals = read_signals(fields.get("signals"), shapes)
    source, robot = root.source, NO_MISSION.robot
    members: dict[str, Member] = {}
    if entries:
        robot, members = read_team(fields.get("robot"), entries, shapes, signals, is_site)
    elif "robot" in fields:
        robot = read_robot(fields["robot"], shapes, signals, is_site)
    capacity = max((each.model.capacity for each in members.values()), default=robot.capacity)
    taken = [*shapes, *(each.name for each in signals)]
    actions = read_actions(fields.get("actions"), taken, capacity)
    mission = Mission(source, dt, robot, (), shapes, headings=headings, signals=signals)
    mission = replace(mission, outline_zones=zones, robots=members)
    mission = replace(mission, actions=actions, timezone=_timezone(fields.get("timezone")))
    task_fields = {} if is_site else fields["tasks"].entries()
    if not (task_fields or is_site):
        raise fields["tasks"].error("a mission needs a task, such as 'go: {formula: ...}'")
    tasks = read_tasks(task_fields, mission)
    warnings = [
        f"{task_fields[task.name].source}: {task_fields[task.name].place}: {warning}"
        for task in tasks
        for warning in task.specification.warnings
    ]
    warnings += override_warnings(files)
    grid = None
    if "map" in fields:
        grid, notes = load_map(_map_path(fields["map"]))
        warnings += notes
        if "frame" not in fields:
            cause = (
                "the mission has a map but no frame, so a robot with no localiser lays the walls "
                "from where its odometry began; add 'frame: map'"
            )
            warnings.append(str(fields["map"].error(cause)))
    measure = fields.get("robustness")
    prefer = "time" if grid is not None and measure is None else "robustness"
    if "prefer" in fields:
        prefer = fields["prefer"].choice(("time", "robustness"))
    if times := [time for task in tasks for time in task.at]:
        mission = mission.starting_at(min(times))
    mission = replace(
        mission,
        delay_budget=_share(fields["delay_budget"]) if "delay_budget" in fields else 0.0,
        tasks=tasks,
        obstacle_names=_obstacles(fields["obstacles"], shapes) if "obstacles" in fields else (),
        map=grid,
        frame=fields["frame"].name().lstrip("/") if "frame" in fields else None,
        worst_case=measure is not None and measure.choice(("average", "worst_case")) != "average",
        between_samples="between_samples" not in fields or fields["between_samples"].flag(),
        end_at_rest="end_at_rest" not in fields or fields["end_at_rest"].flag(),
        horizon=optional_number(fields, "horizon", dt),
        clearance=optional_number(fields, "clearance", 0.0),
        warnings=tuple(warnings),
        prefers_time=prefer == "time",
    )
    check_starts(mission, entries)
    return mission


def _map_path(field: Field) -> Path:
    path = Path(field.text())
    if path.suffix.lower() in _IMAGE_ENDINGS:
        beside = f"{os.path.splitext(field.text())[0]}.yaml"
        raise field.error(
            f"{path.name} is a {path.suffix[1:].upper()} image, which has no scale or origin; "
            f"give the YAML file that map_saver writes beside it, as in 'map: {beside}'"
        )
    return named_file(field)


def _share(field: Field) -> float:
    if (share := field.number(at_least=0.0)) > _MOST_DELAY:
        raise field.error(
            f"this is a share of the travel time: for {share:g}%, write {share / 100:g}"
        )
    return share


def _timezone(field: Field | None) -> str | None:
    if field is None:
        return None
    try:
        return zoneinfo.ZoneInfo(field.text()).key
    except (KeyError, ValueError, OSError):
        hint = suggestion(field.text(), sorted(zoneinfo.available_timezones()))
        hint = hint if hint.startswith("did") else "write one such as Europe/Berlin or UTC"
        raise field.error(f"unknown time zone {quoted(field.text())}; {hint}") from None


def _obstacles(field: Field, shapes: Mapping[str, Shape]) -> tuple[str, ...]:
    for item in field.items():
        if item.text() not in shapes:
            hint = suggestion(item.text(), shapes)
            raise item.error(f"unknown region {quoted(item.text())}; {hint}")
    return tuple(dict.fromkeys(item.text() for item in field.items()))
