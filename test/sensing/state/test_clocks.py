from collections import deque

import pytest
from rig import STEP, Rig

from stl_mpc_ros.sensing.state.clocks import ClockJumpDetector

TRIP = "F[0,12] B & G[0,12] room"


@pytest.mark.parametrize(
    ("skew", "words"),
    [(0.6, "0.60 s ahead"), (2, "2.00 s ahead"), (-0.45, "0.45 s behind"), (-1, "1.00 s behind")],
)
def test_with_stamps_far_off_the_robot_stands_until_the_clocks_agree(mission, skew, words):
    rig = Rig(mission(TRIP))
    rig.skew = skew
    rig.start(5)
    assert rig.position == 1 + 1j
    assert words in rig.fault
    assert "synchronise the machines' clocks" in rig.fault
    rig.skew = 0
    assert (rig.run(14).results[0].verdict, rig.jumps) == ("satisfied", [])


@pytest.mark.parametrize("skew", [0.35, 0.2, -0.2, -0.35])
def test_stamps_a_little_off_are_named_and_the_goal_is_met(mission, skew):
    rig = Rig(mission(TRIP))
    rig.skew = skew
    assert rig.start(13).results[0].verdict == "satisfied"
    assert rig.position == pytest.approx(8 + 8j, abs=0.15)
    (said,) = rig.said
    assert f"{abs(skew):.2f} s {'ahead' if skew > 0 else 'behind'}" in said


def test_stamps_that_are_ahead_are_put_on_the_nodes_clock(mission):
    rig = Rig(mission(TRIP))
    rig.skew = 0.3
    assert max(abs(state.time - truth.time) for state, truth in rig.start(3).seen) < 1e-6


@pytest.mark.parametrize("skew", [0, 2])
def test_odometry_that_is_a_second_late_is_never_fresh(mission, skew):
    rig, on_the_way = Rig(mission(TRIP)).start(3), deque()

    def late(odometry):
        on_the_way.append(odometry)
        return on_the_way.popleft() if len(on_the_way) > 1 / STEP else None

    rig.tamper, rig.skew = late, skew
    rig.run(0.55).seen.clear()
    assert {state for state, _ in rig.run(5).seen} == {None}
    assert (rig.speed, "clock" in rig.fault) == (0, True)


@pytest.mark.parametrize("step", [0.3, -0.3, 3600])
def test_a_step_of_the_robots_clock_is_no_jump_of_its_pose(mission, step):
    rig = Rig(mission("F[0,20] B")).start(3)
    rig.skew = step
    rig.run(1).skew = 0
    assert (rig.run(17).jumps, rig.results[0].verdict) == ([], "satisfied")


def test_stamps_at_the_limit_do_not_make_the_robot_stutter(mission):
    rig = Rig(mission(TRIP))
    for skew in (0.41, 0.39) * 4:
        rig.skew = skew
        assert rig.run(0.5).state is None


@pytest.mark.parametrize(
    ("passed", "really", "is_simulated", "step"),
    [
        (0.05, 0.05, False, 0),
        (3, 3, False, 0),
        (-1.95, 0.05, False, -2),
        (0.1, 1.1, False, -1),
        (5.05, 0.05, False, 5),
        (5, 0.05, True, 0),
        (0, 9, True, 0),
        (-2, 0.05, True, -2),
        (700, 0.05, True, 700),
    ],
)
def test_a_step_of_the_nodes_clock_is_told_from_a_pause(passed, really, is_simulated, step):
    watch = ClockJumpDetector()
    assert (watch.step(0, 6, is_simulated), watch.step(1000, 7, is_simulated)) == (0, 0)
    assert watch.step(1000 + passed, 7 + really, is_simulated) == pytest.approx(step)
