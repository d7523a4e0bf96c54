"""Ends, in the node's own ledger, what a controller that is gone can no longer answer for."""

from __future__ import annotations

import math
from collections.abc import Sequence

from stl_mpc_ros.control.messages import Quote, TaskResult
from stl_mpc_ros.control.order_ids import refusals
from stl_mpc_ros.mission.ledger import Entry, Kind, TaskLedger
from stl_mpc_ros.robot.solver.requests import AskQuote, CancelTask, Offer, Request, Trigger
from stl_mpc_ros.robot.solver.service import Reply
from stl_mpc_ros.stl.semantics.monitor import Verdict


def complete_lost_reply(
    reply: Reply, unanswered: Sequence[Request], ledger: TaskLedger, now: float
) -> None:
    """Adds the refusals, the results and the entries."""
    events = {each.event for each in unanswered if isinstance(each, Trigger)}
    for name, task in ledger.tasks.items():
        run, is_due = ledger.running.get(name), ledger.pending[name] or task.event in events
        if run or is_due or name in ledger.added:
            result = TaskResult(
                name, Verdict.UNDECIDED, math.nan, {}, 0, reason=reply.error, order=task.order
            )
            reply.results.append((result, now - run.start if run else 0.0))
            reply.entries.append(Entry(now, Kind.WITHDRAWN, name))
            reply.entries.append(Entry(now, Kind.ENDED, name, verdict=Verdict.UNDECIDED))
    for request in unanswered:
        if isinstance(request, Offer):
            reply.admissions += refusals(request.tasks, reply.error)
        elif isinstance(request, AskQuote):
            reply.quotes += (Quote(each, None) for each in refusals(request.tasks, reply.error))
        elif isinstance(request, CancelTask) and request.name in ledger.tasks:
            reply.entries.append(Entry(now, Kind.LIFTED, request.name))
    reply.entries += (Entry(now, Kind.FORGOTTEN, name) for name in sorted(ledger.added))
