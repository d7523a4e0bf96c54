"""Reads the tasks of a mission, or of an order, and checks how they refer to each other."""

from __future__ import annotations

import graphlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

from stl_mpc_ros.errors import InputError, quoted, suggestion
from stl_mpc_ros.limits import MAX_JUDGED_SIZE, MAX_JUDGED_STEPS
from stl_mpc_ros.mission.model import TEAM, Mission, Task
from stl_mpc_ros.mission.parsing.actions import with_time_to_confirm
from stl_mpc_ros.mission.parsing.assignment import (
    assigned,
    check_suspension,
    is_for_the_team,
    skills_needed,
    team_keys,
)
from stl_mpc_ros.mission.parsing.fields import Field
from stl_mpc_ros.mission.times_of_day import as_text, time_of_day
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.formula import And, Constant, Formula
from stl_mpc_ros.stl.sampling import operator_count, sample
from stl_mpc_ros.stl.syntax.parser import clock_time_warnings, half_unit_warnings, parse_in_mission
from stl_mpc_ros.stl.syntax.team_parser import parse_for_team
from stl_mpc_ros.stl.syntax.tokens import normalised

_OPTIONAL = (
    *("event", "priority", "when", "after", "suspends", "queue", "finish_late"),
    *("at", "strict"),
)


def read_tasks(
    entries: Mapping[str, Field],
    mission: Mission,
    ended: Collection[str] | None = (),
    is_order: bool = False,
) -> tuple[Task, ...]:
    """Read tasks that may refer to the mission's regions, signals and tasks. With None for
    `ended`, they may refer to any task."""
    records = {
        name: field.record(("formula",), (*_OPTIONAL, *team_keys(field, mission, is_order)))
        for name, field in entries.items()
    }
    if mission.robot_name:  # a robot is given only its parts of the team's tasks
        records = {n: each for n, each in records.items() if not is_for_the_team(each, mission)}
    tasks = [_task(name, fields, mission, is_order) for name, fields in records.items()]
    known = {each.name: each for each in (*mission.tasks, *tasks)}
    for task in tasks if ended is not None else ():
        _check_references(task, records[task.name], known, ended or ())
    _check_for_cycles("after", {t.name: [t.after] if t.after else [] for t in tasks}, records)
    _check_for_cycles("suspends", {t.name: t.suspends for t in tasks}, records)
    return tuple(tasks)


def task_of(name: str, text: str, mission: Mission, priority: int = 0) -> Task:
    formula = parse_in_mission(text, mission.atoms_for(name), mission.signal_names)
    return replace(_sampled(name, text, formula, mission), priority=priority)


def _team_task_of(name: str, text: str, team: Mission, needs: Collection[str]) -> Task:
    shapes = {each.footprint: each for each in team.models} if team.outline_zones else {}
    fitted = {shape: replace(team, robot=model).atoms_for(name) for shape, model in shapes.items()}
    shared = team.atoms_for(name)
    atoms = {robot: fitted.get(each.model.footprint, shared) for robot, each in team.robots.items()}
    among = [robot for robot, each in team.robots.items() if set(needs) <= set(each.can)]
    formula = parse_for_team(text, atoms, among, team.signal_names)
    return replace(_sampled(name, text, formula, team), robot=TEAM)


def _sampled(name: str, text: str, formula: Formula, mission: Mission) -> Task:
    specification = sample(formula, mission.dt)
    timed = (replace(e, formula=with_time_to_confirm(e.formula)) for e in specification.obligations)
    specification = replace(specification, obligations=tuple(timed))
    names = [normalised(each) for each in (*mission.regions, *mission.column_names)]
    warnings = (*specification.warnings, *half_unit_warnings(text, names))
    warnings += tuple(clock_time_warnings(text, names))
    task = Task(name, formula, replace(specification, warnings=warnings), text=text)
    _check_size(task)
    return task


def read_again(task: Task, mission: Mission) -> Task:
    """With the regions as that mission has them."""
    if task.robot == TEAM:
        read = _team_task_of(task.name, task.text, mission, task.needs)
    else:
        read = task_of(task.name, task.text, mission)
    when = _instant(task.when_text, mission) if task.when_text else None
    assert when is None or isinstance(when, Condition)
    return replace(task, formula=read.formula, specification=read.specification, when=when)


def _task(name: str, fields: Mapping[str, Field], mission: Mission, is_order: bool) -> Task:
    text, needs = fields["formula"].text(), skills_needed(fields, mission)
    is_joint = is_for_the_team(fields, mission)
    with _errors_at(fields["formula"]):
        task = (
            _team_task_of(name, text, mission, needs) if is_joint else task_of(name, text, mission)
        )
    task = replace(
        assigned(replace(task, needs=needs), fields, mission, is_order),
        event=fields["event"].name() if "event" in fields else None,
        priority=fields["priority"].integer() if "priority" in fields else 0,
        when=_when(fields["when"], mission) if "when" in fields else None,
        when_text=fields["when"].text() if "when" in fields else "",
        after=fields["after"].name() if "after" in fields else None,
        suspends=tuple(dict.fromkeys(each.name() for each in _suspended(fields))),
        queue="queue" in fields and fields["queue"].flag(),
        finish_late="finish_late" in fields and fields["finish_late"].flag(),
        at=_times_of_day(fields["at"]) if "at" in fields else (),
        strict="strict" in fields and fields["strict"].flag(),
    )
    if task.queue and task.starts_at_once:
        raise fields["queue"].error("nothing starts it again; give it an event, when, after or at")
    for key in ("queue", "finish_late"):
        if getattr(task, key) and task.specification.endless:
            raise fields[key].error("this task never ends, since a G in it has no interval")
    return task


def _suspended(fields: Mapping[str, Field]) -> list[Field]:
    return fields["suspends"].one_or_more() if "suspends" in fields else []


def _times_of_day(field: Field) -> tuple[int, ...]:
    if not (items := field.one_or_more()):
        raise field.error("name a time of day, such as 08:00")
    times = set()
    for item in items:
        text = item.text()
        if not item.line and text.isdigit() and int(text) >= 60:
            # Whoever made this mapping has had YAML read 12:00 as 720.
            text = as_text(int(text) * (60 if int(text) < 3600 else 1))
        with _errors_at(item):
            times.add(time_of_day(text))
    return tuple(sorted(times))


def _instant(text: str, mission: Mission) -> Formula:
    formula = parse_in_mission(text, mission.atoms_for(""), mission.signal_names)
    # The double negation keeps `sample` from splitting an and into several obligations.
    whole: Formula = ~~formula if isinstance(formula, And) else formula
    return sample(whole, mission.dt).obligations[0].formula


def _when(field: Field, mission: Mission) -> Condition:
    text = field.text()
    with _errors_at(field):
        condition = _instant(text, mission)
    if isinstance(condition, Constant):
        raise field.error(f"this is always {condition}, so it never becomes true")
    if not isinstance(condition, Condition):
        raise field.error("'when' is about one moment, and takes no G, F, U or sequence")
    if condition.action is not None:
        raise field.error("'when' takes no action; to follow one, give this task an 'after'")
    return condition


def _check_references(
    task: Task, fields: Mapping[str, Field], known: Mapping[str, Task], ended: Collection[str]
) -> None:
    for field in [
        *([fields["after"]] if task.after and task.after not in ended else []),
        *_suspended(fields),
    ]:
        if field.name() not in known:
            hint = suggestion(field.name(), known)
            raise field.error(f"unknown task {quoted(field.name())}; {hint}")
    for field in _suspended(fields):
        check_suspension(task, known[field.name()], field)
    if task.after is not None and task.after in known and known[task.after].specification.endless:
        raise fields["after"].error(
            f"{quoted(task.after)} never ends, since a G in it has no interval"
        )


def _check_for_cycles(
    key: str, graph: Mapping[str, Sequence[str]], records: Mapping[str, Mapping[str, Field]]
) -> None:
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        cycle = error.args[1][::-1]
        chain = f" {key} ".join(map(quoted, cycle))
        raise records[cycle[0]][key].error(f"these tasks form a cycle: {chain}") from None


def _check_size(task: Task) -> None:
    """Refuse a formula that is too large to judge: the monitor pads any trace to its length."""
    steps, obligations = task.specification.steps, task.specification.obligations
    if steps > MAX_JUDGED_STEPS:
        raise InputError(
            f"it speaks of {steps:,} steps, past the limit of {MAX_JUDGED_STEPS:,} "
            "that can be judged; raise dt or shorten the intervals"
        )
    if any(each.steps * operator_count(each.formula) > MAX_JUDGED_SIZE for each in obligations):
        raise InputError(
            f"its steps times its operators are past the limit of {MAX_JUDGED_SIZE:,} "
            "that can be judged; raise dt, shorten the intervals or split the formula"
        )


@contextmanager
def _errors_at(field: Field) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        place = ", ".join(filter(None, [field.place, error.place]))
        raise InputError(error.cause, source=field.source, place=place) from None
