"""Ranks the robots for the tasks that name none.

It only estimates. Each robot's own scheduler, and then the traffic, confirm a choice. The cost is
the driving that a task adds, plus the time until it and the tasks that it delays are done. With
driving alone, one robot would work while the others idle. But the more tasks come at once, the
less is unknown, so in a batch the time counts only for those with no deadline.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from stl_mpc_ros.fleet.carriers import Carriers, Places
from stl_mpc_ros.fleet.traffic.traffic import Traffic
from stl_mpc_ros.fleet.travel_tables import NO_WAY, TravelTables
from stl_mpc_ros.fleet.workload import Workload
from stl_mpc_ros.mission.model import Mission, Task
from stl_mpc_ros.scheduling.assignment.insertion import cheapest_insertion
from stl_mpc_ros.scheduling.assignment.jobs import ENDLESS, Errands, ways_of
from stl_mpc_ros.scheduling.assignment.problem import Call, Job, Way
from stl_mpc_ros.scheduling.assignment.round import Round
from stl_mpc_ros.scheduling.assignment.search import Search

EFFORT, TRIES_PER_JOB = 1_000_000, 40  # of the search for a batch
_RANKING_EFFORT = 300_000  # for the second choices of a batch
_MOST_REQUESTS = 300  # that are weighed in one call; any more are dealt out in turn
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
        self._team, self._traffic, self._works = team, traffic, works
        self._carriers, self._tables = Carriers(team, traffic), TravelTables(traffic.premises)
        self._ways: WeakKeyDictionary[object, list[Errands]] = WeakKeyDictionary()

    def choose(
        self, requests: Sequence[Request], asked: Mapping[str, Sequence[Request]], now: float
    ) -> list[Choice]:
        """One for each request, in the order in which to ask. The first robots of all of them fit
        together. `asked` has, by robot, what it is being asked for already."""
        order = sorted(range(len(requests)), key=lambda at: -requests[at].task.priority)
        weighed = [requests[at] for at in order[:_MOST_REQUESTS]]
        choices = [Choice(order[at], robots) for at, robots in self._ranked(weighed, asked, now)]
        for turn, at in enumerate(order[_MOST_REQUESTS:]):
            robots = requests[at].robots
            choices.append(Choice(at, robots[turn % len(robots) :] + robots[: turn % len(robots)]))
        return choices

    def _ranked(
        self, requests: Sequence[Request], asked: Mapping[str, Sequence[Request]], now: float
    ) -> Iterator[Choice]:
        names = list(dict.fromkeys(name for each in requests for name in each.robots))
        numbers, places = {name: at for at, name in enumerate(names)}, Places()
        urgency, jobs = 1 / max(len(requests), 1) ** 2, list[Job]()

        def add(task: Task, ways: list[Errands], waited: float, robots: Sequence[str]) -> None:
            calls = (_calls(task, each, waited, len(jobs), urgency, places) for each in ways)
            jobs.append(Job(tuple(calls), [numbers[each] for each in robots], task.priority))

        for task, robots, waited in requests:
            add(task, self._ways_of(task), waited, robots)
        for name in names:
            for task, ways, waited in self._unseen(name, asked.get(name, ()), now):
                add(task, ways, waited, [name])
        rounds = self._rounds(names, places, now, urgency, is_batch=len(requests) > 1)
        for job in jobs[len(requests) :]:
            (vehicle,) = job.vehicles
            rounds[vehicle] = _forced(rounds[vehicle], job)

        search, left_out = Search(jobs, EFFORT), list(range(len(requests)))
        if len(requests) > 1:
            rounds, left_out = search.solve(rounds, left_out, TRIES_PER_JOB * len(requests))
        search.effort = _RANKING_EFFORT
        # Each robot is asked for its tasks in the order in which it is to end them.
        plan = {
            call.job: (-jobs[call.job].priority, begins, vehicle)
            for vehicle, each in enumerate(rounds)
            for call, begins in zip(each.calls, each.begins, strict=True)
            if 0 <= call.job < len(requests)
        }
        unplanned = {at: (-jobs[at].priority, math.inf, -1) for at in range(len(requests))}
        for at, (_, _, chosen) in sorted((unplanned | plan).items(), key=lambda each: each[1]):
            others = (each for each in jobs[at].vehicles if each != chosen)
            ranks = {e: self._rank(names[e], rounds[e], search, jobs[at], at, now) for e in others}
            ranking = [chosen] * (chosen >= 0) + sorted(ranks, key=ranks.__getitem__)
            if chosen < 0 and len(requests) > 1 and search.effort > 0:
                rounds[ranking[0]] = _forced(rounds[ranking[0]], jobs[at])
            yield Choice(at, tuple(names[each] for each in ranking))

    def _rank(
        self, robot: str, round_: Round, search: Search, job: Job, number: int, now: float
    ) -> tuple[int, float, float]:
        """First come those that are on time, then those that would be if lesser tasks gave way,
        and then the late ones. Of two equals, the one that is free sooner wins."""
        if search.effort <= 0:
            return 0, 0.0, round_.free_at
        found, tier = search.insertion(round_, number), 0
        if found is None:
            search.effort -= 4 * len(round_.calls)
            halts = self._carriers.halts(robot, now)
            if any(each.priority < job.priority for each in halts):
                calls = zip(round_.carrier.present, halts, strict=True)
                kept = [call for call, halt in calls if halt.priority >= job.priority]
                bare = Round.of(replace(round_.carrier, present=tuple(kept)))
                found, tier = cheapest_insertion(bare, job), 1
        if found is None:
            found, tier = cheapest_insertion(round_, _overdue(job)), 2
        cost = math.inf if found is None else found.cost
        return tier if cost < NO_WAY / 2 else 3, cost, round_.free_at

    def _rounds(
        self, names: Sequence[str], places: Places, now: float, urgency: float, is_batch: bool
    ) -> list[Round]:
        """`places` has those of the jobs. After a batch the robots park, so that drive counts."""
        carriers, vehicles = self._carriers, [self._traffic.vehicle(each) for each in names]
        chargers = {name: places[point] for name, point in carriers.chargers.items()}
        rows, free_times = len(places), carriers.free_times(now)
        calls = [carriers.calls(each, places, now, urgency) for each in names]
        homes = [places[e.parking[0]] if is_batch and e.parking else None for e in vehicles]
        kinds = [self._tables.kind_of(each) for each in vehicles]
        tables = self._tables.tables(set(kinds), np.array(list(places), dtype=complex), rows)
        rounds = []
        for name, own, home, kind in zip(names, calls, homes, kinds, strict=True):
            travel, battery = tables[kind], self._team.robots[name].model.battery
            free = {
                chargers[e]: max((t for n, t in free_times[e].items() if n != name), default=0.0)
                for e in (battery.chargers if battery else ())
            }
            end = None
            if home is not None:  # the table has no row for either place, but it gives a bound
                ways = (abs(each[home] - each[own[-1].place]) for each in travel)
                end = Call(home, drive=max(ways, default=0.0))
            report = self._works[name].channel.report
            rounds.append(Round.of(carriers.carrier(name, report, own, end, travel, free)))
        return rounds

    def _unseen(
        self, robot: str, asked: Sequence[Request], now: float
    ) -> Iterator[tuple[Task, list[Errands], float]]:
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

    def _ways_of(self, task: Task) -> list[Errands]:
        if task.specification not in self._ways:
            self._ways[task.specification] = ways_of(task, self._team)
        return self._ways[task.specification]


def _calls(
    task: Task, errands: Errands, waited: float, job: int, urgency: float, places: Places
) -> Way:
    calls = [
        Call(
            places[point],
            opens - waited,
            due - waited - _HANDLING,
            service + _HANDLING,
            load,
            job=job,
        )
        for point, opens, due, service, load in errands
    ]
    if calls:
        last, is_endless = calls[-1], task.specification.endless
        service = ENDLESS if is_endless else last.service
        is_urgent = is_endless or last.due == math.inf
        calls[-1] = last._replace(service=service, urgency=1.0 if is_urgent else urgency)
    return tuple(each._replace(due=max(each.due, each.opens)) for each in calls)


def _overdue(job: Job) -> Job:
    """With no deadline, and to be done soon."""
    ways = (tuple(each._replace(due=math.inf, urgency=1.0) for each in way) for way in job.ways)
    return replace(job, ways=tuple(ways))


def _forced(round_: Round, job: Job) -> Round:
    found = cheapest_insertion(round_, job) or cheapest_insertion(round_, _overdue(job))
    return round_ if found is None else found.into(round_)
