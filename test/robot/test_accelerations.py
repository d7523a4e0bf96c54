"""A base that takes accelerations, on the flat and on a slope."""

from dataclasses import replace

import numpy as np
import pytest
from rig import Rig
from support import box

from stl_mpc_ros.diagnostics import Level
from stl_mpc_ros.robot.driving.drives import Accel, Twist
from stl_mpc_ros.robot.driving.velocity_loop import AccelSettings

DRIVES = pytest.mark.parametrize("drive", ["holonomic", "differential"])
SLOPE = 0.3 + 0j  # m/s^2, towards the wall


@pytest.fixture
def parking(mission):
    regions = {"bay": {"center": [5, 3]}, "wall": {"x": [6, 6.5], "y": [-2, 8]}}
    robot = {"max_speed": 1.0, "radius": 0.2}
    return mission("F[0,12] G[0,3] bay", robot=robot, regions=regions, obstacles=["wall"])


def accelerated(mission, **changes):
    return Rig(mission, **{"input": "cmd_accel", "lag": 0.1} | changes)


def farthest_within(rig, seconds):
    place, count = rig.position, len(rig.seen)
    return max(abs(truth.pose.position - place) for _, truth in rig.run(seconds).seen[count:])


def parked(rig):
    rig.start().until(lambda: rig.results)
    assert rig.results[0].verdict == "satisfied"
    return rig.run(1.5)


@DRIVES
@pytest.mark.parametrize(("lag", "pull"), [(0.1, SLOPE), (0.3, -0.2 + 0.2j), (0.05, 0.6j)])
def test_it_parks_on_a_slope_and_stays(parking, drive, lag, pull):
    rig = parked(accelerated(parking, drive=drive, lag=lag, bias=pull))
    assert farthest_within(rig, 30) < 0.01
    assert (rig.stack.state_name(rig.time), rig.messages) == ("idle", "")
    assert rig.outputs[-1].twist is None


@DRIVES
@pytest.mark.parametrize("flaw", ["noise", "steps"])
def test_it_holds_its_place_on_an_encoders_twist(parking, drive, flaw):
    rig, random = accelerated(parking, drive=drive, bias=SLOPE), np.random.default_rng(0)

    def measured(odometry):
        velocity = odometry.velocity / odometry.pose.heading
        if flaw == "noise":
            velocity += 0.02 * random.normal()
        else:
            velocity = 0.03 * complex(round(velocity.real / 0.03), round(velocity.imag / 0.03))
        return replace(odometry, velocity=velocity * odometry.pose.heading)

    rig.tamper = measured
    assert farthest_within(parked(rig), 20) < 0.03


def test_it_plans_with_what_the_pull_leaves(parking):
    flat, sloping = (accelerated(parking, bias=pull).start(3) for pull in (0j, 0.4 + 0j))
    assert flat.pilot._follower.acceleration == 1
    assert sloping.pilot._follower.acceleration == pytest.approx(0.6)


@DRIVES
def test_it_does_not_creep_while_paused(parking, drive):
    rig = accelerated(parking, drive=drive, bias=SLOPE).start(2)
    rig.pilot.set_paused(True)
    assert farthest_within(rig.run(3.5), 20) < 0.01


@DRIVES
@pytest.mark.parametrize("pull", [0j, SLOPE])
def test_it_is_at_rest_after_a_cancel(parking, drive, pull):
    rig = accelerated(parking, drive=drive, bias=pull).start(2)
    assert rig.speed > 0.5
    rig.stack.cancel()
    assert farthest_within(rig.run(4), 20) < 0.01


@DRIVES
@pytest.mark.parametrize("pull", [0j, SLOPE])
def test_it_is_at_rest_when_a_deactivated_node_lets_go(parking, drive, pull):
    """This base keeps its last command for ever."""
    rig = accelerated(parking, drive=drive, bias=pull).start(2)
    rig.stack.deactivate("the node was deactivated")
    count = len(rig.outputs)
    rig.until(lambda: not rig.stack.is_commanding, 6)
    assert {each.twist for each in rig.outputs[count:]} <= {Twist(), None}
    assert rig.speed < 0.002
    assert farthest_within(rig, 3) < 0.05
    assert rig.outputs[-1] == (None, None)


def test_with_no_odometry_it_brakes_by_dead_reckoning(parking):
    rig = accelerated(parking, bias=SLOPE).start(2.5)
    rig.tamper = lambda _: None
    assert rig.speed > 0.5
    assert rig.run(4).speed < 0.1


def test_a_base_that_something_else_drives_is_let_go(parking):
    rig = accelerated(parking).start(2)
    rig.base.command(0j)
    rig.base.command = lambda _: None
    rig.stack.deactivate("the node was deactivated")
    rig.until(lambda: not rig.stack.is_commanding, 6)
    assert rig.speed > 0.5


def test_nothing_is_held_before_the_first_task_or_without_hold_position(parking):
    assert set(accelerated(parking).run(2).outputs) == {(None, None)}
    rig = parked(accelerated(parking, stack={"accel": AccelSettings(hold_position=False)}))
    assert rig.run(3).outputs[-1] == (None, None)
    assert farthest_within(rig, 20) < 0.02


def test_a_robot_that_is_pushed_away_is_not_driven_back(parking):
    rig = parked(accelerated(parking))
    place = rig.position
    rig.base.push(-0.3)
    assert abs(rig.run(10).position - (place - 0.3)) < 0.01


@DRIVES
def test_a_pull_that_it_cannot_hold_is_a_fault(parking, drive):
    rig = accelerated(parking, drive=drive, bias=-1.2 + 0j).start()
    rig.until(lambda: rig.results, 4)
    assert rig.results[0].verdict == "undecided"
    assert "cannot hold its place against a steady pull" in rig.results[0].reason
    (diagnostic,) = rig.run(1).stack.diagnostics(rig.time, [rig.stack.fault(rig.time)])
    assert (diagnostic.level, rig.results[0].reason in diagnostic.text) == (Level.ERROR, True)
    last = rig.outputs[-1].acceleration
    assert abs(last.linear if isinstance(last, Accel) else last) >= 1


@DRIVES
@pytest.mark.parametrize("flaws", [{"lag": 0.5}, {"max_acceleration": 0.3}, {"dead_band": 0.05}])
def test_a_base_that_takes_velocities_after_all_shows_no_pull(mission, drive, flaws):
    """As when a recorder subscribes to cmd_accel, and the graph does not show which is the base."""
    rig = Rig(mission("F[0,40] B & F[0,40] C"), drive=drive, **flaws)
    rig.stack.accelerator.is_followed = None
    rig.start().until(lambda: rig.results)
    assert (rig.results[0].verdict, rig.run(5).messages) == ("satisfied", "")


def test_a_differential_base_refuses_accelerations_in_the_missions_frame(parking):
    rig = accelerated(parking, drive="differential", stack={"accel": AccelSettings("mission")})
    assert set(rig.start(3).outputs) == {(None, None)}
    assert "set accel_frame to body" in rig.messages


def test_a_holonomic_base_takes_them_along_its_own_axes(parking):
    rig = accelerated(parking, yaw=2.0, bias=SLOPE, stack={"accel": AccelSettings("body")})
    assert farthest_within(parked(rig), 5) < 0.01


@pytest.mark.parametrize("takes", ["cmd_vel", "cmd_accel"])
def test_an_all_time_until_holds_on_either_command(mission, takes):
    regions = {"far": box(9, 9, 1), "home": box(1, 1, 1)}
    shuttle = mission(
        "G ((room U[0,20] far) & (room U[2,20] home))", robot={"max_speed": None}, regions=regions
    )
    rig = Rig(shuttle, input=takes).start(50)
    rig.stack.cancel()
    assert [each.verdict for each in rig.run(5).results] == ["satisfied"]
    path = np.array([truth.state[::2] for _, truth in rig.seen])
    assert shuttle.regions["room"].distance(path).max() < 0


BAY = {"bay": {"center": [2, 1], "radius": 0.3}}
TURNING = {
    "heading": {"regions": {"bay": BAY["bay"] | {"heading": 1.5}}},
    "footprint": {"regions": BAY, "robot": {"footprint": [[0.4, 0], [-0.2, 0.2], [-0.2, -0.2]]}},
}


@pytest.mark.parametrize("keys", TURNING.values(), ids=TURNING)
def test_accelerations_that_cannot_turn_the_robot_are_named(mission, keys):
    rig = Rig(mission("F[0,15] bay", **keys), input="cmd_accel").start(3)
    assert "cannot turn the robot" in rig.messages


def test_the_simulator_sends_those_that_can(cli, mission_file):
    path = mission_file("F[0,15] bay", **TURNING["heading"])
    out = cli("simulate", path, "--input", "cmd_accel").out
    assert "\nsatisfied: " in out and "cannot turn" not in out
