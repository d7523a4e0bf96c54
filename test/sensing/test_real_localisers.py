"""Whole trips with localisers that are noisy, off, or that jump."""

import math
from dataclasses import replace

import numpy as np
import pytest
from outing import IDEAL, PERIOD, Outing, at, floor
from rig import Rig
from support import box

from stl_mpc_ros.sim.flaws.lasers import LASERS
from stl_mpc_ros.sim.flaws.localiser import LocaliserSettings
from stl_mpc_ros.sim.flaws.sets import PRESET_FLAWS
from stl_mpc_ros.world.frames import Pose, Spread

ROOM, DOOR = floor(9, 6), floor(7, 4, (3, 3.2, 0, 1.7), (3, 3.2, 2.25, 4))
BLIND = replace(IDEAL, laser=None)
NOISY = replace(BLIND, localiser=LocaliserSettings(noise=0.03))


def off_by(offset, spread=None):
    return lambda pose, stated: (Pose(offset) @ pose, stated if spread is None else [spread])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "flaws", [NOISY, PRESET_FLAWS["turtlebot3_burger"]], ids=["blind", "burger"]
)
def test_it_stands_still_in_its_goal(flaws, seed):
    outing = Outing(ROOM, at(2, 2, seed), flaws=flaws, seed=seed)
    assert outing.go(4 + 2.5j, "F[0,30] G[0,15] goal") < math.inf, outing.results
    inside = [each for each in outing.states if abs(each.pose.position - (4 + 2.5j)) < 0.25]
    assert math.degrees(sum(abs(each.turn_rate) for each in inside) * PERIOD) < 30


@pytest.mark.parametrize("wait", [10, 11, 12, 13])
def test_it_turns_for_the_next_leg_only_once_its_dwell_is_over(wait):
    outing = Outing(ROOM, at(2, 2), flaws=PRESET_FLAWS["turtlebot3_burger"], seed=wait)
    outing.send(4 + 2j, f"F[{wait},{wait + 4}] G[0,3] goal & F[{wait + 12},{wait + 20}] y >= 3.5")
    dwell = outing.run(wait + 3).states[-round(3 / PERIOD) :]
    assert all(abs(each.pose.position - (4 + 2j)) < 0.25 for each in dwell)
    assert math.degrees(sum(abs(each.turn_rate) for each in dwell) * PERIOD) < 10


@pytest.mark.parametrize("seed", range(3))
def test_it_does_not_stall_in_a_clear_aisle(seed):
    aisle = floor(9, 1.1)
    exact = Outing(aisle, at(1, 0.55), flaws=BLIND).go(8 + 0.55j)
    assert Outing(aisle, at(1, 0.55), flaws=NOISY, seed=seed).go(8 + 0.55j) < 1.2 * exact < math.inf


@pytest.mark.parametrize("offset", [0.08j, -0.13j, 0.1 + 0.1j])
@pytest.mark.parametrize("spread", [None, Spread(0.1, 0.03)])
def test_near_a_door_the_laser_decides(offset, spread):
    outing = Outing(DOOR, at(1, 1))
    outing.mislead = off_by(offset, spread)
    assert outing.go(6 + 3j) < 25, outing.messages
    assert outing.gap > 0.03


@pytest.mark.parametrize("offset", [0.08j, -0.13j])
def test_with_no_laser_the_covariance_is_kept_as_a_gap(offset):
    wide = floor(7, 4, (3, 3.2, 0, 1.5), (3, 3.2, 2.5, 4))
    outings = [Outing(each, at(1, 1), flaws=BLIND) for each in (DOOR, wide)]
    for outing in outings:
        outing.mislead = off_by(offset, Spread(0.07, 0.02))
    assert [each.go(6 + 3j, size=0.4) < math.inf for each in outings] == [False, True]
    assert min(each.gap for each in outings) > 0.03


def test_a_verdict_within_the_localisers_error_is_undecided():
    outing = Outing(ROOM, at(2, 2), flaws=BLIND)
    outing.mislead = off_by(0.12, Spread(0.1, 0.02))
    outing.go(4 + 2j, size=0.1)
    (result,) = outing.results
    assert result.verdict == "undecided"
    assert "only to within 0.20 m" in result.reason


def unsure(rig):
    """With a localiser that states a spread of 3 cm."""
    add_pose = rig.stack.source.add_pose
    rig.stack.source.add_pose = lambda *pose: add_pose(*pose[:3], Spread(0.03, 0.01))
    rig.world = Pose()
    return rig


@pytest.mark.parametrize(("half", "verdict"), [(0.5, "satisfied"), (0.05, "undecided")])
def test_a_dwell_beside_a_patrol_is_doubted_only_for_its_own_span(mission, half, verdict):
    formula, regions = "G F[0,20] goal & G[20,60] goal", {"goal": box(2.2, 1, half)}
    rig = unsure(Rig(mission(formula, regions=regions, frame="map", robot={"max_speed": 0.1})))
    rig.start(65).stack.cancel()
    assert [each.verdict for each in rig.run(1).results] == [verdict]


def test_a_short_press_deep_in_a_goal_is_not_doubted(mission):
    rig = unsure(Rig(mission("F[0,30] (A & ok)", signals={"ok": {}}, frame="map"))).start(12.1)
    for value in (True, False):
        rig.pilot.signals.set("ok", value, rig.time)
    assert [each.verdict for each in rig.run(3).results] == ["satisfied"]


def test_noise_is_measured_where_none_is_stated():
    outing = Outing(ROOM, at(1, 2), flaws=NOISY)
    outing.mislead = off_by(0j, Spread())
    outing.go(7 + 2j)
    assert 0.015 < outing.stack.source.localiser.spread < 0.06


@pytest.mark.parametrize("shift", [0.3j, 0.8j, 1.3j, -1.5])
def test_a_loop_closure_is_survived(shift):
    outing = Outing(ROOM, at(2, 3))
    outing.mislead = off_by(shift)
    outing.send(7 + 3j).run(4)
    outing.mislead = off_by(0j)
    assert outing.finish(7 + 3j) < math.inf, outing.results


@pytest.mark.parametrize("flaws", [IDEAL, BLIND], ids=["laser", "blind"])
def test_a_jump_that_no_scan_bears_out_ends_the_task(flaws):
    outing = Outing(ROOM, at(2, 3), flaws=flaws).send(7 + 3j).run(4)
    outing.mislead, jumped_at = off_by(1.3 + 1j), outing.position
    outing.finish(7 + 3j)
    assert "the localiser's pose jumped by" in outing.results[0].reason
    assert abs(outing.position - jumped_at) < 0.4


def test_the_laser_carries_the_robot_through_a_localisers_brief_mistake():
    outing = Outing(DOOR, at(1, 2)).send(6 + 2j).run(3)
    outing.mislead = off_by(0.5j)
    outing.run(4).mislead = off_by(0j)
    assert outing.finish(6 + 2j) < 20
    assert outing.gap > 0.03


@pytest.mark.parametrize("drive", ["differential", "holonomic"])
def test_its_turn_rate_changes_gently(drive):
    flaws = PRESET_FLAWS["turtlebot3_burger"]
    flaws = replace(flaws, laser=LASERS["urg_node"])
    outing = Outing(ROOM, at(4, 3), flaws=flaws, drive=drive)
    assert max(outing.go(goal) for goal in (2 + 3j, 4 + 4j)) < math.inf
    rates = np.array([each.turn_rate if each else 0.0 for each in outing.twists])
    assert np.abs(rates).max() > 1.5
    assert np.abs(np.diff(rates)).max() <= 5 * PERIOD + 1e-9


def reversed_metres(outing):
    return sum(max(-(each.velocity / each.pose.heading).real, 0) for each in outing.states) * PERIOD


@pytest.mark.parametrize(
    ("goal", "formula", "reverses"),
    [(1, "F[0,60] goal", False), (3.6, "F[0,60] goal", True), (1, "F[0,9.5] goal", True)],
    ids=["a long way", "a short way", "no time to turn"],
)
def test_it_drives_forwards_but_for_a_short_way_or_a_deadline(goal, formula, reverses):
    outing = Outing(ROOM, at(4, 3))
    assert outing.go(goal + 3j, formula, size=0.15) < math.inf, outing.admissions
    assert (reversed_metres(outing) > 0.05) == reverses
