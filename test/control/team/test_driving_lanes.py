"""An ideal robot of a team does what a single one does, inside what it is granted."""

import numpy as np
import pytest
from lanes import ACTIONS, NO_WORK, PAIR, Lanes, box, hall, rule, spot

from stl_mpc_ros import load_mission
from stl_mpc_ros.routing.grant import Grant, Stretch
from stl_mpc_ros.sim.closed_loop import simulate
from stl_mpc_ros.sim.scene.site import SimulatedBattery

SHELVES = {"s1": box(4, 8, 3, 4), "s2": box(4, 8, 5.6, 6.6)}
ZONE = {"zone": box(5, 7, 0, 10)}
DOCK = {"dock": spot(11.7, 5, 0.1, heading=0.0, approach=0.8)}
CART = [[0.5, 0.3], [-0.5, 0.3], [-0.5, -0.3], [0.5, -0.3]]

MISSIONS = {
    "a sequence with a dwell": hall({"go": "sequence[0,120](A, G[0,3] B, C)"}, walls=SHELVES),
    "actions": hall({"go": "sequence[0,120](A & pick, C & drop)"}, walls=SHELVES, actions=ACTIONS),
    "windows": hall({"go": "G[15,20] A & F[30,60] B"}),
    "a heading": hall({"go": "F[0,40] G[0,2] H & F[0,80] B"}, {"H": spot(6, 2, heading=2.0)}),
    "a tiny goal": hall({"go": "F[0,60] G[0,3] T"}, {"T": spot(6.13, 3.31, 0.06)}),
    "a slow zone": hall({"go": "F[0,60] A & G[0,10] (zone -> speed <= 0.4)"}, ZONE),
    "a closure": hall({"go": "F[0,60] A & G[0,20] !zone"}, ZONE),
    "a one-way aisle": hall(
        {"go": "sequence[0,90](A, S)", "flow": rule("G (aisle -> vx >= 0)")},
        {"aisle": box(4, 8, 0, 3), "S": spot(2, 2)},
        SHELVES,
    ),
    "a dock": hall({"go": "sequence[0,150](dock & pick, C & drop)"}, DOCK, actions=ACTIONS),
}


def seconds_alone(contents):
    """Until a single robot's controller ends its task."""
    tasks = {name: {"formula": each["formula"]} for name, each in contents["tasks"].items()}
    robot = contents["robot"] | contents["robots"]["a"]
    single = {key: value for key, value in contents.items() if key != "robots"}
    mission = load_mission(single | {"robot": robot, "tasks": tasks, "prefer": "time"})
    speeds = np.abs(simulate(mission, duration=60).trace.states[:, 1::2]).max(axis=1)
    return np.flatnonzero(speeds > 0.05)[-1] * mission.dt


@pytest.mark.parametrize("name", MISSIONS)
def test_it_meets_its_task_inside_its_lane_and_about_as_soon_as_alone(name):
    robot = Lanes(MISSIONS[name]).finish()["a"]
    assert robot.verdicts == {"go": "satisfied"}
    assert robot.least_depth > 0 and len(robot.leases) == 1
    assert robot.ended["go"] < 1.1 * seconds_alone(MISSIONS[name]) + 12


def test_it_does_not_slow_down_where_its_grant_is_extended():
    contents = hall({"go": "F[0,90] far"}, {"far": spot(40, 2)}) | {"obstacles": []}
    robot = Lanes(contents).finish()["a"]
    speeds = np.abs(np.diff(robot.path)) / 0.5
    assert speeds[6:-6].min() > 0.9 and len(robot.intents) <= 3


def test_with_no_grant_it_stands_and_its_verdict_says_why():
    lanes = Lanes(hall({"go": "F[0,20] A"}))
    lanes.is_connected = False
    robot = lanes.finish()["a"]
    assert robot.position == pytest.approx(2 + 2j) and robot.verdicts == {"go": "violated"}
    assert robot.results["go"].reason.endswith("s for the coordinator")


def test_without_the_coordinator_it_ends_its_stretch_and_later_goes_on():
    lanes = Lanes(hall({"go": "F[0,90] B"}, walls={"wall": box(0, 8, 4, 5)})).run(2)
    robot, lanes.is_connected = lanes["a"], False
    end = robot.lane.stretch.points[-1]
    assert abs(lanes.run(20)["a"].position - end) < 0.08 and not robot.results
    lanes.is_connected = True
    assert lanes.finish()["a"].verdicts == {"go": "satisfied"}


@pytest.mark.parametrize("turn", [1j, -1 + 1j, -1])
@pytest.mark.parametrize("paused_at", [None, 7, 8, 9])
def test_it_keeps_to_a_lane_with_no_room_round_a_corner_even_if_it_is_paused(turn, paused_at):
    lanes = Lanes(hall(NO_WORK | {"speed": rule("G speed <= 2")})).run(0.5)
    robot, lanes.is_connected = lanes["a"], False
    way = np.r_[np.arange(7) / 2, 3 + turn / abs(turn) * np.arange(1, 5) / 2]
    stretch = Stretch(robot.lane.stretch.lease, 0, tuple(2 + 2j + way), (0.0,) * len(way))
    robot.lane.take(Grant(stretch))
    for step in range(30):
        if step == paused_at:
            robot.controller.pause()
        lanes.run(0.5)
    assert robot.least_depth > 0 and any(each.is_busy for each in robot.commands)
    assert not robot.commands[-1].is_busy
    if paused_at is None:
        assert abs(robot.position - stretch.points[-1]) < 0.08
    else:
        assert robot.lane.stretch.lease != stretch.lease


def test_it_stops_short_of_a_rule_that_its_stretch_breaks_and_gives_that_back():
    lanes = Lanes(hall(NO_WORK | {"out": rule("G !zone")}, ZONE)).run(0.5)
    robot, lanes.is_connected = lanes["a"], False
    lease, points = robot.lane.stretch.lease, tuple(2 + 2j + np.arange(13) / 2)
    assert robot.intent.rules and not robot.commands[-1].is_busy
    robot.lane.take(Grant(Stretch(lease, 0, points, (0.0,) * len(points))))
    lanes.run(15)
    assert 4 < robot.position.real < 5 and robot.lane.stretch.lease != lease and not robot.results


def test_it_waits_at_a_gate_until_the_signal_opens_it():
    tasks = {"go": "F[0,60] A", "door": rule("G (!open -> !zone)")}
    lanes = Lanes(hall(tasks, ZONE, signals={"open": None})).run(20)
    robot = lanes["a"]
    assert 3 < robot.position.real < 5 and robot.intent.halts[0].dwell == np.inf
    robot.controller.set_signal("open", True)
    assert lanes.finish()["a"].verdicts == {"go": "satisfied"}


def test_it_stops_for_a_gate_that_closes_after_the_way_through_was_granted():
    tasks = {"go": "F[0,60] A", "door": rule("G (shut -> !zone)")}
    lanes = Lanes(hall(tasks, ZONE, signals={"shut": None})).run(2)
    robot = lanes["a"]
    assert robot.lane.stretch.points[-1].real > 5
    robot.controller.set_signal("shut", True)
    assert lanes.run(15)["a"].lane.stretch.points[-1].real < 5
    robot.controller.set_signal("shut", False)
    assert lanes.finish()["a"].verdicts == {"go": "satisfied"}


def test_two_robots_dwell_side_by_side_in_a_wide_goal():
    tasks = {name: {"robot": name, "formula": "F[0,60] G[0,20] W"} for name in PAIR}
    lanes = Lanes(hall(tasks, {"W": box(5, 8, 4, 7)}, robots=PAIR)).finish()
    assert [lanes[name].verdicts[name] for name in PAIR] == ["satisfied"] * 2
    assert max(lanes[name].ended[name] for name in PAIR) < 32 and lanes.least_gap > 0.2


def test_a_robot_that_queues_says_for_whom_and_when_it_will_finish():
    tasks = {name: {"robot": name, "formula": "F[0,90] G[0,20] A"} for name in PAIR}
    lanes = Lanes(hall(tasks, robots=PAIR)).run(18)
    first, second = sorted(PAIR, key=lambda name: lanes[name].distance_to("A"))
    command, finish_in = lanes[second].commands[-1], lanes[second].controller.status().finish_in
    assert command.waits_for == first and command.activity.value == "held_up"
    assert f"waits for '{first}'" in lanes[second].cautions
    assert lanes.finish()[second].ended[second] == pytest.approx(18 + finish_in[second], abs=5)


def test_a_patrol_rests_in_a_goal_between_its_rounds():
    robot = Lanes(hall({"go": "G (F[0,100] A & F[0,100] C)"})).run(200)["a"]
    assert not robot.results and 25 < np.abs(np.diff(robot.path)).sum() < 70


def test_it_does_not_take_up_a_goal_long_before_its_window():
    lanes = Lanes(hall({"go": "F[100,110] A"})).run(50)
    assert not lanes["a"].intent.halts and lanes["a"].position == pytest.approx(2 + 2j)
    assert lanes.finish()["a"].verdicts == {"go": "satisfied"}


def test_it_charges_first_and_stays_in_the_charger_afterwards():
    battery = {"signal": "battery", "range": 100, "charge_time": 60, "chargers": ["C"]}
    signals = {"battery": {"initial": 0.28}}
    lanes = Lanes(
        hall({"go": "sequence[0,200](A, B)"}, robot={"battery": battery}, signals=signals)
    )
    robot = lanes["a"]
    cell, charges = SimulatedBattery(robot.mission, 1.0), []

    def read():
        cell.advance_to(robot.time, robot.position)
        charges.append(cell.charge)
        robot.controller.set_signal("battery", cell.charge)

    robot.before_step = read
    assert lanes.finish(200)["a"].verdicts == {"go": "satisfied"} and min(charges) > 0.15
    lanes.run(90)
    assert robot.distance_to("C") < 0 and robot.intent.stays and not robot.intent.halts


def test_it_claims_its_charger_before_the_battery_confirms_the_charge():
    """Else two robots push each other off it for ever."""
    battery = {"signal": "battery", "range": 1000, "charge_time": 200, "chargers": ["C"]}
    signals = {"battery": {"initial": 0.28}}
    lanes = Lanes(hall({"go": "F[0,60] A"}, robot={"battery": battery}, signals=signals))
    robot = lanes["a"]
    cell, claims = SimulatedBattery(robot.mission, 1.0), []

    def read():
        cell.advance_to(robot.time, robot.position)
        robot.controller.set_signal("battery", cell.charge)
        if robot.distance_to("C") < 0:
            claims.append(bool(robot.intent.halts))

    robot.before_step = read
    lanes.run(90)
    assert len(claims) > 20 and all(claims)


def test_an_idle_robot_leaves_a_dock_for_the_next():
    tasks = {name: {"robot": name, "formula": "F[0,120] G[0,3] dock"} for name in PAIR}
    lanes = Lanes(hall(tasks, DOCK, robots=PAIR)).finish()
    assert [lanes[name].verdicts[name] for name in PAIR] == ["satisfied"] * 2
    assert lanes.least_gap > 0.1 and min(lanes[name].least_depth for name in PAIR) > 0


def test_two_carts_take_turns_at_a_door_that_their_circles_do_not_pass():
    tasks = {"a": "F[0,90] A", "b": {"robot": "b", "formula": "F[0,90] C"}}
    door = {"d1": box(6, 6.15, 0, 4.6), "d2": box(6, 6.15, 5.4, 10)}
    contents = hall(tasks, walls=door, robots=PAIR, robot={"footprint": CART})
    del contents["robot"]["radius"]
    lanes = Lanes(contents).finish()
    assert [lanes[name].verdicts[name] for name in PAIR] == ["satisfied"] * 2
    assert lanes.least_gap > 0 and min(lanes[name].least_depth for name in PAIR) > 0


def test_a_robot_that_pauses_on_its_way_out_of_a_dock_is_let_out():
    tasks = {name: {"robot": name, "formula": "F[0,120] G[0,3] dock"} for name in PAIR}
    lanes = Lanes(hall(tasks, DOCK, robots=PAIR))
    lanes.run(20)
    lanes["b"].controller.pause()
    lanes.run(4)
    lanes["b"].controller.resume()
    assert [lanes.finish()[name].verdicts[name] for name in PAIR] == ["satisfied"] * 2
