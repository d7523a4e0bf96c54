"""Docking: straight in and out, retries, and what others have run into."""

import math
from dataclasses import replace

import numpy as np
import pytest
from yard import IDEAL, Yard, spot, yard_mission

from stl_mpc_ros import plan
from stl_mpc_ros.cli.main import main
from stl_mpc_ros.mission.parsing.orders import read_order
from stl_mpc_ros.sensing.laser.source import ScanSettings
from stl_mpc_ros.sim.flaws.sets import drawn_flaws
from stl_mpc_ros.sim.scene.site import SimulatedBattery
from stl_mpc_ros.world.frames import Pose
from stl_mpc_ros.world.shapes import Circle

DOWN, ROUND = -math.pi / 2, {"footprint": [], "radius": 0.3}
HOME, NO_LASER = {"home": spot(1.5, 4)}, replace(IDEAL, laser=None)
THERE_AND_BACK = "sequence[0,150](G[0,3] dock, home)"


def dock(y=0.51, heading=DOWN, approach=0.5, radius=0.02):
    """By default the cart's nose is 1 cm from the wall."""
    return {"dock": spot(4, y, radius, heading=heading, heading_tolerance=0.05, approach=approach)}


def visits(yard, y=0.51):
    """How often it came to within 3 cm of the docked pose's line."""
    return int((np.diff((yard.points.imag < y + 0.03).astype(int)) > 0).sum())


def assert_straight(yard, y=0.51, heading=DOWN):
    on_approach = (yard.points.imag < y + 0.45) & (np.abs(yard.points.real - 4) < 0.6)
    assert np.abs(yard.points.real[on_approach] - 4).max() < 0.02
    assert np.cos(yard.yaws[on_approach] - heading).min() > math.cos(math.radians(3))


@pytest.mark.parametrize("drive", ["differential", "holonomic"])
@pytest.mark.parametrize("start", [(1.5, 1), (6.5, 0.8), (4.1, 4)])
@pytest.mark.parametrize(("heading", "approach"), [(DOWN, 0.5), (-DOWN, -0.5)])
def test_it_enters_and_leaves_along_the_approach(drive, start, heading, approach):
    mission = yard_mission(THERE_AND_BACK, dock(0.51, heading, approach) | HOME, start=start)
    yard = Yard(mission, 1.0, drive, NO_LASER).finish()
    assert yard.verdicts == ["satisfied"] and visits(yard) == 1 and yard.gap > 0
    assert_straight(yard, heading=heading)


def test_a_round_robot_docks_three_times_from_three_sides():
    regions = dock(0.4) | {"a": spot(7, 4), "b": spot(1.5, 0.9)}
    formula = "sequence[0,5min](a, G[0,10] dock, b, G[0,10] dock, a, G[0,10] dock)"
    yard = Yard(yard_mission(formula, regions, robot=ROUND), flaws=NO_LASER).finish(300)
    assert yard.verdicts == ["satisfied"] and visits(yard, 0.4) == 3
    assert_straight(yard, 0.4)


@pytest.mark.parametrize("plant", [{"input": "cmd_accel"}, {"dead_band": 0.025}])
def test_other_bases_dock_too(plant):
    yard = Yard(yard_mission(THERE_AND_BACK, dock() | HOME), **plant).finish()
    assert yard.verdicts == ["satisfied"]
    assert_straight(yard)


def test_it_docks_with_every_flaw_on():
    mission = yard_mission(THERE_AND_BACK, dock(0.52, radius=0.05) | HOME)
    yard = Yard(mission, flaws=drawn_flaws(2), seed=2).finish()
    assert yard.verdicts == ["satisfied"] and np.abs(yard.points - (4 + 0.52j)).min() < 0.02


def test_a_plan_and_its_deadline_count_the_approach():
    def first_step(**changes):
        regions = {"dock": dock(0.7)["dock"] | changes}
        states = plan(yard_mission("F[0,60] dock", regions, robot=ROUND)).states
        return (np.hypot(states[:, 0] - 4, states[:, 2] - 0.7) < 0.02).argmax()

    assert 0 < first_step(approach=0) < first_step() - 4 < first_step(approach=2) - 20


def test_touching_its_dock_is_no_contact_and_does_not_stop_it():
    yard = Yard(yard_mission(THERE_AND_BACK, dock(0.495) | HOME)).finish()
    assert yard.verdicts == ["satisfied"] and yard.results[0].clearance == 0
    assert "safety filter" not in yard.messages


def test_nor_does_a_dock_that_only_the_laser_knows_of():
    yard = Yard(yard_mission(THERE_AND_BACK, dock(0.81) | HOME))
    yard.put(station=Circle((4.0, 0.1), 0.2))
    assert yard.finish().verdicts == ["satisfied"] and visits(yard, 0.81) == 1


@pytest.mark.parametrize("foot", [(4.0, 0.07), (4.2, 0.3)])
def test_a_foot_on_the_approach_stops_it_until_it_is_gone(foot):
    yard = Yard(yard_mission(THERE_AND_BACK, dock() | HOME))
    yard.run(60, lambda: yard.position.imag < 1.1 and abs(yard.position.real - 4) < 0.05)
    yard.put(foot=(foot := Circle(foot, 0.06)))
    yard.run(15)
    assert yard.mission.robot.footprint.gaps(foot, yard.points, yard.yaws).min() > 0.02
    yard.put()
    assert yard.finish().verdicts == ["satisfied"]


def test_a_foot_behind_it_stops_it_leaving():
    mission = yard_mission("F[0,60] home", dock() | HOME, start=(4, 0.51))
    yard = Yard(mission, DOWN)
    yard.put(foot=Circle((4.0, 1.3), 0.06))
    assert yard.run(15).position.imag < 0.72 and np.ptp(yard.yaws) < 0.01


def knocked_aside(yard, times):
    """So often, just before the robot is in."""
    left, was_near = [times], [False]

    def knock():
        is_near = yard.position.imag < 0.57
        if is_near > was_near[0] and left[0]:
            yard.base.push(0.04)
            left[0] -= 1
        was_near[0] = is_near

    yard.each_tick = knock
    return yard


def test_if_it_arrives_askew_it_backs_off_and_tries_again():
    yard = knocked_aside(Yard(yard_mission(THERE_AND_BACK, dock() | HOME)), 1).finish()
    assert yard.verdicts == ["satisfied"] and visits(yard) == 2
    assert np.ptp(yard.yaws[yard.points.imag < 0.55]) < 0.03


def test_after_its_last_try_it_returns_to_the_start_of_the_approach_and_says_so():
    yard = knocked_aside(Yard(yard_mission("F[0,120] G[0,3] dock", dock())), 9).finish()
    assert yard.verdicts == ["violated"] and visits(yard) == 3
    assert yard.position.imag == pytest.approx(1.01, abs=0.02)
    assert "in 3 tries" in yard.results[0].reason and "in 3 tries" in yard.messages


def test_asked_to_dock_while_docked_it_does_not_move():
    mission = yard_mission("F[0,20] G[0,3] dock", dock(), start=(4.01, 0.505))
    yard = Yard(mission, DOWN + 0.02).finish()
    assert yard.verdicts == ["satisfied"] and np.ptp(yard.yaws) == 0 == np.ptp(yard.points.imag)


def test_a_robot_that_only_stands_near_its_dock_does_not_undock():
    mission = yard_mission("F[0,60] home", dock(0.31) | HOME, start=(4, 0.7), robot=ROUND)
    yard = Yard(mission, math.pi).finish()
    assert yard.verdicts == ["satisfied"] and yard.speeds.min() > -0.02


@pytest.mark.parametrize("jump", [0.1, 0.1j, -0.1j])
def test_a_jump_of_the_localiser_does_not_swing_the_way_out(jump):
    mission = yard_mission("F[0,60] home", dock(0.7) | HOME, start=(4, 0.7))
    yard = Yard(mission, DOWN, flaws=NO_LASER)
    yard.run(20, lambda: yard.position.imag > 0.8).mislead = lambda p: Pose(
        p.position + jump, p.yaw
    )
    yard.finish()
    out = yard.points.imag < 1.19
    assert yard.verdicts == ["satisfied"] and np.ptp(yard.yaws[out]) < 0.005


def test_nor_the_way_in():
    yard = Yard(yard_mission("F[0,60] dock", dock(0.7, approach=1.0)), flaws=NO_LASER)
    yard.run(40, lambda: abs(yard.position - (4 + 1.3j)) < 0.05)
    yard.mislead = lambda pose: Pose(pose.position + 0.12, pose.yaw)
    yard.run(10, lambda: yard.position.imag < 0.72)
    assert abs(yard.position - (4 + 0.7j)) < 0.045


def test_with_its_laser_off_in_the_dock_it_backs_out_and_then_needs_scans():
    mission = yard_mission("F[0,60] home", dock(0.31) | HOME, start=(4, 0.31), robot=ROUND)
    yard = Yard(mission, DOWN, flaws=NO_LASER, stack={"scan": ScanSettings(require_scan=True)})
    yard.run(3)
    assert "scan" not in yard.messages
    yard.run(20)
    assert yard.position.imag == pytest.approx(0.81, abs=0.03) and np.ptp(yard.yaws) < 0.01
    assert "no scan" in yard.messages


def test_a_laser_that_goes_off_in_the_dock_is_no_fault():
    yard = Yard(yard_mission(THERE_AND_BACK.replace("0,3", "0,10"), dock(0.31) | HOME, robot=ROUND))
    yard.has_scans = lambda: not (yard.position.imag < 0.5 and visits(yard, 0.31) % 2)
    assert yard.run(1).finish().verdicts == ["satisfied"] and "scan" not in yard.messages


def test_a_laser_that_fails_on_the_way_in_stops_it():
    yard = Yard(yard_mission(THERE_AND_BACK, dock(0.31, approach=1.0) | HOME, robot=ROUND))
    yard.has_scans = lambda: abs(yard.position - (4 + 0.31j)) > 0.8
    assert yard.run(40).position.imag > 0.9 and "no scan" in yard.messages


def test_an_order_may_bring_its_own_dock():
    idle = {"idle": {"event": "home", "formula": "F[0,60] home"}}
    yard = Yard(yard_mission(None, HOME, tasks=idle, robot=ROUND)).run(1)
    region = "{center: [4, 0.297], radius: 0.02, heading: -1.5708, approach: 0.5}"
    order = f"regions: {{bay: {region}}}\ntasks: {{park: {{formula: 'F[0,60] bay'}}}}"
    yard.stack.offer(read_order(order, yard.mission), yard.time)
    yard.finish().run(3).stack.trigger("home")
    assert yard.finish().verdicts == ["satisfied"] * 2
    assert_straight(yard, 0.297)


def charging(works):
    battery = {"signal": "battery", "range": 200, "idle_time": "5h", "charge_time": "5min"}
    robot = {"battery": battery | {"reserve": 0.15, "chargers": ["dock"]}}
    signals = {"battery": {"topic": "battery", "initial": 0.22}}
    regions = dock() | HOME | {"far": spot(7, 5)}
    mission = yard_mission(
        "sequence[0,10min](far, home, far)", regions, robot=robot, signals=signals
    )
    yard, cell = Yard(mission, flaws=NO_LASER), SimulatedBattery(mission)
    chargers = cell.chargers

    def report():
        cell.chargers = chargers * works(yard)
        cell.advance_to(yard.time, yard.position)
        yard.stack.pilot.signals.set("battery", cell.charge, yard.time)

    yard.each_tick = report
    return yard, cell


def test_a_charger_is_entered_by_its_approach():
    yard, cell = charging(lambda _: True)
    assert yard.finish(600).verdicts == ["satisfied"] and visits(yard) == 1 and cell.charge > 0.15
    assert_straight(yard)


def test_with_no_current_it_docks_again():
    yard, cell = charging(lambda yard: bool(yard.states) and visits(yard) > 1)
    assert yard.finish(600).verdicts == ["satisfied"] and visits(yard) == 2 and cell.charge > 0.15
    assert_straight(yard)


def test_a_turtlebot4_leaves_its_dock_with_its_laser_off(tmp_path, capsys):
    (path := tmp_path / "docked.yaml").write_text(
        """
        dt: 0.5
        robot: {start: [4, 0.18], start_yaw: -1.5708, max_acceleration: 0.5}
        regions:
          wall: {x: [0, 8], y: [-1, 0]}
          dock: {center: [4, 0.18], radius: 0.05, heading: -1.5708, approach: 0.4}
          hall: {center: [5, 1.5], radius: 0.4}
        obstacles: [wall]
        tasks: {go: {formula: "F[0,25] hall"}}
        """
    )
    assert main(["simulate", str(path), "--robot", "turtlebot4"]) == 0
    assert "scan" not in capsys.readouterr().out
