"""The id of an order, which its tasks, admissions and results carry."""

from __future__ import annotations

import hashlib
import json
import uuid
from collections.abc import Iterable, Sequence

from stl_mpc_ros.control.messages import Admission
from stl_mpc_ros.mission.model import Task


def unused_name() -> str:
    return f"sent_{uuid.uuid4().hex[:8]}"


def order_text(
    name: str,
    formula: str,
    priority: int,
    robot: str = "",
    needs: Sequence[str] = (),
    is_quote: bool = False,
) -> str:
    """An order for one task. A comment makes its text, and so its id, unlike any other."""
    for_teams = {"robot": robot, "needs": list(needs), "quote": is_quote}
    task = {"formula": formula, "priority": priority} | {k: v for k, v in for_teams.items() if v}
    order = {"tasks": {name: task}}
    # YAML does not know JSON's surrogate pairs.
    return f"{json.dumps(order, ensure_ascii=False)}\n# {uuid.uuid4().hex}"


def order_id(text: str) -> str:
    """A hash of the order's text, so that its sender can compute it too."""
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]


def refusals(tasks: Iterable[Task], reason: str) -> list[Admission]:
    return [Admission(task.name, False, reason=reason, order=task.order) for task in tasks]
