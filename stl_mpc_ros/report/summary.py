"""A run's verdict, as a table for people and as JSON for programs."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

from stl_mpc_ros.errors import plain
from stl_mpc_ros.mission.activations import Activation
from stl_mpc_ros.mission.assessment import Assessment, Clearance
from stl_mpc_ros.report.visits import CLOCK_FROM, Arrival, clock
from stl_mpc_ros.stl.condition import TOLERANCE
from stl_mpc_ros.stl.semantics.monitor import Finding, Judgement, Verdict

WORST_FIRST = (Verdict.VIOLATED, Verdict.UNDECIDED, Verdict.SATISFIED)

Row = tuple[str, ...]
HEADER: Row = ("task", "obligation", "verdict", "margin", "decided at", "by")
_MAX_ROWS_PER_TASK = 3  # runs; of more, the table shows the worst
_MAX_ARRIVALS, _FIRST_ARRIVALS, _LAST_ARRIVALS = 24, 12, 4
_MAX_RECURRING = 8  # goals


def finite(value: float | None) -> float | None:
    """JSON has no infinity or NaN."""
    return value if value is not None and math.isfinite(value) else None


def as_json(assessment: Assessment) -> dict[str, Any]:
    names = dict.fromkeys(run.task.name for run, _ in assessment.runs)
    summary = _figures(assessment.of_task())
    summary |= {"verdict": assessment.verdict.value, "robustness": finite(assessment.robustness)}
    summary["tasks"] = {name: _task(assessment, name) for name in names}
    summary["reason"] = None
    if (gap := assessment.clearance) is not None:
        summary["clearance"] = finite(gap.distance)
        if gap.verdict is Verdict.VIOLATED:
            summary["reason"] = _touched(gap.obstacle, gap.time)
    return summary


def as_table(assessment: Assessment, dt: float) -> str:
    rows = [HEADER, *finding_rows(assessment, dt)]
    if assessment.clearance is not None:
        rows.append(clearance_row(assessment.clearance))
    lines = aligned(rows)
    if len({run.task for run, _ in assessment.runs}) > 1:  # else the last row has said it
        contacts = assessment.contacts.items()
        lines += [plain(f"during '{task}' {_touched(*contact)}") for task, contact in contacts]
    last = verdict_line(assessment.verdict, assessment.robustness, assessment)
    return "\n".join([*lines, "", last])


def finding_rows(assessment: Assessment, dt: float, name: str | None = None) -> Iterator[Row]:
    """Of one task, or of every task."""
    for run, judgement in shown_runs(assessment):
        task = run.task.name + (f" @{run.counted_from * dt:g}" if run.counted_from else "")
        for each in judgement.findings if name in (None, run.task.name) else ():
            margin, time = margin_text(each.robustness), time_text(each.deciding_time)
            yield task, each.obligation.text, each.verdict.value, margin, time, each.deciding_part


def clearance_row(gap: Clearance) -> Row:
    margin, time = margin_text(gap.distance), time_text(gap.time)
    return "", "keep clear of obstacles", gap.verdict.value, margin, time, gap.obstacle


def verdict_line(verdict: Verdict, robustness: float, assessment: Assessment) -> str:
    average = margin_text(assessment.of_task().average_robustness)
    return f"{verdict.value}: robustness {margin_text(robustness)}, average robustness {average}"


def arrivals_table(arrivals: Sequence[Arrival]) -> list[str]:
    """Numbered as in a picture. Of many, the first and the last, and how often goals recur."""
    if not arrivals:
        return []
    is_long = arrivals[-1].time >= CLOCK_FROM
    has_stops = any(each.stop for each in arrivals)
    is_team = bool(arrivals[0].robot)
    header = ("arrival", *["robot"] * is_team, "task", "goal", "time")
    rows: list[Sequence[str]] = [(*header, *["h:min:s"] * is_long, *["stop"] * has_stops)]
    for number, each in enumerate(arrivals, 1):
        on_clock = clock(each.time) if each.time >= CLOCK_FROM else ""
        more = *[on_clock] * is_long, *[str(each.stop or "")] * has_stops
        rows.append(
            (
                str(number),
                *[each.robot] * is_team,
                each.task,
                each.goal,
                time_text(each.time),
                *more,
            )
        )
    if len(arrivals) <= _MAX_ARRIVALS:
        return aligned(rows)
    head, tail = rows[: 1 + _FIRST_ARRIVALS], rows[-_LAST_ARRIVALS:]
    lines = aligned([*head, *tail])
    lines.insert(len(head), f"... {len(rows) - len(lines)} more, which --json lists")
    by_goal: dict[str, list[Arrival]] = {}
    for each in arrivals:
        by_goal.setdefault(each.goal, []).append(each)
    for goal, visits in sorted(by_goal.items(), key=lambda each: -len(each[1]))[:_MAX_RECURRING]:
        if len(visits) > 2:
            gaps = (then.time - each.time - each.stay for each, then in itertools.pairwise(visits))
            longest = max(0.0, *gaps)
            lines.append(f"{goal}: {len(visits)} arrivals, away for at most {time_text(longest)}")
    return lines


def shown_runs(assessment: Assessment) -> list[tuple[Activation, Judgement]]:
    shown = []
    for task in dict.fromkeys(run.task for run, _ in assessment.runs):
        runs = sorted(
            (each for each in assessment.runs if each[0].task is task),
            key=lambda each: (WORST_FIRST.index(each[1].verdict), each[1].robustness),
        )
        shown += sorted(runs[:_MAX_ROWS_PER_TASK], key=lambda each: each[0].start)
    return shown


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    cells = [[plain(cell) for cell in row] for row in rows]
    widths = [min(90, max(map(len, column))) for column in zip(*cells, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]


def _task(assessment: Assessment, name: str) -> dict[str, Any]:
    judgement, gap = assessment.of_task(name), assessment.clearance_of(name)
    summary = _figures(judgement) | {"clearance": finite(gap), "reason": None}
    if name in assessment.contacts:
        summary["reason"] = _touched(*assessment.contacts[name])
    if gap < -TOLERANCE:
        summary["verdict"] = Verdict.VIOLATED.value
        summary["robustness"] = min(gap, judgement.robustness)
    return summary | {"obligations": [_finding(each) for each in judgement.findings]}


def _figures(judgement: Judgement) -> dict[str, Any]:
    return {
        "verdict": judgement.verdict.value,
        "robustness": finite(judgement.robustness),
        "average_robustness": finite(judgement.average_robustness),
    }


def _finding(finding: Finding) -> dict[str, Any]:
    place = {"time": finding.deciding_time, "decided_by": finding.deciding_part}
    return {"formula": finding.obligation.text} | _figures(Judgement((finding,))) | place


def _touched(obstacle: str, time: float) -> str:
    return f"the robot touched {obstacle} at {time_text(time)}"


def without_rounding_error(margin: float) -> float:
    """A margin within the monitor's tolerance counts as met, so it must not show as negative."""
    return 0.0 if abs(margin) <= 2 * TOLERANCE else margin


def margin_text(value: float) -> str:
    value = without_rounding_error(value)
    if -0.0005 <= value < 0:  # a narrow miss must not show as -0.000
        return f"{value:.1g}"
    return "-" if math.isnan(value) else f"{value:.3f}"


def time_text(seconds: float | None) -> str:
    return "-" if seconds is None else f"{round(seconds, 3):.10g} s"
