"""The node's stack with several sensors, of which some fall silent."""

import math
from dataclasses import replace

import numpy as np
import pytest
from outing import at
from sighted import Trip, camera, laser, lidar

from stl_mpc_ros.sensing.cloud.message import XYZ

TABLE, CRATE = (3.5, 4.5, 1.8, 3.2, 0.70, 0.73), (3.5, 4.0, 2.2, 2.8, 0, 0.5)
GOAL = 6 + 2.5j


def two_lasers(rear_height=0.2):
    rear = laser("rear", (-0.18, 0, rear_height, 0, 0, math.pi), 100)
    return [laser("front", (0.18, 0, 0.2, math.pi, 0, 0), 100), rear]


def test_a_laser_alone_drives_under_the_table():
    trip = Trip([laser()], [], [TABLE])
    trip.go(GOAL)
    assert trip.gap_to(TABLE) < 0


@pytest.mark.parametrize(
    ("lasers", "sensor", "drive", "yaw"),
    [
        (1, camera, "differential", 0),
        (1, camera, "holonomic", 2),
        (0, camera, "differential", 3),
        (0, camera, "holonomic", 2),
        (0, lidar, "differential", 0),
    ],
)
def test_with_a_cloud_it_goes_round(lasers, sensor, drive, yaw):
    trip = Trip([laser()][:lasers], [sensor()], [TABLE], at(1, 2.5, yaw), drive)
    assert trip.go(GOAL) < 40
    assert trip.gap_to(TABLE) > 0.03


def test_after_a_long_stand_beside_the_table_it_still_goes_round():
    trip = Trip([laser()], [camera(size=(48, 36))], [TABLE])
    assert trip.go(3.15 + 2.5j, size=0.1) < 40
    trip.stack.deactivate("a test")
    trip.run(15).stack.activate()
    assert trip.go(GOAL) < 40
    assert trip.gap_to(TABLE) > 0.03


@pytest.mark.parametrize(("height", "passes_under"), [(0.6, True), (None, False)])
def test_a_low_robot_passes_under_and_one_of_unknown_height_does_not(height, passes_under):
    trip = Trip([], [camera()], [TABLE], height=height)
    assert trip.go(GOAL) < 40
    assert bool(trip.gap_to(TABLE) < 0) is passes_under


def test_two_lasers_see_all_round_and_track_one_walker():
    behind = (0.3, 0.5, 2.3, 2.7, 0, 0.5)
    trip = Trip(two_lasers(), [], [CRATE, behind], at(2, 2.5)).run(1)
    perception = trip.pilot.perception
    assert all(perception.field_of_view.is_seen)
    assert set(perception.obstacle_points.real.round(1)) == {0.5, 3.5}
    for y in np.arange(4.6, 3.7, -0.06):
        trip.things[2:] = [(1.85, 2.15, y - 0.15, y + 0.15, 0, 1.7)]
        trip.run(0.1)
    assert (perception.tracks_begun, len(perception.tracked_obstacles(trip.time))) == (2, 1)


def test_it_waits_for_each_listed_sensor():
    trip = Trip(two_lasers(), [camera()])
    for sensor, words in (trip.lasers[1], "'rear', no scan"), (trip.clouds[0], "'depth', no cloud"):
        sensor.is_on = False
        assert words in trip.stack.scans.fault(trip.time)
    trip.lasers[1].is_on = True
    assert trip.run(1).stack.state_name(trip.time) == "waiting"
    trip.clouds[0].is_on = True
    assert trip.run(0.2).stack.state_name(trip.time) == "idle"


def test_without_its_rear_laser_it_goes_on_but_does_not_reverse():
    trip = Trip(two_lasers(), [], [CRATE], at(2, 2.5)).run(1)
    trip.lasers[1].is_on = False
    assert trip.run(1).go(1.6 + 2.5j, size=0.1) < 40
    assert trip.go(GOAL) < 40
    assert min(each.velocity.real for each in trip.twists if each) > -1e-9
    assert "on 'rear', no scan has arrived within scan_timeout" in trip.messages


@pytest.mark.parametrize(("rear_height", "goes_on"), [(0.2, True), (0.6, False)])
def test_without_its_front_laser_it_backs_if_the_rear_one_is_its_equal(rear_height, goes_on):
    trip = Trip(two_lasers(rear_height), start=at(4, 2.5)).run(1)
    trip.lasers[0].is_on = False
    trip.run(1).send(GOAL).run(20, lambda: trip.results)
    assert max((each.velocity.real for each in trip.twists if each), default=0) < 1e-9
    assert (abs(trip.position - GOAL) < 0.3) is goes_on
    assert ("on 'front'" in trip.stack.fault(trip.time)) is not goes_on


@pytest.mark.parametrize("drive", ["differential", "holonomic"])
def test_a_laser_does_not_stand_in_for_a_silent_camera(drive):
    trip = Trip([laser()], [camera()], drive=drive).send(GOAL).run(4)
    trip.clouds[0].is_on = False
    place = trip.run(2).position
    trip.things.append(TABLE)
    assert abs(trip.run(3).position - place) < 1e-3
    assert "on 'depth', no cloud has arrived within cloud_timeout" in trip.stack.fault(trip.time)
    trip.clouds[0].is_on = True
    assert trip.finish(GOAL) < 60
    assert trip.gap_to(TABLE) > 0.03


def test_a_lidar_stands_in_for_a_silent_laser():
    trip = Trip([laser()], [lidar()], [CRATE]).run(1)
    trip.lasers[0].is_on = False
    assert trip.go(GOAL) < 40
    assert trip.gap_to(CRATE) > 0.03
    assert "on 'scan', no scan has arrived" in trip.messages


def test_each_sensor_has_its_own_timeout():
    slow = camera()
    slow.sensor = replace(slow.sensor, timeout=2.0)
    trip = Trip([laser()], [slow]).run(1)
    slow.is_on = False
    assert trip.run(1.5).stack.fault(trip.time) == ""
    assert "sensors.depth.timeout (2 s)" in trip.run(1).stack.fault(trip.time)


@pytest.mark.parametrize(
    ("changes", "words"),
    [({"fields": XYZ[:2]}, "needs the fields x, y and z"), ({"frame": "odom"}, "frame 'odom'")],
)
def test_a_cloud_that_cannot_be_used_stops_the_robot(changes, words):
    device = camera()
    cloud = device.cloud
    device.cloud = lambda *place: replace(cloud(*place), **changes)
    trip = Trip([laser()], [device]).send(GOAL).run(2)
    assert (trip.position, words in trip.stack.fault(trip.time)) == (1 + 2.5j, True)


@pytest.mark.parametrize(("axes", "words"), [("zXY", "under the floor"), ("YZx", "at the ceiling")])
def test_an_optical_frame_that_is_taken_for_another_or_the_reverse_is_noticed(axes, words):
    device = camera(pose=(0.1, 0, 0.3, 0, 0, 0))
    cloud = device.cloud

    def turned(*place):
        made = cloud(*place)
        points = np.frombuffer(made.data, "f4").reshape(-1, 3).T
        named = dict(zip("xyzXYZ", [*points, *-points], strict=True))
        return made.of(made.time, made.frame, np.transpose([named[each] for each in axes]))

    assert Trip([], [device]).run(1).stack.diagnostics(1.0, []) == []
    device.cloud = turned
    assert words in Trip([], [device]).run(1).messages
