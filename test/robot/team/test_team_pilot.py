"""A team's robot on a real base, with a laser."""

import numpy as np
import pytest
from lanes import NO_WORK, Lanes, box, hall
from scenes import people

from stl_mpc_ros import load_mission
from stl_mpc_ros.robot.bumps import KEEPS_BUMPING
from stl_mpc_ros.robot.driving.drives import Twist
from stl_mpc_ros.routing.grant import Grant, Stretch, Teammate
from stl_mpc_ros.sim.flaws.sets import drawn_flaws
from stl_mpc_ros.sim.scene.world import World
from stl_mpc_ros.world.obstacles import Obstacles
from stl_mpc_ros.world.shapes import Polygon

AISLES = {"w1": box(4, 8, 0, 1.3), "w2": box(4, 8, 2.7, 6), "w3": box(4, 8, 7.4, 10)}


def with_lasers(contents, things=(), **tracks):
    contents = contents | {"frame": "map"}
    shapes = {str(number): Polygon.box(*each) for number, each in enumerate(things)}
    known = load_mission(contents).obstacles
    world = World(Obstacles({**known.shapes, **shapes}, None, 0.25), people(**tracks))
    return Lanes(contents, "differential", drawn_flaws(1), world)


def granted_east(metres, room=0.0, make=lambda contents: Lanes(contents, "differential")):
    lanes = make(hall(NO_WORK)).run(1)
    robot, lanes.is_connected = lanes["a"], False
    points = tuple(robot.lane.stretch.points[0] + np.arange(2 * metres + 1) / 2)
    rooms = (room,) * (len(points) - 1) + (0.0,)
    robot.take_grant(Grant(Stretch(robot.lane.stretch.lease, 0, points, rooms)), lanes.time)
    return lanes


@pytest.mark.parametrize("drive", ["differential", "holonomic"])
def test_it_drives_round_shelves_inside_its_lane_and_is_idle_afterwards(drive):
    lanes = Lanes(hall({"go": "F[0,60] B"}, walls={"shelf": box(0, 8, 4, 5)}), drive).finish()
    robot = lanes["a"]
    assert robot.verdicts == {"go": "satisfied"} and robot.ended["go"] < 20
    assert lanes.run(25)["a"].pilot.state == "idle" and robot.pilot.is_silent
    assert robot.least_depth > 0 and robot.pilot.supervisor.reduced_commands < 10


def test_the_safety_filter_keeps_a_follower_that_runs_wild_in_the_lane():
    lanes = granted_east(3).run(2)
    robot = lanes["a"]
    robot.pilot.commander._along = lambda *_: Twist(1.0 + 0j)
    lanes.run(6)
    assert 4.9 < max(each.real for each in robot.path) < 5.15
    assert "edge of its lane" in " ".join(each.text for each in robot.pilot.diagnostics)


def test_and_short_of_a_teammate_that_stands_though_no_laser_sees_it():
    lanes = granted_east(6)
    robot = lanes["a"]
    for _ in range(8):
        robot.pilot.set_teammates([Teammate("b", 5 + 2j, 0j, 0.3)], lanes.time)
        lanes.run(1)
    assert 4.2 < robot.position.real < 4.45
    assert lanes.run(12)["a"].position.real > 7.8  # it is forgotten


def test_a_pause_gives_the_stretch_back_once_the_robot_stands():
    lanes = granted_east(6).run(3)
    robot, lease = lanes["a"], lanes["a"].lane.stretch.lease
    robot.pilot.set_paused(True)
    assert lanes.run(0.5)["a"].lane.stretch.lease == lease
    lanes.run(4)
    assert robot.lane.stretch.lease != lease and robot.least_depth > 0
    assert robot.lane.stretch.points == pytest.approx([robot.position], abs=0.02)


def test_after_a_fault_of_its_base_it_does_not_drive_off_to_park():
    lanes = Lanes(hall({"go": "F[0,60] A"}), "differential").run(5)
    robot = lanes["a"]
    robot.pilot.abort(KEEPS_BUMPING)
    position = lanes.run(3)["a"].position
    assert lanes.run(5)["a"].position == pytest.approx(position) and robot.pilot.fault
    robot.pilot.cancel()
    assert abs(lanes.run(15)["a"].position - (2 + 2j)) < 0.1


def test_a_pallet_in_the_aisle_is_reported_and_the_traffic_goes_round():
    lanes = with_lasers(hall({"go": "F[0,60] A"}, walls=AISLES), [((5.5, 6.3), (1.5, 2.5))])
    robot = lanes.finish()["a"]
    assert robot.verdicts == {"go": "satisfied"} and max(each.imag for each in robot.path) > 6
    assert robot.least_depth > 0 and len(robot.leases) <= 3


def test_it_waits_in_its_lane_for_someone_who_only_pauses_there():
    track = [(0, 6 + 5j), (1, 6 + 5j), (4, 6 + 2j), (7, 6 + 2j), (13, 6 + 8j)]
    robot = with_lasers(hall({"go": "F[0,40] A"}), someone=track).finish()["a"]
    assert robot.verdicts == {"go": "satisfied"} and robot.results["go"].clearance > 0
    assert robot.least_depth > 0 and len(robot.leases) == 1


def test_it_swerves_from_someone_only_as_far_as_its_lane_has_room():
    track = [(0, 11 + 2j), (2, 11 + 2j), (13, 1 + 2.1j), (20, 1 + 8j)]
    asides = []
    for room in (0.0, 1.0):
        robot = granted_east(7, room, lambda each: with_lasers(each, someone=track)).run(9)["a"]
        assert robot.least_depth > 0
        asides.append(max(abs(each.imag - robot.path[0].imag) for each in robot.path))
    assert asides[0] < 0.15 and asides[1] > 0.4


def test_teammates_that_pass_each_other_are_neither_tracked_nor_marked():
    robots = {"a": {"start": [2, 2]}, "b": {"start": [9, 2]}}
    tasks = {"a": "F[0,40] A", "b": {"robot": "b", "formula": "F[0,40] x <= 3"}}
    lanes = with_lasers(hall(tasks, robots=robots)).finish()
    for name in robots:
        assert lanes[name].verdicts == {name: "satisfied"}
        assert lanes[name].pilot.perception.tracks_begun == 0
        assert not any(each.obstacle_points for each in lanes[name].intents[1:])
    assert lanes.least_gap > 0.1


def test_a_quote_is_answered_and_is_refused_while_the_state_is_unknown():
    lanes = Lanes(hall(NO_WORK), "differential")
    robot = lanes["a"]
    robot.pilot.quote(order := robot.order("job", "F[0,60] A"), 0.0)
    lanes.run(1)["a"].pilot.quote(order, lanes.time)
    unknown, known = lanes.run(1)["a"].quotes
    assert "state is unknown" in unknown.admission.reason and unknown.intent is None
    assert known.admission.accepted and len(known.intent.halts) == 1
    assert robot.pilot.state == "idle"
