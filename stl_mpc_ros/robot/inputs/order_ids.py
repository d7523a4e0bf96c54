"""Tags tasks, admissions and results with the id of their order, since task names are reused."""

from __future__ import annotations

import hashlib
import json
import uuid
from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any

from stl_mpc_ros.control.messages import Admission, TaskResult
from stl_mpc_ros.mission.model import Task


@dataclass(frozen=True, eq=False)
class OrderedTask(Task):
    order: str = ""


@dataclass(frozen=True)
class OrderAdmission(Admission):
    order: str = ""
    is_bad_input: bool = False  # the text is at fault, and no schedule was tried


@dataclass(frozen=True)
class OrderResult(TaskResult):
    order: str = ""


def unused_name() -> str:
    return f"sent_{uuid.uuid4().hex[:8]}"


def order_text(name: str, formula: str, priority: int) -> str:
    """An order for one task. A comment makes its text, and so its id, unlike any other."""
    order = {"tasks": {name: {"formula": formula, "priority": priority}}}
    # YAML does not know JSON's surrogate pairs.
    return f"{json.dumps(order, ensure_ascii=False)}\n# {uuid.uuid4().hex}"


def order_id(text: str) -> str:
    """A hash of the order's text, so that its sender can compute it too."""
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]


def ordered(task: Task, order: str) -> Task:
    return OrderedTask(**_values(task), order=order)


def admission_for(task: Task | None, admission: Admission) -> Admission:
    if not isinstance(task, OrderedTask):
        return admission
    return OrderAdmission(**_values(admission), order=task.order)


def result_for(task: Task | None, result: TaskResult) -> TaskResult:
    if not isinstance(task, OrderedTask):
        return result
    return OrderResult(**_values(result), order=task.order)


def refusals(tasks: Iterable[Task], reason: str) -> list[Admission]:
    return [admission_for(task, Admission(task.name, False, reason=reason)) for task in tasks]


def _values(record: Task | Admission | TaskResult) -> dict[str, Any]:
    return {each.name: getattr(record, each.name) for each in fields(record)}
