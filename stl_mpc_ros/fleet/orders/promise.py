"""Adds the waits that traffic causes to a robot's own quote."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

from stl_mpc_ros.control.messages import Admission
from stl_mpc_ros.errors import quoted
from stl_mpc_ros.fleet.traffic.traffic import Proposal
from stl_mpc_ros.mission.model import Task
from stl_mpc_ros.routing.intent import Halt, Intent

_NOTABLE = 1.0  # s of waiting, or of delay to a halt that is late anyway
_SPARE = 2.0  # s added to a deadline that would work


def aged(intent: Intent, task: Task, age: float, is_called: bool) -> Intent:
    """As of now. The new task's deadlines have not begun to run, unless it `is_called`."""

    def older(halt: Halt) -> Halt:
        seconds = age * (is_called or halt.tasks != (task.name,))
        return replace(halt, opens=max(halt.opens - seconds, 0.0), due=halt.due - seconds)

    return replace(intent, halts=tuple(map(older, intent.halts))) if age else intent


def with_traffic(
    quote: Admission,
    task: Task,
    intent: Intent,
    proposal: Proposal,
    planned: Mapping[str, float],
    dt: float,
) -> Admission:
    """`planned` has the robot's arrivals without the task."""
    arrivals = proposal.arrivals
    halts = [_keeping(each, proposal.slips.get(each.key, 0.0)) for each in intent.halts]
    own = [each for each in halts if task.name in each.tasks]
    late = [each for each in halts if _is_made_late(each, task, arrivals, planned)]
    others = ", ".join(map(quoted, proposal.waits_for[:3]))
    if broken := [each for each in late if each in own or each.priority >= task.priority]:
        return _refusal(task, broken, own, proposal, others, dt)
    notes, finish_in = [quote.reason], quote.finish_in
    if late:
        notes.append(f"with the traffic it displaces {_tasks_of(late, task)}")
    if own and own[-1].key not in arrivals:
        notes.append(f"it waits for a route: {proposal.obstruction or 'none is free yet'}")
        finish_in = None
    elif own and finish_in is not None:
        last = own[-1]
        begins = max(arrivals[last.key], last.opens)
        wait = max(begins - max(proposal.free.get(last.key, begins), last.opens), 0.0)
        finish_in = max(finish_in + wait, begins + (last.dwell if last.dwell < math.inf else 0.0))
        if wait >= _NOTABLE and others:
            notes.append(f"it loses {wait:.0f} s to {others}")
    return replace(quote, finish_in=finish_in, reason="; ".join(filter(None, notes)))


def _keeping(halt: Halt, seconds: float) -> Halt:
    """With at least so much in hand before its deadline."""
    return replace(halt, due=halt.due - max(seconds - halt.in_hand, 0.0))


def _is_made_late(
    halt: Halt, task: Task, arrivals: Mapping[str, float], planned: Mapping[str, float]
) -> bool:
    arrival = arrivals.get(halt.key, math.inf)
    if arrival <= halt.due + 1e-6:
        return False
    if task.name in halt.tasks:
        return True
    # One that the traffic has not heard of yet is judged by its deadline alone.
    return arrival > planned[halt.key] + _NOTABLE if halt.key in planned else arrival < math.inf


def _refusal(
    task: Task, late: list[Halt], own: list[Halt], proposal: Proposal, others: str, dt: float
) -> Admission:
    cause = f"it has to let {others} pass" if others else "of the traffic"
    deadline, most = None, max(proposal.arrivals.get(e.key, math.inf) - e.due for e in late)
    if most == math.inf:
        reason = f"there is no route: {proposal.obstruction or cause}"
    elif victims := [each for each in late if each not in own]:
        reason = f"it would break {_tasks_of(victims, task)}, because {cause}"
    else:
        goals = (each for each in task.specification.obligations if not each.is_rule)
        steps = max((getattr(each.formula, "end", each.steps) for each in goals), default=0)
        reason = f"it would be {math.ceil(most)} s late, because {cause}"
        if steps < math.inf:
            deadline = float(math.ceil(steps * dt + most + _SPARE))
            reason += f"; the earliest deadline that would work is {deadline:.0f} s"
    return Admission(task.name, False, None, reason, deadline, order=task.order)


def _tasks_of(halts: list[Halt], new: Task) -> str:
    names = dict.fromkeys(name for each in halts for name in each.tasks if name != new.name)
    return ", ".join(map(quoted, names)) or "the robot's other work"
