"""Time unseen, and odometry that contradicts itself, never end in "satisfied" on trust."""

import numpy as np
import pytest
from rig import Rig

from stl_mpc_ros.model.robot import RobotModel
from stl_mpc_ros.sensing.state.unseen import reachable_boxes
from stl_mpc_ros.world.frames import Odometry, Pose

DOOR = {"left": {"x": [4, 4.2], "y": [-9, 3]}, "right": {"x": [4, 4.2], "y": [4, 12]}}


@pytest.fixture
def doorway(mission):
    def make(formula="F[0,40] A", obstacles=tuple(DOOR)):
        robot = {"max_speed": 0.7, "radius": 0.2}
        return mission(formula, robot=robot, regions=DOOR, obstacles=list(obstacles), prefer="time")

    return make


def result_of(rig):
    return rig.until(lambda: rig.results).results[0]


def least_gap(rig):
    path = np.array([truth.state[::2] for _, truth in rig.seen])
    return rig.pilot.mission.obstacles.clearance(path).min()


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.parametrize("is_seen_again", [True, False])
def test_the_boxes_cover_every_motion_within_the_limits(seed, is_seen_again):
    random, step = np.random.default_rng(seed), 0.001
    robot = RobotModel(max_acceleration=random.uniform(0.2, 2), max_speed=[None, 0.6][seed % 2])
    top, count = robot.max_speed or np.inf, 100 * int(random.integers(4, 30))
    states = [np.array([[1.0, 2.0], random.uniform(-0.6, 0.6, 2)])]
    for at in range(count):
        if at == 0 or random.random() < 0.002:
            push = robot.max_acceleration * random.choice([-1, 0, 1], 2)
        position, velocity = states[-1]
        after = np.clip(velocity + push * step, -top, top)
        states.append(np.array([position + (velocity + after) / 2 * step, after]))
    first, last = (
        Odometry(at * step, Pose(complex(*states[at][0])), complex(*states[at][1]), 0.0)
        for at in (0, count)
    )
    times, centres, halves = reachable_boxes(
        first, last if is_seen_again else None, last.time, robot
    )
    for time in np.unique(times):
        then = times == time
        beyond = np.abs(states[round(time / step)].T.ravel() - centres[then]) - halves[then]
        assert beyond.max(axis=1).min() < 2e-3
    assert halves[:, ::2].max() <= robot.max_acceleration * last.time**2 / 2


@pytest.mark.parametrize("takes", ["cmd_vel", "cmd_accel"])
def test_a_freeze_near_a_door_is_not_satisfied(doorway, takes):
    rig = Rig(doorway(), input=takes).start()
    result = result_of(rig.until(lambda: rig.position.real > 3.2).freeze(2.3))
    assert result.verdict != "satisfied"
    assert result.clearance <= 0
    assert "touched an obstacle" in result.reason


def test_nor_is_a_rule_that_it_may_have_broken_meanwhile(doorway):
    rig = Rig(doorway("F[0,40] A & G[0,40] !left & G[0,40] !right", obstacles=())).start()
    result = result_of(rig.until(lambda: rig.position.real > 3.0).freeze(3.8))
    assert result.verdict == "undecided"
    assert "state was unknown for 3.9 s, so 'G[0,40] !" in result.reason


def test_nor_a_dwell_that_it_may_have_left(mission):
    rig = Rig(mission("G[12,20] A")).start(14)
    rig.tamper = lambda _: None
    rig.run(3).tamper = lambda odometry: odometry
    assert (result_of(rig).verdict, "'G[12,20] A'" in rig.results[0].reason) == ("undecided", True)


@pytest.mark.parametrize("timeout", [0.5, np.inf])
def test_a_freeze_far_from_everything_spoils_nothing_and_is_reported(doorway, timeout):
    rig = Rig(doorway("F[0,40] A & G[0,40] x > -2"), command_timeout=timeout).start(0.6)
    assert "the planner fell behind its clock by 1.5 s" in rig.freeze(1.5).run(0.1).messages
    result = result_of(rig)
    assert (result.verdict, result.reason) == ("satisfied", "")
    assert result.clearance == pytest.approx(least_gap(rig), abs=0.005)


def test_a_deadline_that_a_freeze_has_cost_is_not_blamed_on_the_mission(mission):
    rig = Rig(mission("F[0,7] A"), command_timeout=0.5).start(1)
    result = result_of(rig.freeze(3))
    assert (result.verdict, "fell behind its clock" in result.reason) == ("violated", True)


@pytest.mark.parametrize("takes", ["cmd_vel", "cmd_accel"])
@pytest.mark.parametrize("rate", [0.05j, -0.1j, 0.3, 0.1 + 0.1j])
@pytest.mark.parametrize("every", [1, 4])
def test_a_second_odometry_stops_the_robot_and_is_named(doorway, takes, rate, every):
    rig = Rig(doorway(), input=takes).start()
    began, sense = rig.time, rig.sense

    def sense_twice():
        sense()
        if rig.steps % every == 0:
            other = rig.base.odometry.seen_from(Pose(rate * min(rig.time - began, 3)))
            rig.stack.add_odometry(other.at(rig.time + 0.002), "odom", "base_link", rig.time)

    rig.sense = sense_twice
    result = result_of(rig)
    assert (result.verdict, "two nodes seem to publish" in result.reason) == ("undecided", True)
    rig.run(3).stack.trigger("start")
    assert rig.run(5).speed < 0.02
    assert "two nodes seem to publish" in rig.messages
    assert least_gap(rig) > 0.03
    rig.sense = sense
    rig.results.clear()
    assert result_of(rig).verdict == "satisfied"


def test_noisy_odometry_is_not_taken_for_two(mission):
    rig, random = Rig(mission("F[0,40] B & F[0,40] C")), np.random.default_rng(0)
    rig.tamper = lambda odometry: odometry.seen_from(Pose(complex(*random.normal(size=2) * 0.03)))
    assert result_of(rig.start()).verdict == "satisfied"


@pytest.mark.parametrize("phase", [0.0, 0.15, 0.3])
def test_odometry_that_was_only_held_up_does_not_keep_a_task_from_ending(mission, phase):
    rig, held = Rig(mission("F[0,300] A", prefer="time")).start(1 + phase), []
    rig.tamper = held.append
    rig.run(0.55).tamper = lambda _: held.pop(0)
    rig.run(0.05).tamper = lambda odometry: held.append(odometry) or held.pop(0)
    for _ in range(len(held) // 2):  # it catches up, with no long step between two stamps
        del held[:2]
        rig.run(0.05)
    assert [each.verdict for each in rig.run(30).results] == ["satisfied"]
