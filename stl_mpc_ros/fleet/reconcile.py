"""Squares a robot's workload with the tasks that it reports, and makes good what a restart lost."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence

from stl_mpc_ros.fleet.messages import Holding, Verb
from stl_mpc_ros.fleet.workload import Workload
from stl_mpc_ros.mission.ledger import Kind
from stl_mpc_ros.mission.model import Task
from stl_mpc_ros.mission.team import is_called_by_coordinator
from stl_mpc_ros.stl.sampling import conditions, goals_of

_LOST = "the robot restarted and lost it"
_IGNORED = "the task was running already, or was cancelled"
_GONE = "the robot no longer has it, and its result is lost"


def reconcile(work: Workload, holdings: Sequence[Holding]) -> None:
    """Call it once the report's instructions are ticked off, and its results are taken."""
    ledger, channel = work.ledger, work.channel
    is_restart, channel.has_restarted = channel.has_restarted, False
    coming = Counter((each.instruction.verb, each.instruction.task) for each in channel.duties)
    held = {each.task: each for each in holdings}
    work.void = {name for name in work.void if name in held or coming[Verb.CANCEL, name]}
    work.cancelled = {
        name
        for name in work.cancelled
        if name in held or is_restart or name in work.given or coming[Verb.CALL, name]
    }
    for name, each in held.items():
        is_on_its_way = coming[Verb.CANCEL, name] or coming[Verb.CANCEL, ""]
        if (name in work.void or name in work.cancelled) and not is_on_its_way:
            if is_restart or name in work.void:
                work.instruct_to_cancel(name)
        elif name not in ledger.tasks and name not in work.void:
            work.learn(name, each.order, each.is_watched)
    for name, task in list(ledger.tasks.items()):
        own = held.get(name) if name not in work.void else None
        own = own if own is not None and own.order == task.order else None
        if name in ledger.added and own is None:
            if name in work.given and not coming[Verb.TAKE, name]:
                _make_good_order(work, task, is_restart)
        elif work.is_single(task):
            if own is not None and own.is_running and name in work.given:
                work.start(name)
        elif own is not None or name in ledger.running or name in ledger.pending:
            own = own or Holding(name)
            unsent = coming[Verb.CALL, name]
            if is_restart:
                unsent += _make_good_calls(work, task, own, unsent)
            _follow(work, own, unsent)


def _follow(work: Workload, own: Holding, unsent: int) -> None:
    ledger, name = work.ledger, own.task
    if own.is_running:
        work.start(name)
    elif name in ledger.running:
        work.record(Kind.ENDED, name, is_cut_short=True)
    for _ in range(ledger.pending[name] - own.calls - unsent):
        work.record(Kind.REFUSED, name, reason=_IGNORED)
    for _ in range(min(own.calls + unsent, 1000) - ledger.pending[name]):
        work.record(Kind.REQUESTED, name, called=work.news.now)


def _objection(work: Workload, task: Task) -> str:
    """Why a lost run cannot be given again."""
    if task.name in work.cancelled:
        return "it was cancelled"
    if task.actions:
        return f"{_LOST}; one of its actions may have been done, so it is not given again"
    if task.name in work.ledger.added and not task.order_text:
        return f"{_LOST}, and the coordinator has no journal"
    return ""


def _make_good_order(work: Workload, task: Task, is_restart: bool) -> None:
    name, ledger = task.name, work.ledger
    objection = _objection(work, task) if is_restart else _GONE
    if work.is_single(task):
        if objection:
            work.give_up(task, objection)
        else:
            _note_unseen(work, task)
            if (run := ledger.running.get(name)) is not None:
                work.record(Kind.ENDED, name, is_cut_short=True)
                work.record(Kind.REQUESTED, name, called=run.start)
            work.give(task, work.given[name])
        return
    may_recur = task.when is not None or task.event or task.after or name not in work.has_run
    if is_restart and name in ledger.running:
        work.give_up(task, _LOST)
    if is_restart and may_recur and task.order_text and name not in work.cancelled:
        calls = work.channel.withdraw(name, Verb.CALL)
        work.record(Kind.WITHDRAWN, name)
        work.give(task, work.news.now)
        for _ in range(calls):  # which must come after it
            work.call(task, work.news.now)
        return
    if name not in work.has_run:
        work.tell_undecided(task, objection or _LOST)
    work.forget(name)


def _make_good_calls(work: Workload, task: Task, own: Holding, unsent: int) -> int:
    """Gives how many more calls are on their way."""
    name, ledger, now = task.name, work.ledger, work.news.now
    run, calls = ledger.running.get(name), ledger.calls.get(name, [])
    sent, later = calls[: len(calls) - unsent], calls[len(calls) - unsent :]
    had = [run.start - task.strict * run.waited, *sent] if run else sent
    lost = (had if task.queue else had[:1])[own.calls + own.is_running :]
    if not lost:
        return 0
    objection = _objection(work, task)
    if name not in ledger.added and not is_called_by_coordinator(task, work.team):
        objection = objection or _LOST
    if run is not None and not own.is_running:
        work.record(Kind.ENDED, name, is_cut_short=True)
    work.channel.withdraw(name, Verb.CALL)
    work.record(Kind.WITHDRAWN, name)
    count = 0
    for index, called in enumerate(lost):
        if objection:
            work.tell_undecided(task, objection)
            continue
        has_run = index == 0 and not own.is_running
        if has_run:
            _note_unseen(work, task)
        is_overdue = has_run and not task.specification.endless
        count += work.call(task, now if math.isnan(called) else called, is_overdue)
    count += sum(work.call(task, now if math.isnan(each) else each) for each in later)
    return count - unsent


def _note_unseen(work: Workload, task: Task) -> None:
    """A goal can be met again, but nobody knows whether a rule was kept."""
    formulas = [each.formula for each in task.specification.obligations]
    if any(set(conditions(each)) - set(goals_of(each)) for each in formulas):
        work.doubted.add(task.name)
