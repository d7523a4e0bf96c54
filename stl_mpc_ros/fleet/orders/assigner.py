"""Ranks the robots for the tasks that name none.

It only estimates. Each robot's own scheduler, and then the traffic, confirm a choice. The cost is
the driving that a task adds, plus the time until it and the tasks that it delays are done. With
driving alone, one robot would work while the others idle. But the more tasks come at once, the
less is unknown, so in a large batch the time counts only for those with no deadline.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

from stl_mpc_ros.fleet.orders.carriers import Carriers, Places
from stl_mpc_ros.fleet.orders.travel_tables import NO_WAY
from stl_mpc_ros.fleet.traffic.traffic import Traffic
from stl_mpc_ros.fleet.workload import Workload
from stl_mpc_ros.mission.model import Mission, Task
from stl_mpc_ros.routing.budget import Budget
from stl_mpc_ros.scheduling.assignment.insertion import cheapest_insertion
from stl_mpc_ros.scheduling.assignment.jobs import ENDLESS, TaskStops, ways_of
from stl_mpc_ros.scheduling.assignment.problem import Job, RoundStop, Way
from stl_mpc_ros.scheduling.assignment.round import Round
from stl_mpc_ros.scheduling.assignment.search import Search, urgency_in_batch

EFFORT = 1_000_000  # stops that are looked at in one choice
SEARCH_SHARE = 0.8  # of that, for ruin and recreate
_MOST_REQUESTS, _MOST_SIZE = 100, 10_000  # of a batch; the size is its stops times their robots
_HANDLING = 2.0  # s at each stop, to settle and to be granted the way on


class Request(NamedTuple):
    task: Task
    robots: tuple[str, ...]  # that may take it; there is at least one
    waited: float = 0.0  # s of its deadlines that have passed


class Choice(NamedTuple):
    request: int  # its index
    robots: tuple[str, ...]  # all that may take it, the best first


class Assigner:
    def __init__(self, team: Mission, traffic: Traffic, works: Mapping[str, Workload]) -> None:
        self._team, self._works = team, works
        self._carriers = Carriers(team, traffic, works)
        self._ways: WeakKeyDictionary[object, list[TaskStops]] = WeakKeyDictionary()

    def choose(
        self, requests: Sequence[Request], asked: Mapping[str, Sequence[Request]], now: float
    ) -> list[Choice]:
        """In the order in which to ask. The first robots of all of them fit together. `asked` has,
        by robot, what it is being asked for already. Of a batch that is too large for one tick,
        the rest get no choice, and are to be put again."""
        batch, budget = self._batch(requests), Budget(EFFORT)
        names = list(dict.fromkeys(name for at in batch for name in requests[at].robots))
        jobs, rounds = self._problem([requests[at] for at in batch], names, asked, now, budget)
        search = Search(jobs, budget)
        if len(batch) > 1:
            with budget.share(SEARCH_SHARE):
                rounds = search.solve(rounds, range(len(batch))).rounds
        ends = {
            stop.job: (begins, vehicle)
            for vehicle, each in enumerate(rounds)
            for stop, begins in zip(each.stops, each.begins, strict=True)
        }
        plan = [(-e.priority, *ends.get(at, (math.inf, -1)), at) for at, e in enumerate(jobs)]
        choices = []
        # Each robot is asked for its tasks in the order in which it is to end them.
        for _, _, chosen, at in sorted(plan):
            others = (each for each in jobs[at].vehicles if each != chosen)
            ranks = {e: self._rank(names[e], rounds[e], jobs[at], now, budget) for e in others}
            ranking = [chosen] * (chosen >= 0) + sorted(ranks, key=ranks.__getitem__)
            if chosen < 0 and len(batch) > 1:
                rounds[ranking[0]] = _forced(rounds[ranking[0]], jobs[at], budget)
            choices.append(Choice(batch[at], tuple(names[each] for each in ranking)))
        return choices

    def _batch(self, requests: Sequence[Request]) -> list[int]:
        """As many as there is time for, by priority and then by deadline."""

        def rank(at: int) -> tuple[int, float]:
            task, _, waited = requests[at]
            return -task.priority, task.specification.span * self._team.dt - waited

        batch, size = list[int](), 0
        for at in sorted(range(len(requests)), key=rank)[:_MOST_REQUESTS]:
            size += sum(map(len, self._ways_of(requests[at].task))) * len(requests[at].robots)
            if not batch or size <= _MOST_SIZE:
                batch.append(at)
        return sorted(batch)

    def _problem(
        self,
        requests: Sequence[Request],
        names: Sequence[str],
        asked: Mapping[str, Sequence[Request]],
        now: float,
        budget: Budget,
    ) -> tuple[list[Job], list[Round]]:
        """A job for each request, and for each robot a round with all the work that it has."""
        numbers, places = {name: at for at, name in enumerate(names)}, Places()
        urgency, jobs = urgency_in_batch(len(requests)), list[Job]()

        def add(task: Task, ways: list[TaskStops], waited: float, robots: Sequence[str]) -> None:
            stops = (_stops(task, each, waited, len(jobs), urgency, places) for each in ways)
            jobs.append(Job(tuple(stops), [numbers[each] for each in robots], task.priority))

        for task, robots, waited in requests:
            add(task, self._ways_of(task), waited, robots)
        for name in names:
            for task, ways, waited in self._unseen(name, asked.get(name, ()), now):
                add(task, ways, waited, [name])
        carriers = self._carriers.of(names, places, now, urgency, parks=len(requests) > 1)
        rounds = list(map(Round.of, carriers))
        with budget.share(1 - SEARCH_SHARE):
            for job in jobs[len(requests) :]:
                (vehicle,) = job.vehicles
                rounds[vehicle] = _forced(rounds[vehicle], job, budget)
        return jobs[: len(requests)], rounds

    def _rank(
        self, robot: str, round_: Round, job: Job, now: float, budget: Budget
    ) -> tuple[int, float, float]:
        """First come those that are on time, then those that would be if lesser tasks gave way,
        then the late ones, and last those with no way. Of equals, the first to be free wins."""
        found, tier = cheapest_insertion(round_, job, budget), 0
        halts = self._carriers.halts(robot, now) if found is None else ()
        if any(each.priority < job.priority for each in halts):
            stops = zip(round_.carrier.present, halts, strict=True)
            kept = [stop for stop, halt in stops if halt.priority >= job.priority]
            bare = Round.of(replace(round_.carrier, present=tuple(kept)))
            found, tier = cheapest_insertion(bare, job, budget), 1
        if found is None:
            found, tier = cheapest_insertion(round_, _overdue(job), budget), 2
        cost = math.inf if found is None else found.cost
        return tier if cost < NO_WAY / 2 else 3, cost, round_.free_at

    def _unseen(
        self, robot: str, asked: Sequence[Request], now: float
    ) -> Iterator[tuple[Task, list[TaskStops], float]]:
        """The work that its halts do not show, with the seconds for which each task has run. They
        end before a long wait for a window, and lack what it has yet to take up."""
        work, halts = self._works[robot], self._carriers.halts(robot, now)
        shown = {name for each in halts for name in each.tasks}
        last = max((each.opens for each in halts), default=0.0) + _HANDLING
        for name in work.work:
            task, run = work.ledger.tasks[name], work.ledger.running.get(name)
            if task.is_standing_rule or any(each.task.name == name for each in asked):
                continue
            ways, age = self._ways_of(task), now - work.given.get(name, run.start if run else now)
            if run is not None or name in shown:
                ahead = (at for at, each in enumerate(ways[0]) if each.opens - age > last)
                ways = [ways[0][next(ahead, len(ways[0])) :]]
            if ways[0]:
                yield task, ways, age
        yield from ((each.task, self._ways_of(each.task), each.waited) for each in asked)

    def _ways_of(self, task: Task) -> list[TaskStops]:
        if task.specification not in self._ways:
            self._ways[task.specification] = ways_of(task, self._team)
        return self._ways[task.specification]


def _stops(
    task: Task, wanted: TaskStops, waited: float, job: int, urgency: float, places: Places
) -> Way:
    stops = [
        RoundStop(
            places[point],
            opens - waited,
            due - waited - _HANDLING,
            service + _HANDLING,
            load,
            job=job,
        )
        for point, opens, due, service, load in wanted
    ]
    if stops:
        last, is_endless = stops[-1], task.specification.endless
        service = ENDLESS if is_endless else last.service
        is_urgent = is_endless or last.due == math.inf
        stops[-1] = last._replace(service=service, urgency=1.0 if is_urgent else urgency)
    return tuple(each._replace(due=max(each.due, each.opens)) for each in stops)


def _overdue(job: Job) -> Job:
    """With no deadline, and to be done soon."""
    ways = (tuple(each._replace(due=math.inf, urgency=1.0) for each in way) for way in job.ways)
    return replace(job, ways=tuple(ways))


def _forced(round_: Round, job: Job, budget: Budget) -> Round:
    found = cheapest_insertion(round_, job, budget)
    found = found or cheapest_insertion(round_, _overdue(job), budget)
    return round_ if found is None else found.into(round_)
