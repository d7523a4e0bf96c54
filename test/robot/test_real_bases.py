"""Bases that are not what their settings say, and what the pilot makes of them."""

import math
from dataclasses import replace

import numpy as np
import pytest
from rig import Rig
from support import box

from benchmarks.contact.safety import blind_controller
from stl_mpc_ros.diagnostics import Level
from stl_mpc_ros.robot.driving.drives import DriveSettings, Twist
from stl_mpc_ros.robot.solver.service import Service
from stl_mpc_ros.world.frames import Pose

WALL = {"regions": {"wall": {"x": [5, 5.1], "y": [-30, 30]}}, "obstacles": ["wall"]}


@pytest.mark.parametrize("drive", ["holonomic", "differential"])
@pytest.mark.parametrize("lag", [0.1, 0.3, 0.6])
@pytest.mark.parametrize("noise", [0.0, 0.01])
def test_the_lag_is_measured(mission, drive, lag, noise):
    rig, random = Rig(mission("F[0,30] A"), drive=drive, lag=lag), np.random.default_rng(0)
    rig.tamper = lambda odometry: replace(
        odometry, velocity=odometry.velocity + random.normal() * noise
    )
    assert rig.start(12).pilot.supervisor.response.lag == pytest.approx(lag, abs=0.06)


@pytest.mark.parametrize("real", [0.3, 0.6])
def test_no_more_braking_is_counted_on_than_the_base_has_shown(mission, real):
    rig = Rig(mission("F[0,9] A"), drive="differential", max_acceleration=real)
    assert 0.8 * real < rig.start(5).pilot.supervisor.response.acceleration <= real + 1e-9


@pytest.mark.parametrize("takes", ["cmd_vel", "cmd_accel"])
@pytest.mark.parametrize("real", [1.0, 0.25])
def test_the_filter_stops_a_weak_base_on_either_command_and_says_so(mission, takes, real):
    walled = mission("F[0,20] A", robot={"radius": 0.2}, **WALL)
    rig = Rig(walled, submit=blind_controller(), max_acceleration=real, lag=0.2, input=takes)
    rig.start()
    (diagnostic,) = {each for _ in range(20) for each in rig.run(1).pilot.diagnostics}
    assert (diagnostic.text, diagnostic.level) == (
        "the safety filter holds the robot back from wall",
        Level.WARN,
    )
    rig.run(8)
    gap = 4.8 - max(truth.pose.position.real for _, truth in rig.seen)
    assert 0.02 < gap < 0.3
    assert (rig.results[0].clearance, rig.pilot.diagnostics) == (pytest.approx(gap, abs=0.01), [])


def test_a_base_that_another_node_drives_at_a_wall_gets_no_command(mission):
    rig = Rig(mission("F[0,9] C", **WALL))
    rig.base.command(Twist(1 + 0j))
    rig.base.command = lambda _: None
    assert set(rig.run(4.4).outputs) == {(None, None)}
    assert rig.position.real > 4.8


def test_holonomic_commands_to_a_differential_base_name_the_drive(mission):
    rig = Rig(mission("F[0,30] B"), stack={"drive": DriveSettings()}, drive="differential").start(8)
    (result,), (diagnostic,) = rig.results, rig.pilot.diagnostics
    assert "set the parameter 'drive' to differential" in result.reason
    assert (result.verdict, diagnostic.text, diagnostic.level) == (
        "undecided",
        result.reason,
        Level.ERROR,
    )
    assert (rig.speed, rig.position.real < 2.5) == (0, True)


def test_a_base_that_does_not_move_at_all_may_only_be_held(mission):
    rig = Rig(mission("F[0,30] C"))
    command, rig.base.command = rig.base.command, lambda _: None
    assert ["'drive'" in each.text for each in rig.start(3).pilot.diagnostics] == [True]
    assert rig.pilot.diagnostics[0].level is Level.WARN
    rig.base.command = command
    assert (rig.run(20).results[0].verdict, rig.pilot.diagnostics) == ("satisfied", [])


@pytest.mark.parametrize("yaw", [0.0, 0.3, math.pi / 4])
def test_a_turned_holonomic_base_keeps_its_own_limits(mission, yaw):
    limits = {"max_speed": 0.5, "max_acceleration": 0.4}
    deadline = 25 if yaw else 17
    rig = Rig(
        mission(f"F[0,{deadline}] B", robot=limits), yaw, stack={"drive": DriveSettings(**limits)}
    )
    rig.start(26)
    sent = (
        np.array([each.twist.velocity for each in rig.outputs if each.twist])
        .view(float)
        .reshape(-1, 2)
    )
    assert 0.35 < np.abs(sent).max() <= 0.5 + 1e-9
    assert np.abs(np.diff(sent, axis=0)).max() <= 0.4 * 0.05 + 1e-9
    assert rig.results[0].verdict == "satisfied"


def test_a_far_start_stands_still_and_says_where_it_seems_to_be(mission):
    rig = Rig(mission("F[0,20] A & G[0,20] room", robot={"start": [40, 3]})).start(5)
    (diagnostic,) = rig.pilot.diagnostics
    assert "at (40, 3), 30 m from where 'G[0,20] room' can hold" in diagnostic.text
    assert (diagnostic.level, rig.pilot.state) == (Level.ERROR, "stopped")
    assert rig.run(20).position == pytest.approx(40 + 3j)
    assert (rig.results[0].verdict, rig.results[0].reason) == ("violated", diagnostic.text)


def test_contact_between_two_samples_is_in_the_result(mission):
    post = {"post": box(1, 0, 0.1)}
    rig = Rig(mission("F[5,8] x >= 0.5", regions=post, obstacles=["post"], robot={"radius": 0.6}))
    rig.start(0.1).base.push(-0.32j)
    rig.run(0.1).base.push(0.32j)
    (result,) = rig.run(10).results
    assert (result.verdict, result.reason) == ("violated", "the robot touched an obstacle")
    assert -0.03 < result.clearance == result.robustness < 0


def test_contact_just_before_a_cancel_is_in_the_result(mission):
    rig = Rig(mission("G room", **WALL), settings={"max_jump": 9}).start(2.1)
    rig.base.push(5.05 - rig.position.real)
    rig.run(0.1).pilot.cancel()
    assert [(each.verdict, each.clearance < 0) for each in rig.run(1).results] == [
        ("violated", True)
    ]


def test_a_task_that_ends_while_a_moving_robot_is_unseen_is_not_satisfied(mission):
    rig = Rig(mission("F[0,4] x >= 1.5 & G[0,6] room", regions={"room": box(20, 1, 20)})).start(2)
    rig.tamper = lambda _: None
    (result,) = rig.run(6).results
    assert (result.verdict, "state was unknown" in result.reason) == ("undecided", True)


@pytest.mark.parametrize("drive", ["holonomic", "differential"])
def test_the_filter_holds_with_noisy_poses_and_no_twist(mission, drive):
    walled = mission("F[0,9] A", robot={"radius": 0.2}, **WALL)
    rig = Rig(walled, submit=blind_controller(), drive=drive, lag=0.2)
    random = np.random.default_rng(0)

    def poor(odometry):
        pose = Pose(
            odometry.pose.position + complex(*random.normal(0, 0.002, 2)), odometry.pose.yaw
        )
        return replace(odometry, pose=pose, velocity=0j, turn_rate=0.0)

    rig.tamper = poor
    rig.start(12)
    assert 0.02 < 4.8 - max(truth.pose.position.real for _, truth in rig.seen) < 0.3


def test_tasks_that_are_lost_with_the_solver_get_a_result(mission):
    service, is_dead = Service(), []

    def submit(calls):
        reply = service.submit(calls)
        if is_dead and is_dead.pop():
            reply.result().__init__(error="it ended", lost=True)
        return reply

    class KeepingAges(Rig):
        def on_reply(self, reply, time):
            self.results += reply.results

    rig = KeepingAges(mission("F[0,30] B"), submit=submit).start(2)
    is_dead.append(True)
    ((result, age),) = rig.run(1).results
    assert (result.task, result.verdict, result.reason) == ("go", "undecided", "it ended")
    assert age == pytest.approx(2)
