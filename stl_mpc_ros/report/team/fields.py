"""A team's verdict as JSON. It has the fields of one robot's, and more."""

from __future__ import annotations

import math
from typing import Any

from stl_mpc_ros.mission.model import ANY, TEAM
from stl_mpc_ros.mission.separation import Encounter
from stl_mpc_ros.report.summary import WORST_FIRST, as_json, finite
from stl_mpc_ros.report.team.record import RobotRecord, TeamRecord
from stl_mpc_ros.report.team.text import contact_lines, touched
from stl_mpc_ros.report.timing import add_timing, wait_fields
from stl_mpc_ros.stl.semantics.monitor import Verdict


def team_json(record: TeamRecord) -> dict[str, Any]:
    assessment = record.assessment
    robots = {name: _robot(record, name) for name in record.robots}
    tasks: dict[str, dict[str, Any]] = {}
    for name, robot in robots.items():
        for task, fields in robot["tasks"].items():
            entry = fields | {"robot": name}
            tasks[task] = min(tasks.get(task, entry), entry, key=_badness)
    for task in {run.task.name for run, _ in assessment.pooled.runs if run.task.robot == ANY}:
        starts = (each["tasks"].get(task, {}).get("starts", ()) for each in robots.values())
        tasks[task]["starts"] = sorted(start for each in starts for start in each)
    together = as_json(assessment.joint)["tasks"]
    add_timing(together, assessment.joint, record.team.dt)
    for task, fields in together.items():
        tasks[task] = fields | {"robot": TEAM}
    summary: dict[str, Any] = {
        "verdict": assessment.verdict.value,
        "robustness": finite(assessment.robustness),
        "average_robustness": finite(assessment.pooled.of_task().average_robustness),
        "tasks": tasks,
        "reason": next(contact_lines(assessment), None),
        "separation": finite(assessment.separation.distance),
        "robots": robots,
    }
    if (gap := assessment.pooled.clearance) is not None:
        summary["clearance"] = finite(gap.distance)
    if record.team.signals:
        summary["waits"] = [
            each | {"robot": name}
            for name, robot in record.robots.items()
            for each in wait_fields(robot.signal_waits)
        ]
    return summary


def _robot(record: TeamRecord, name: str) -> dict[str, Any]:
    robot = record.robots[name]
    summary = as_json(robot.assessment)
    add_timing(summary["tasks"], robot.assessment, record.team.dt)
    if not robot.assessment.runs:  # it had nothing to do, so nothing is undecided
        gap = robot.assessment.clearance
        summary["verdict"] = (gap.verdict if gap else Verdict.SATISFIED).value
    for contact in reversed(record.assessment.separation.contacts):
        if name in (contact.first, contact.second):
            _spoil(summary, robot, contact)
    if record.is_simulated:
        summary["waited_for"] = [
            {"robot": each.whom, "from": round(each.start, 6), "until": round(each.end, 6)}
            for each in robot.waits
        ]
    return summary


def _spoil(summary: dict[str, Any], robot: RobotRecord, contact: Encounter) -> None:
    """As with an obstacle, a contact violates the tasks during which it happens."""
    step = contact.time / robot.trace.dt
    runs = (run for run, _ in robot.assessment.runs)
    during = {e.task.name for e in runs if e.span.start <= step <= (e.span.stop or math.inf)}
    for fields in (summary, *(summary["tasks"][each] for each in during)):
        fields["verdict"], fields["reason"] = Verdict.VIOLATED.value, touched(contact)
        fields["robustness"] = min(contact.distance, fields["robustness"] or 0.0)


def _badness(fields: dict[str, Any]) -> tuple[int, float]:
    robustness = math.inf if fields["robustness"] is None else fields["robustness"]
    return WORST_FIRST.index(Verdict(fields["verdict"])), robustness
