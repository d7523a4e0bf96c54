"""The closed loop keeps to what its laser has seen."""

import cmath
import math

import numpy as np
import pytest
from scenes import driven, wall, world
from support import box

from stl_mpc_ros.sensing.laser.scan import Mount
from stl_mpc_ros.sim.scene.laser import Laser
from stl_mpc_ros.world.frames import Pose

DRIVES = ["differential", "holonomic"]


@pytest.fixture
def trip(mission):
    def load(formula, **changes):
        return mission(formula, robot={"radius": 0.2}, prefer="time", **changes)

    return load


@pytest.mark.parametrize("drive", DRIVES)
@pytest.mark.parametrize("facing", [0.0, math.pi], ids=["forwards", "backwards"])
def test_the_robot_turns_round_rather_than_drive_into_its_blind_side(trip, drive, facing):
    errand = trip("F[0,12] near", regions={"near": box(3, 1)})
    laser = {"scan_angle": math.pi, "mount": Mount(Pose(cmath.rect(0.1, facing), facing))}
    _, judged, truths = driven(errand, world(), drive, math.pi - facing, **laser)
    assert judged.verdict == "satisfied"
    assert (
        min((each.velocity / cmath.rect(1, each.pose.yaw + facing)).real for each in truths) > -0.05
    )


@pytest.mark.parametrize("drive", DRIVES)
def test_the_robot_can_always_stop_within_a_short_range(trip, drive):
    reach, errand = 0.8, trip("F[0,16] A")
    _, judged, truths = driven(errand, world(), drive, scan_range=reach)
    speed = max(abs(each.velocity) for each in truths)
    assert judged.verdict == "satisfied"
    assert speed**2 / (2 * errand.robot.max_acceleration) + 0.1 * speed < reach - 0.2


def test_a_wall_that_shows_late_is_not_touched(trip):
    _, judged, truths = driven(trip("F[0,7] A"), world(wall((5, 5.2), (-9, 9))), scan_range=0.8)
    assert max(each.pose.position.real for each in truths) > 4.2
    assert judged.clearance.distance > 0


def test_a_robot_that_stands_long_is_spared_scans_and_still_sees_what_comes(trip, monkeypatch):
    times, scan = [], Laser.scan
    monkeypatch.setattr(Laser, "scan", lambda *given: times.append(given[1]) or scan(*given))
    errand = trip("G[0,40] home", regions={"home": box(1, 1)})
    scene = world(wall((3, 3.5), (0, 2)), ann=[(125, 1 + 4j), (128, 4 + 4j)])
    run, judged, _ = driven(errand, scene, events=[("start", 100)])
    assert (judged.verdict, run.diagnostics) == ("satisfied", {})
    idle, before, still, passing = np.histogram(times, [10, 90, 100, 110, 120, 125, 128])[0][
        [0, 1, 3, 5]
    ]
    assert (idle, still) == (0, 10)
    assert before >= 4 * 10 and passing >= 29
    assert any(len(each.tracked_obstacles) for each in run.seen.moments)
    assert len(run.seen.moments[-1].obstacle_points) > 10
