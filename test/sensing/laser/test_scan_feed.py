"""A scan is placed by its mount, the robot's pose at its stamp, and the localiser."""

import math
from dataclasses import replace

import numpy as np
import pytest

from stl_mpc_ros import InputError
from stl_mpc_ros.robot.driving.drives import DriveSettings
from stl_mpc_ros.robot.pilot import Pilot
from stl_mpc_ros.robot.scan_feed import ScanFeed
from stl_mpc_ros.robot.solver.service import Service
from stl_mpc_ros.sensing.laser.mounting import mount_of
from stl_mpc_ros.sensing.laser.scan import Mount, Scan
from stl_mpc_ros.sensing.laser.source import ScanSettings
from stl_mpc_ros.sensing.state.source import StateSettings, StateSource
from stl_mpc_ros.sensing.state.transforms import Transform, tilt_of
from stl_mpc_ros.world.frames import Odometry, Pose

BACKWARDS, STATED = Pose(-0.1 + 0j, math.pi), Mount(Pose(0.2 + 0j))


def post_ahead(stamp, frame="base_link"):
    ranges = np.where(np.arange(21) == 10, 2.0, math.inf)
    return Scan(stamp, frame, -1.0, 1.0, 0.1, 0.05, 8.0, ranges)


def wired(mission, **options):
    source = StateSource(mission, StateSettings())
    pilot = Pilot(mission, DriveSettings(), 0.05, Service().submit, lambda *_: None)
    return source, pilot, ScanFeed(ScanSettings(), source, pilot, **options)


def drive(source, lead=0.0):
    """From x = 0 at 100 s to x = 1 at 101 s."""
    for x in np.linspace(0, 1, 21).tolist():
        source.add_odometry(Odometry(100 + x + lead, Pose(complex(x)), 1 + 0j, 0), "odom", 100 + x)


@pytest.mark.parametrize("lead", [0.0, 0.3])
@pytest.mark.parametrize("frame", ["odom", "map"])
def test_a_late_scan_is_placed_where_the_robot_was(mission, lead, frame):
    source, pilot, feed = wired(mission("F[0,9] A", frame=frame))
    drive(source, lead)
    source.add_pose(101 + lead, Pose(5 + 1j, math.pi / 2), "map")
    feed.add(post_ahead(100.72 + lead), "base_link", 101.0)
    assert pilot.perception.sweep.spikes == pytest.approx([2.72 if frame == "odom" else 5 + 2.72j])
    assert pilot.perception.sweep.time == pytest.approx(100.72)


def test_scans_that_are_repeated_or_out_of_order_do_not_count(mission):
    source, pilot, feed = wired(mission("F[0,9] A"))
    drive(source)
    feed.add(post_ahead(101.0), "base_link", 101.0)
    sweep = pilot.perception.sweep
    for stamp in (100.95, 101.0):
        feed.add(post_ahead(stamp), "base_link", 101.4)
    assert pilot.perception.sweep is sweep
    assert feed.is_blind(101.6)


def test_good_scans_are_not_blamed_for_missing_odometry(mission):
    _, _, feed = wired(mission("F[0,9] A"))
    feed.add(post_ahead(100.0, "laser"), "base_link", 100.0)
    assert (feed.is_blind(100.0), feed.fault(100.0)) == (True, "")
    feed.add(replace(post_ahead(101.0), ranges=np.zeros(0)), "base_link", 101.0)
    assert "no ranges" in feed.fault(101.0)


def test_an_unknown_frame_is_blamed_once_tf_has_had_its_time(mission):
    source, _, feed = wired(mission("F[0,9] A"), lookup=lambda *_: None)
    drive(source)
    feed.add(post_ahead(100.7, "laser"), "base_link", 100.7)
    assert (feed.is_blind(100.7), feed.fault(100.7)) == (True, "")
    feed.wiring.awaits_tf = False
    feed.add(post_ahead(101.3, "laser"), "base_link", 101.3)
    assert "frame 'laser', which tf does not link to 'base_link'" in feed.fault(101.3)


def test_the_bases_frame_beats_tf_and_tf_beats_the_parameters():
    def lookup(parent, child):
        return Transform(BACKWARDS) if parent == "base" and child != "other" else None

    found = [mount_of(frame, "base", lookup, STATED) for frame in ("base", "laser", "other", "")]
    assert found == [Mount(), Mount(BACKWARDS), STATED, STATED]


@pytest.mark.parametrize(("frame", "words"), [("laser", "'laser'.*no tf"), ("", "no frame")])
def test_with_no_mount_the_remedy_is_named(frame, words):
    with pytest.raises(InputError, match=f"{words}.*set scan_pose"):
        mount_of(frame, "base", None, None)


def rolled(degrees):
    half = math.radians(degrees) / 2
    return lambda *_: Transform(Pose(), tilt=tilt_of(math.sin(half), 0, 0, math.cos(half)))


@pytest.mark.parametrize(("roll", "is_upside_down"), [(3, False), (180, True), (-176, True)])
def test_a_roll_of_half_a_turn_is_upside_down(roll, is_upside_down):
    assert mount_of("laser", "base", rolled(roll), None).is_upside_down is is_upside_down


@pytest.mark.parametrize(("roll", "tilt"), [(30, 30), (90, 90), (160, 20)])
def test_a_tilted_laser_is_refused(roll, tilt):
    with pytest.raises(InputError, match=f"'laser' is tilted by {tilt} degrees"):
        mount_of("laser", "base", rolled(roll), STATED)
