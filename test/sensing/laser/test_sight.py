"""The obstacle layer and the tracker, fed by a simulated laser."""

import math

import numpy as np
import pytest
from scenes import NOTHING, RADIUS, Watcher, room, scan_of, seen_by, wall, world

from stl_mpc_ros.arrays import as_columns
from stl_mpc_ros.sensing.laser import layer, tracking
from stl_mpc_ros.world.frames import Pose
from stl_mpc_ros.world.shapes import Circle

CRATE = wall((2, 2.6), (-0.4, 0.4))


def test_a_crate_is_marked_and_is_cleared_once_it_has_gone():
    watcher = Watcher(world(*room()).obstacles)
    watcher.watch(world(*room(), CRATE), 3)
    obstacle_points = watcher.sight.obstacle_points
    assert np.abs(CRATE.distance(as_columns(obstacle_points))).max() < 0.04
    assert np.ptp(obstacle_points.imag) > 0.7
    watcher.watch(world(*room()), 0.5)
    assert not len(watcher.sight.obstacle_points)


def test_a_mark_outlasts_being_hidden_or_behind_the_robot():
    hidden, behind = Watcher(), Watcher(scan_angle=math.pi)
    for watcher in (hidden, behind):
        watcher.watch(world(CRATE), 2)
    hidden.watch(world(CRATE, wall((1, 1.1), (-2, 2))), 10)
    behind.watch(world(CRATE), 10, lambda _: Pose(0j, math.pi))
    for watcher in (hidden, behind):
        assert np.count_nonzero(watcher.sight.obstacle_points.real > 1.9) > 10


def test_what_the_robot_knows_already_is_not_marked():
    walls = room()
    watcher = Watcher(world(*walls).obstacles)
    watcher.watch(world(*walls, CRATE), 2)
    assert np.abs(watcher.sight.obstacle_points - 2).max() < 0.5


def test_the_layer_is_bounded_and_keeps_what_is_near(monkeypatch):
    monkeypatch.setattr(layer, "MAX_MARKS", 300)
    watcher, aisle = Watcher(), world(wall((-9, 40), (1, 1.1)), wall((-9, 40), (-1.1, -1)))
    for _ in range(10):
        watcher.watch(aisle, 1, lambda time: Pose(complex(time)))
        assert 100 < len(watcher.sight.obstacle_points) <= 300
    assert np.abs(watcher.sight.obstacle_points - watcher.time).min() < 1.05


@pytest.mark.parametrize("speed", [0.3, 0.8, 1.5])
@pytest.mark.parametrize("way", [(2 - 3j, 2 + 3j), (1, 4.5), (4 + 1j, -4 + 1j)], ids=str)
def test_a_person_who_has_passed_leaves_no_ghost(way, speed):
    walls, seconds = room(), abs(way[1] - way[0]) / speed
    watcher = Watcher(world(*walls).obstacles)
    watcher.watch(world(*walls, ann=[(0, way[0]), (seconds, way[1])]), seconds + 2)
    assert (len(watcher.sight.obstacle_points), len(watcher.tracked_obstacles)) == (0, 0)


def test_a_person_who_walks_out_of_view_leaves_no_ghost():
    watcher = Watcher(scan_angle=math.pi)
    watcher.watch(world(ann=[(0, 4 + 1j), (8, -4 + 1j)]), 8)
    assert (len(watcher.sight.obstacle_points), len(watcher.tracked_obstacles)) == (0, 0)


def test_a_person_who_stops_becomes_a_mark_until_they_walk_on():
    watcher, scene = Watcher(), world(ann=[(0, 2 - 2j), (2, 2), (8, 2), (12, 2 + 4j)])
    watcher.watch(scene, 7)
    assert len(watcher.tracked_obstacles) == 0
    assert np.abs(watcher.sight.obstacle_points - 2).max() < 0.3
    watcher.watch(scene, 3)
    assert (len(watcher.sight.obstacle_points), len(watcher.tracked_obstacles)) == (0, 1)


@pytest.mark.parametrize("own_velocity", [0, 0.5 - 0.5j])
@pytest.mark.parametrize("velocity", [1.2j, -0.9, 1.0, 0.4 + 0.3j])
def test_a_track_has_the_persons_position_and_velocity(velocity, own_velocity):
    start, watcher = 3 + 1j - velocity, Watcher()
    scene = world(*room(7), ann=[(0, start), (3, start + 3 * velocity)])
    watcher.watch(scene, 2, lambda time: Pose(own_velocity * time, 0.8 * time * bool(own_velocity)))
    tracked_obstacles = watcher.tracked_obstacles
    assert tracked_obstacles.positions == pytest.approx(scene.people.at(watcher.time), abs=0.08)
    assert tracked_obstacles.velocities == pytest.approx(np.array([velocity]), abs=0.2)
    spreads = tracked_obstacles.predicted(np.arange(4.0))[1][:, 0]
    assert (np.diff(spreads) > 0).all()


def test_someone_who_shuffles_stays_a_mover_and_leaves_no_trail():
    scene, watcher = world(*room(), ann=[(0, 2 + 0j), (10, 2 + 1.5j)]), Watcher()
    watcher.watch(scene, 8)
    assert watcher.tracked_obstacles.velocities == pytest.approx(np.array([0.15j]), abs=0.1)
    assert (np.abs(watcher.sight.obstacle_points - (2 + 0.75j)) > 1.5).all()


def test_the_tracks_of_a_crowd_are_bounded(monkeypatch):
    monkeypatch.setattr(tracking, "MAX_TRACKS", 5)
    starts = 4 * np.exp(1j * np.arange(12) * math.tau / 12)
    crowd = {f"p{n}": [(0, at), (2, at / 2)] for n, at in enumerate(starts)}
    assert Watcher().watch(world(**crowd), 1.5) == 5


def clutter():
    random = np.random.default_rng(0)
    centres = random.uniform((-4, 0.7), (4, 4), (24, 2)) * np.c_[np.ones(24), [1, -1] * 12]
    return world(*room(), *(Circle(tuple(each), 0.12) for each in centres))


def test_driving_past_clutter_tracks_nothing():
    assert Watcher().watch(clutter(), 6, lambda time: Pose(time - 3 + 0j, 0.5 * time)) == 0


@pytest.mark.parametrize("correction", [Pose(0.25j), Pose(0.1, 0.1), Pose(3 + 0j, 1.0)], ids=str)
def test_a_localisers_correction_tracks_nothing(correction):
    watcher, scene = Watcher(NOTHING), clutter()
    watcher.watch(scene, 2)
    assert watcher.watch(scene, 2, correction=correction) == 0


def test_a_correction_leaves_a_track_its_velocity():
    watcher, scene = Watcher(), world(ann=[(0, 2 - 2j), (4, 2 + 2j)])
    watcher.watch(scene, 2)
    watcher.watch(scene, 0.2, correction=Pose(0.3 + 0j))
    assert watcher.tracked_obstacles.velocities == pytest.approx(np.array([1j]), abs=0.2)


@pytest.mark.parametrize(("share", "late"), [(0.9, 0), (1.05, 0), (1, 0.03), (1, 0.1)])
def test_posts_stand_still_in_a_turn_that_is_misread_or_stamped_late(share, late):
    def turned(time):
        return Pose(0j, 1.5 * min(max(time - 1, 0), 3))

    def believed(time):
        return Pose(0j, share * turned(time + late).yaw)

    posts = (
        Circle((r * math.cos(at), r * math.sin(at)), 0.075) for at, r in enumerate([1, 2, 3, 4] * 3)
    )
    assert Watcher(scan_beams=720).watch(world(*posts), 5, turned, odometry=believed) == 0


def test_a_localisers_correction_leaves_no_marks_where_things_seemed_to_be():
    watcher, scene = Watcher(), world(wall((2, 2.05), (-0.4, 0.4)))
    watcher.watch(scene, 2)
    watcher.watch(scene, 5, correction=Pose(-0.3 + 0j))
    assert watcher.sight.obstacle_points.real.max() < 1.8


def test_a_correction_does_not_put_the_marks_behind_the_robot_on_top_of_it():
    watcher, scene = Watcher(scan_angle=math.pi), world(wall((0.4, 0.5), (-0.4, 0.4)))
    watcher.watch(scene, 2)

    def turned(_):
        return Pose(0j, math.pi)

    watcher.watch(scene, 1, turned)
    watcher.watch(scene, 1, turned, correction=Pose(0.3 + 0j))
    assert np.abs(watcher.sight.obstacle_points - 0.3).min() > RADIUS


def test_a_firm_mark_outlasts_a_dropout_of_a_driver_that_sends_zero():
    """A TurtleBot3's LDS sends 0 both for too far and for too near, or for a dark surface."""
    watcher = Watcher()
    for tick in range(40):
        ranges = np.full(360, 3.0)
        ranges[80:101] = 0.5 if tick != 39 else 0.0  # one dropout
        seen_by(watcher.sight, scan_of(ranges, tick / 10))
    assert np.abs(watcher.sight.obstacle_points - 0.5j).min() < 0.1


def test_a_mover_is_not_tracked_on_through_a_known_wall():
    walls = room()
    watcher = Watcher(world(*walls).obstacles)
    watcher.watch(world(*walls, ann=[(0, 1), (2.3, 4.5)]), 3.3)
    assert not (watcher.tracked_obstacles.positions.real > 5).any()
