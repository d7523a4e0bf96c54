"""The margins that a lagging base really keeps along a schedule."""

import cmath

import numpy as np
import pytest
from support import box, judged, margins

from benchmarks.contact.safety import UNSIGHTED, outcome
from stl_mpc_ros.model.robot import RobotModel
from stl_mpc_ros.robot.driving.drives import DifferentialDrive, DriveSettings, box_size
from stl_mpc_ros.sim.base import BaseSettings
from stl_mpc_ros.sim.rehearsal import Rehearsal
from stl_mpc_ros.world.frames import Pose

ROBOT = {"start": [0, 0], "max_acceleration": 0.8, "max_speed": 1.5, "radius": 0.3}
SLOW = "(zone -> abs(vx) <= 0.4 & abs(vy) <= 0.4)"


def driven(mission, formula, regions, drive="differential", **keys):
    tasks = {"go": {"formula": formula}}
    loaded = mission(tasks=tasks, robot=ROBOT, regions=regions, prefer="time", **keys)
    run = Rehearsal(BaseSettings(drive, lag=0.3), DriveSettings(drive)).run(loaded)
    assessment = judged(loaded, run)
    assert assessment.verdict == "satisfied"
    return run.trace.states, list(margins(assessment).values())


@pytest.mark.parametrize("drive", ["differential", "holonomic"])
def test_a_slow_zone_and_a_dwell_keep_their_margins(mission, drive):
    regions = {
        "zone": {"x": [3, 4.5], "y": [-30, 30]},
        "rack": {"x": [6.6, 7.1], "y": [-2, 2]},
        "A": box(9, 1, 0.15),
        "B": box(0, 4),
    }
    formula = f"F[0,30] G[0,3] A & F[30,60] B & G[0,60] {SLOW}"
    found = driven(mission, formula, regions, drive, obstacles=["rack"])[1]
    assert min(found) > 0.07


def through_a_gap(mission, deadline):
    """The top speed with 15 cm to spare on each side."""
    walls = {"left": {"x": [4, 7], "y": [0.45, 30]}, "right": {"x": [4, 7], "y": [-30, -0.45]}}
    regions = walls | {"A": box(11, 0)}
    states = driven(mission, f"F[0,{deadline}] A", regions, obstacles=list(walls))[0]
    return states[np.abs(states[:, 0] - 5.5) < 1.5, 1].max()


def test_a_narrow_place_is_passed_slowly_if_there_is_time(mission):
    assert through_a_gap(mission, 30) < 0.75


def test_a_narrow_place_is_no_reason_to_be_late(mission):
    assert through_a_gap(mission, 11) > 1


def test_the_robot_waits_in_a_one_way_aisle_without_creeping(mission):
    regions = {"aisle": {"x": [-2, 2], "y": [-1, 9]}, "A": box(0, 3)}
    states = driven(mission, "F[0,10] G[0,30] A & G[0,40] (aisle -> vy >= -0.05)", regions)[0]
    assert np.abs(states[30:70, 1::2]).max() < 1e-3


@pytest.mark.parametrize("yaw", [0.0, 0.7, 2.0])
def test_braking_in_a_bend_stays_within_the_acceleration_limit(yaw):
    drive, pose, period = (
        DifferentialDrive(RobotModel(0.8, 1.5), DriveSettings()),
        Pose(0j, yaw),
        0.05,
    )
    for _ in range(100):
        before = drive.command(1.4 * pose.heading, 1.4 * pose.heading, pose, period, 0.3)
    wanted = cmath.rect(0.5, yaw + 1)
    after = drive.command(wanted, wanted, pose, period, 0.3)
    along = (after.velocity - before.velocity) / period
    assert along.real < 0 < after.turn_rate
    assert box_size((along + 1j * after.turn_rate * before.velocity) * pose.heading) < 0.8 + 1e-6


def test_a_robot_that_the_filter_has_stopped_askew_before_a_narrow_door_goes_through():
    assert outcome(100_742, [], UNSIGHTED).satisfied
