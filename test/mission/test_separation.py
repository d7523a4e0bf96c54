import itertools

import numpy as np
import pytest
from team_missions import CART

from stl_mpc_ros.mission.separation import gaps_between, separation
from stl_mpc_ros.stl.trace import curved_trace
from stl_mpc_ros.world.footprint import Footprint

DISC, BOX = Footprint(rounding=0.3), Footprint.of(np.array(CART))


def moving(*poses):
    """At a steady speed from each pose to the next, a second later."""
    x, y, yaw = np.array(poses, dtype=float).T
    return curved_trace(1.0, np.c_[x, 0 * x, y, 0 * y], np.c_[np.cos(yaw), np.sin(yaw)])


def test_a_contact_between_two_samples_is_found():
    small = Footprint(rounding=0.02)
    found = separation(
        {"a": (small, moving((-3.1, 0, 0), (3, 0, 0))), "b": (small, moving(*[(0.15, 0, 0)] * 2))}
    )
    (contact,) = found.contacts
    assert (found.verdict, contact.first, contact.second) == ("violated", "a", "b")
    assert contact.time == pytest.approx(3.25 / 6.1, abs=0.002)


def test_a_corner_that_sweeps_a_neighbour_in_a_turn_is_a_contact():
    parked = DISC, moving(*[(0, 0.85, 0)] * 2)
    still, turning = (BOX, moving((0, 0, 0), (0, 0, 0))), (BOX, moving((0, 0, 0), (0, 0, 3.1)))
    assert separation({"a": still, "b": parked}).distance == pytest.approx(0.25)
    swept = separation({"a": turning, "b": parked})
    assert swept.distance == pytest.approx(0.55 - BOX.radius, abs=1e-4)


def test_two_outlines_that_lie_crosswise_touch():
    plank = Footprint.of(np.array([[1, 0.1], [-1, 0.1], [-1, -0.1], [1, -0.1]]))
    assert gaps_between(plank, np.zeros((1, 3)), plank, np.array([[0, 0, np.pi / 2]])) < 0


@pytest.mark.parametrize(
    ("y", "verdict"), [(1, "satisfied"), (0.7, "undecided"), (0.5, "violated")]
)
def test_with_no_yaw_only_what_holds_at_every_yaw_is_said(y, verdict):
    robots = {"a": (BOX, moving(*[(0, 0, np.nan)] * 2)), "b": (DISC, moving(*[(0, y, 0)] * 2))}
    assert separation(robots).verdict == verdict


@pytest.mark.parametrize("seed", range(6))
def test_the_search_agrees_with_measuring_everywhere(seed):
    random = np.random.default_rng(seed)
    walks = {
        f"r{at}": (shape, np.array([3.0 * at, 0, 0]) + random.normal(0, 0.45, (12, 3)).cumsum(0))
        for at, shape in enumerate([DISC, BOX, BOX, DISC])
    }
    times = np.linspace(0, 11, 1101)
    fine = {
        name: (shape, np.column_stack([np.interp(times, range(12), each) for each in poses.T]))
        for name, (shape, poses) in walks.items()
    }
    gaps = {
        pair: gaps_between(*fine[pair[0]], *fine[pair[1]]).min()
        for pair in itertools.combinations(fine, 2)
    }
    found = separation({name: (shape, moving(*poses)) for name, (shape, poses) in walks.items()})
    assert found.distance == pytest.approx(min(gaps.values()), abs=0.005)
    assert {(e.first, e.second) for e in found.contacts} == {p for p in gaps if gaps[p] < 0}
