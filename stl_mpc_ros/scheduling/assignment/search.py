"""Gives each job to a vehicle: by cheapest insertion, and then by ruin and recreate.

Each try takes strings of neighbouring stops out of a few rounds, and puts their jobs back one by
one. Simulated annealing says whether to go on from there (Christiaens and Vanden Berghe, 2020).
"""

from __future__ import annotations

import math
import random
from collections.abc import Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

from stl_mpc_ros.routing.budget import Budget
from stl_mpc_ros.scheduling.assignment.insertion import Insertion, cheapest_insertion
from stl_mpc_ros.scheduling.assignment.problem import Job
from stl_mpc_ros.scheduling.assignment.round import Round

_TRIES = 40  # for each job, unless the budget is spent first
_MEAN_RUIN, _LONGEST_STRING = 8, 8  # stops
_BLINK = 0.01  # the chance that a vehicle is overlooked
_HOT, _COLD = 1.0, 0.03  # temperatures, as shares of the first solution's mean cost of a job
_FEW = 7  # jobs


def urgency_in_batch(jobs: int) -> float:
    """Of a job with a deadline. A few should end soon, to leave room for what is to come, and
    so they are spread over the vehicles. For many at once, it pays to drive little."""
    return 1 / (1 + ((jobs - 1) / _FEW) ** 4)


class Solution(NamedTuple):
    rounds: list[Round]  # by vehicle
    left_out: list[int]  # the jobs that fit nowhere

    @property
    def cost(self) -> float:
        return sum(each.cost for each in self.rounds)


class Search:
    """The same seed and budget give the same solution."""

    def __init__(self, jobs: Sequence[Job], budget: Budget, seed: int = 0) -> None:
        self._jobs, self._budget, self._random = jobs, budget, random.Random(seed)
        self._known: WeakKeyDictionary[Round, dict[int, Insertion | None]] = WeakKeyDictionary()

    def _insertion(self, round_: Round, job: int) -> Insertion | None:
        known = self._known.setdefault(round_, {})
        self._budget.left -= 1
        if job not in known:
            known[job] = cheapest_insertion(round_, self._jobs[job], self._budget)
        return known[job]

    def solve(self, rounds: Sequence[Round], jobs: Sequence[int]) -> Solution:
        """Jobs that the rounds have already stay where they are."""
        best = present = self._recreated(list(rounds), sorted(jobs, key=self._due))
        scale = (best.cost - sum(each.cost for each in rounds)) / max(len(jobs), 1)
        effort, tried, tries = self._budget.left, 0, _TRIES * len(jobs)
        while self._budget.left > 0 and tried < tries and len(best.left_out) < len(jobs):
            progress, tried = max(tried / tries, 1 - self._budget.left / effort), tried + 1
            temperature = scale * _HOT * (_COLD / _HOT) ** progress
            other = self._recreated(*self._ruined(present, jobs))
            allowed = present.cost + temperature * self._random.expovariate(1.0)
            if (self._loss(other), other.cost) < (self._loss(present), allowed):
                present = other
                best = min(best, other, key=lambda each: (self._loss(each), each.cost))
        return best

    def _due(self, job: int) -> float:
        return min((stop.due for stop in self._jobs[job].ways[0]), default=math.inf)

    def _loss(self, solution: Solution) -> list[int]:
        """To be compared: no number of lesser jobs is worth one of a higher priority."""
        return sorted((self._jobs[each].priority for each in solution.left_out), reverse=True)

    def _recreated(self, rounds: list[Round], jobs: list[int], blink: float = 0.0) -> Solution:
        left_out = []
        for job in sorted(jobs, key=lambda each: -self._jobs[each].priority):
            best, chosen = None, 0
            for vehicle in self._jobs[job].vehicles:
                found = self._insertion(rounds[vehicle], job)
                is_better = found and (best is None or found.cost < best.cost)
                if is_better and self._random.random() >= blink:
                    best, chosen = found, vehicle
            if best is None:
                left_out.append(job)
            else:
                rounds[chosen] = best.into(rounds[chosen])
                self._budget.left -= len(rounds[chosen].stops)
        return Solution(rounds, left_out)

    def _ruined(
        self, solution: Solution, movable: Sequence[int]
    ) -> tuple[list[Round], list[int], float]:
        """The rounds that remain, the jobs to put back in that order, and the chance of a blink."""
        rounds, draw, free = list(solution.rounds), self._random, set(movable)
        stops = [
            (stop, vehicle, at)
            for vehicle, each in enumerate(rounds)
            for at, stop in enumerate(each.stops)
            if stop.job in free
        ]
        self._budget.left -= len(stops)
        removed, ruined = list(solution.left_out), set[int]()
        if stops:
            centre, vehicle, _ = draw.choice(stops)
            apart = rounds[vehicle].carrier.travel[centre.place]
            stops.sort(key=lambda each: apart[each[0].place])
        longest = min(_LONGEST_STRING, len(stops) / max(len({each[1] for each in stops}), 1))
        strings = draw.uniform(1, 4 * _MEAN_RUIN / (1 + longest))
        for _, vehicle, at in stops:
            if vehicle not in ruined and len(ruined) + 1 <= strings:
                ruined.add(vehicle)
                length = int(draw.uniform(1, longest + 1))
                first = max(at - draw.randrange(length), 0)
                string = {each.job for each in rounds[vehicle].stops[first : first + length]} & free
                rounds[vehicle] = rounds[vehicle].without(string)
                removed += sorted(string)
                self._budget.left -= len(rounds[vehicle].stops)
        draw.shuffle(removed)
        return rounds, sorted(removed, key=self._due) if draw.random() < 0.3 else removed, _BLINK
