import itertools
import math
import random

import numpy as np
import pytest

from stl_mpc_ros.model.battery import Battery
from stl_mpc_ros.routing.budget import Budget
from stl_mpc_ros.scheduling.assignment.insertion import cheapest_insertion
from stl_mpc_ros.scheduling.assignment.problem import Carrier, Job, Power, RoundStop
from stl_mpc_ros.scheduling.assignment.round import Round
from stl_mpc_ros.scheduling.assignment.search import Search

LINE = np.abs(np.arange(101.0)[:, None] - np.arange(101.0)).tolist()


def drawn(seed, count, vehicles):
    """A carrier, and deliveries between random points with random windows."""
    draw = random.Random(seed)
    points = np.array([complex(draw.random(), draw.random()) * 50 for _ in range(2 * count + 1)])
    jobs = []
    for job in range(count):
        opens, load = draw.uniform(0, 200), draw.randint(1, 3)
        pick = RoundStop(2 * job + 1, opens, opens + draw.uniform(70, 200), 3, load, job=job)
        drop = RoundStop(2 * job + 2, opens + 20, pick.due + 80, 3, -load, job=job)
        jobs.append(Job(((pick, drop),), range(vehicles)))
    return Carrier(np.abs(points[:, None] - points).tolist(), RoundStop(0), capacity=4), jobs


def length_if_sound(carrier, stops):
    time = load = length = 0.0
    for before, stop in itertools.pairwise(stops):
        drive = carrier.travel[before.place][stop.place]
        time, load = max(time + before.service + drive, stop.opens), load + stop.load
        length += drive if time <= stop.due and load <= carrier.capacity else math.inf
    return length


def shortest_with(carrier, stops, way):
    pairs = itertools.combinations_with_replacement(range(1, len(stops) + 1), 2)
    tried = ([*stops[:a], way[0], *stops[a:b], way[1], *stops[b:]] for a, b in pairs)
    return min(length_if_sound(carrier, each) for each in tried)


@pytest.mark.parametrize("seed", range(20))
def test_an_insertion_is_the_shortest_of_all_that_are_sound(seed):
    carrier, jobs = drawn(seed, 12, 1)
    round_ = Round.of(carrier)
    for job in jobs:
        shortest = shortest_with(carrier, round_.stops, job.ways[0])
        found = cheapest_insertion(round_, job, Budget(1e6))
        assert (math.inf if found is None else round_.cost + found.cost) == pytest.approx(shortest)
        round_ = round_ if found is None else found.into(round_)


def test_ruin_and_recreate_shortens_the_first_solution_and_repeats_itself():
    carrier, jobs = drawn(0, 20, 6)
    first, best, again = (
        Search(jobs, Budget(e)).solve([Round.of(carrier)] * 6, range(20)) for e in (2000, 5e4, 5e4)
    )
    assert sum(length_if_sound(carrier, e.stops) for e in best.rounds) < 0.95 * first.cost
    assert sorted(job for each in best.rounds for job in each.jobs) == sorted([*range(20)] * 2)
    assert again.cost == best.cost


def test_one_job_of_a_higher_priority_beats_two_lesser_ones():
    places = enumerate([(0, 0), (1, 0), (100, 1)])
    jobs = [Job(((RoundStop(at, due=55, job=job),),), [0], rank) for job, (at, rank) in places]
    solution = Search(jobs, Budget(1e4)).solve([Round.of(Carrier(LINE, RoundStop(50)))], range(3))
    assert sorted(solution.left_out) == [0, 1]


@pytest.mark.parametrize(
    ("charge", "free_at", "due", "places"),
    [
        (0.9, 0, 100, [10, 40]),
        (0.5, 0, 100, [10, 0, 40]),
        (0.5, 90, 100, None),
        (0.5, 90, 200, [10, 0, 40]),
    ],
)
def test_a_charge_comes_first_if_it_is_needed_and_the_queue_allows(charge, free_at, due, places):
    power = Power(Battery("level", (), 60), charge, 0.1, (0.01, 0.0), {0: free_at})
    round_ = Round.of(Carrier(LINE, RoundStop(10), power=power))
    found = cheapest_insertion(round_, Job(((RoundStop(40, due=due, job=0),),), [0]), Budget(1e6))
    assert (found and [each.place for each in found.into(round_).stops]) == places


def test_with_no_budget_each_job_is_still_placed_soundly():
    carrier, jobs = drawn(1, 10, 10)
    solution = Search(jobs, Budget(0)).solve([Round.of(carrier)] * 10, range(10))
    assert not solution.left_out
    assert sum(length_if_sound(carrier, each.stops) for each in solution.rounds) < math.inf
