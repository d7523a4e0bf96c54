"""A team's verdict as a table, and who waited for whom."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from stl_mpc_ros.errors import plain, quoted
from stl_mpc_ros.mission.model import TEAM
from stl_mpc_ros.mission.separation import Encounter
from stl_mpc_ros.mission.team import follows_another_robot
from stl_mpc_ros.mission.team_assessment import TeamAssessment
from stl_mpc_ros.report.summary import (
    HEADER,
    WORST_FIRST,
    aligned,
    clearance_row,
    finding_rows,
    margin_text,
    time_text,
    verdict_line,
)
from stl_mpc_ros.report.team.record import TeamRecord
from stl_mpc_ros.report.timing import timing_lines
from stl_mpc_ros.stl.semantics.monitor import Verdict

_MAX_ROBOTS_PER_TASK = 3  # of more, the table shows the worst
_MAX_LISTED = 4  # contacts, or robots in one line


def team_table(record: TeamRecord) -> str:
    assessment, dt = record.assessment, record.team.dt
    rows: list[Sequence[str]] = [("robot", *HEADER)]
    notes, judged = [], {**assessment.robots, TEAM: assessment.joint}
    tasks = (*record.team.tasks, *(run.task for run, _ in assessment.pooled.runs))
    for task in dict.fromkeys(each.name for each in tasks):
        ranks = {
            name: (WORST_FIRST.index(judgement.verdict), judgement.robustness)
            for name, each in judged.items()
            if (judgement := each.of_task(task)).findings
        }
        worst = sorted(ranks, key=ranks.__getitem__)[:_MAX_ROBOTS_PER_TASK]
        for name in filter(worst.__contains__, ranks):
            rows += [(name, *row) for row in finding_rows(judged[name], dt, task)]
        if len(ranks) > len(worst):
            notes.append(
                f"of {len(ranks)} robots, the worst {len(worst)} are shown for {quoted(task)}"
            )
    if (gap := assessment.pooled.clearance) is not None:
        rows.append((assessment.nearest_to_an_obstacle or "", *clearance_row(gap)))
    if (closest := assessment.separation.closest) is not None:
        verdict, distance = assessment.separation.verdict.value, margin_text(closest.distance)
        cells = "keep clear of each other", verdict, distance, time_text(closest.time)
        rows.append((closest.first, "", *cells, closest.second))
    contacts = list(contact_lines(assessment))
    if (more := len(contacts) - _MAX_LISTED) > 0:
        contacts[_MAX_LISTED:] = [f"and {more} more contacts; --json has one for each robot"]
    last = verdict_line(assessment.verdict, assessment.robustness, assessment.pooled)
    return "\n".join([*aligned(rows), *map(plain, notes + contacts), "", last])


def touched(contact: Encounter) -> str:
    return f"{contact.names} touched each other at {time_text(contact.time)}"


def contact_lines(assessment: TeamAssessment) -> Iterator[str]:
    yield from map(touched, assessment.separation.contacts)
    for name, each in assessment.robots.items():
        if (gap := each.clearance) is not None and gap.verdict is Verdict.VIOLATED:
            yield f"{quoted(name)} touched {gap.obstacle} at {time_text(gap.time)}"


def team_timing_lines(record: TeamRecord) -> Iterator[str]:
    """Who waited for whom, what was late, and what never started."""
    if record.is_simulated:
        yield from _wait_lines(record)
    yield from by_robot(
        {
            name: timing_lines(each.with_all_tasks, each.assessment, each.signal_waits, record.end)
            for name, each in record.robots.items()
        }
    )
    joint = record.assessment.joint
    ran = tuple(dict.fromkeys(run.task for run, _ in joint.runs))
    yield from timing_lines(replace(record.team, tasks=ran), joint, (), record.end)
    started = {run.task.name for run, _ in record.assessment.pooled.runs}
    for task in record.team.tasks:
        is_called = follows_another_robot(task, record.team) or (task.is_unassigned and task.after)
        if task.name not in started and is_called:
            yield f"{quoted(task.name)} never started, as '{task.after}' did not end satisfied"
    if not started:
        yield "no task was started, so there is nothing to judge"


def by_robot(lines: Mapping[str, Iterable[str]], is_all_named: bool = True) -> Iterator[str]:
    """Each line once, after the names of the robots that it is about."""
    robots: dict[str, dict[str, None]] = {}
    for name, own in lines.items():
        for line in own:
            robots.setdefault(line, {})[name] = None
    for line, names in robots.items():
        if len(names) < len(lines) or (len(names) == 1 and is_all_named):
            yield f"{listed(list(names))}: {line}"
        else:
            yield "each robot: " * is_all_named + line


def listed(parts: Sequence[str]) -> str:
    more = len(parts) - _MAX_LISTED
    *most, last = [*parts[:_MAX_LISTED], f"{more} more"] if more > 1 else parts
    return f"{', '.join(most)} and {last}" if most else last


def _wait_lines(record: TeamRecord) -> Iterator[str]:
    for name, robot in record.robots.items():
        if waited := robot.seconds_waited:
            parts = [f"{round(seconds, 1):g} s for {whom}" for whom, seconds in waited.items()]
            total = f"{round(sum(waited.values()), 1):g} s: " * (len(parts) > 1)
            yield f"{name} waited {total}{listed(parts)}"
    unhindered = [name for name, robot in record.robots.items() if not robot.waits]
    if len(unhindered) < len(record.robots):
        yield from [f"{listed(unhindered)} waited for nobody"] if unhindered else []
    elif len(unhindered) > 1:
        yield "no robot waited for another"
