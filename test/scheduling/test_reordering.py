"""The quick rating of moves, against driving each changed tour stop by stop."""

from itertools import combinations, pairwise

import numpy as np
import pytest

from stl_mpc_ros.scheduling.tours.moves import LONGEST_BLOCK, best_moves

WARP_COST = 30.0


def drawn_stops(seed, count, width):
    """Travel differs by direction, as it does with one-way aisles."""
    random = np.random.default_rng(seed)
    travel, dwell = random.uniform(1, 20, (count, count)), random.uniform(0, 5, count)
    opens = random.uniform(0, 12 * count, count) * (width < 1e6)
    due = opens + random.uniform(0.2, 1, count) * width
    opens[0] = due[0] = dwell[0] = 0
    return travel, opens, due, dwell


def moved(order, first, middle, end):
    second = order[middle:end] if middle > first else order[first:end][::-1]
    return order[:first] + second + order[first:middle] + order[end:]


def lateness(order, travel, opens, due, dwell):
    time = late = 0.0
    for here, there in pairwise(order):
        time = max(time + dwell[here] + travel[here, there], opens[there])
        late, time = late + max(time - due[there], 0), min(time, due[there])
    return late


def cost(order, travel, *windows):
    return WARP_COST * lateness(order, travel, *windows) + travel[order[:-1], order[1:]].sum()


def helpful_moves(stops):
    """The gain of every move that has one."""
    order = list(range(len(stops[1])))
    cuts = range(1, len(order) + 1)
    swaps = [m for m in combinations(cuts, 3) if min(np.diff(m)) <= LONGEST_BLOCK]
    reversals = [(first, first, end) for first, end in combinations(cuts, 2) if end - first > 2]
    before = cost(order, *stops)
    gains = {move: before - cost(moved(order, *move), *stops) for move in swaps + reversals}
    return {move: gain for move, gain in gains.items() if gain > 1e-3}


@pytest.mark.parametrize("width", [20, 150, 1e9], ids=["narrow", "wide", "no windows"])
@pytest.mark.parametrize("count", [4, 7, 12])
def test_every_move_that_helps_is_given_and_the_best_first(count, width):
    found = 0
    for seed in range(8):
        stops = drawn_stops(seed, count, width)
        gains, moves = helpful_moves(stops), best_moves(*stops, WARP_COST, count=1000)
        assert sorted(moves) == sorted(gains)
        assert [gains[m] for m in moves] == pytest.approx(sorted(gains.values(), reverse=True))
        assert best_moves(*stops, WARP_COST, count=2) == moves[:2]
        found += len(moves)
    assert found


@pytest.mark.parametrize("count", [1, 2, 9])
def test_stops_in_their_order_along_a_line_are_left_alone(count):
    along = np.arange(count, dtype=float)
    assert (
        best_moves(np.abs(along[:, None] - along), along, along + 1, 0 * along, WARP_COST, 5) == []
    )


def test_a_stop_that_is_due_first_is_moved_up_although_the_tour_grows():
    along = np.array([0.0, 1, 2, 3])
    travel, zeros, due = np.abs(along[:, None] - along), np.zeros(4), np.array([0.0, 99, 99, 3])
    (move,) = best_moves(travel, zeros, due, np.array([0.0, 5, 5, 0]), WARP_COST, 1)
    assert moved([0, 1, 2, 3], *move) == [0, 3, 2, 1]
