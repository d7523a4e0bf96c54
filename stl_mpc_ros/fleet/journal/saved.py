"""What the coordinator keeps in its journal. The fields of these records are part of its format."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, field

from stl_mpc_ros.fleet.channel import Duty
from stl_mpc_ros.fleet.messages import Verb
from stl_mpc_ros.fleet.orders.asks import Ask
from stl_mpc_ros.fleet.orders.backlog import Backlog
from stl_mpc_ros.fleet.orders.desk import OrderDesk
from stl_mpc_ros.fleet.team_tasks import TeamTasks
from stl_mpc_ros.fleet.whereabouts import Whereabouts
from stl_mpc_ros.fleet.workload import Workload
from stl_mpc_ros.mission.team import is_started_by_robot
from stl_mpc_ros.routing.grant import Stretch

_ENDS = 20  # of the latest, for an `after` that comes later


@dataclass(frozen=True)
class SavedTask:
    name: str
    order: str = ""
    calls: tuple[float | None, ...] = ()
    start: float | None = None
    waited: float = 0.0
    given: float | None = None
    is_watched: bool = False
    is_quote: bool = False
    is_due: bool = False
    moved_from: str = ""


@dataclass(frozen=True)
class SavedRobot:
    session: str
    has_restarted: bool
    last_instruction: int
    notice: int
    sent: list[Duty]
    unsent: list[Duty]
    tasks: list[SavedTask]
    asks: list[SavedTask]
    texts: dict[str, str]  # of their orders
    has_begun: bool
    has_run: set[str]
    cancelled: set[str]
    doubted: set[str]
    void: set[str]
    told: list[int]
    begun: set[str] = field(default_factory=set)
    reported: set[str] = field(default_factory=set)


@dataclass(frozen=True)
class SavedBacklog:
    """All that has no robot yet."""

    tasks: list[SavedTask]
    asks: list[SavedTask]
    texts: dict[str, str]
    has_run: set[str]
    checked: float | None


@dataclass(frozen=True)
class SavedFleet:
    time: float  # on the coordinator's own clock, as are all the others
    time_of_day: float
    robots: dict[str, SavedRobot]
    stretches: dict[str, Stretch]
    removed: set[str]
    ended: dict[str, dict[str, bool]] = field(default_factory=dict)
    backlog: SavedBacklog | None = None
    joint: list[SavedTask] = field(default_factory=list)  # the team's tasks that run
    texts: dict[str, str] = field(default_factory=dict)  # of their orders


def saved_fleet(
    tasks: TeamTasks, desk: OrderDesk, whereabouts: Whereabouts, now: float, time_of_day: float
) -> SavedFleet:
    """Without its robots, which are saved only as they change."""
    ended = dict(reversed(list(itertools.islice(reversed(tasks.ended.items()), _ENDS))))
    standing = [e for e in tasks.backlog.tasks.values() if e.is_standing_rule]  # which start anew
    joint = [SavedTask(e.name, e.order) for e in tasks.joint if e not in standing]
    return SavedFleet(
        now,
        time_of_day,
        {},
        whereabouts.held,
        whereabouts.removed,
        ended,
        _saved_backlog(tasks.backlog, desk),
        joint,
        {each.order: each.order_text for each in tasks.joint},
    )


def saved_robot(work: Workload, asks: list[Ask]) -> SavedRobot:
    ledger, channel, tasks = work.ledger, work.channel, []
    texts = {each.task.order: each.task.order_text for each in asks}
    for name, task in ledger.tasks.items():
        run, calls = ledger.running.get(name), ledger.calls.get(name, [])
        if run or calls or name in ledger.added:
            known = tuple(None if math.isnan(each) else each for each in calls)
            start, waited = (run.start, run.waited) if run else (None, 0.0)
            given, is_watched = work.given.get(name), is_started_by_robot(task)
            tasks.append(SavedTask(name, task.order, known, start, waited, given, is_watched))
            texts[task.order] = task.order_text
    sent, unsent = (
        [each for each in duties if each.instruction.verb is not Verb.QUOTE]
        for duties in (channel.sent, channel.unsent)
    )
    return SavedRobot(
        channel.session,
        channel.has_restarted,
        channel.last_instruction,
        channel.notice,
        sent,
        unsent,
        tasks,
        [SavedTask(each.task.name, each.task.order, is_quote=each.is_quote) for each in asks],
        texts,
        work.has_begun,
        work.has_run,
        work.cancelled,
        work.doubted,
        work.void,
        list(work.told),
        work.begun,
        work.reported,
    )


def _saved_backlog(backlog: Backlog, desk: OrderDesk) -> SavedBacklog:
    asks = [each for each in desk.asks if each.task.is_unassigned and not each.is_trial]
    added = {name: backlog.tasks[name] for name in backlog.added}
    tasks = [
        SavedTask(
            name,
            task.order * (name in added),
            tuple(each.time for each in backlog.calls if each.task is task),
        )
        for name, task in backlog.tasks.items()
    ]
    saved = [
        SavedTask(
            *(each.task.name, each.task.order),
            given=each.called,
            is_quote=each.is_quote,
            is_due=each.is_due,
            moved_from=each.move.source if each.move else "",
        )
        for each in asks
    ]
    texts = {each.order: each.order_text for each in (*added.values(), *(e.task for e in asks))}
    return SavedBacklog(tasks, saved, texts, backlog.has_run, backlog.checked)
