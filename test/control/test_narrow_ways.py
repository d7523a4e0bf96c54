"""Carts in doors, aisles, bends and dead ends."""

import math
from dataclasses import replace

import numpy as np
import pytest
from yard import IDEAL, Yard, spot, yard_mission

from stl_mpc_ros import Controller, plan
from stl_mpc_ros.mission.parsing.tasks import task_of
from stl_mpc_ros.sim.flaws.sets import drawn_flaws
from stl_mpc_ros.sim.scene.people import People
from stl_mpc_ros.world.shapes import Circle, Polygon

DRIVES = "differential", "holonomic"
GOAL, HOME = {"goal": spot(7, 1)}, {"home": spot(1.5, 4.5)}
DEAD_END = [(4, 8, 0, 2.6), (4, 8, 3.45, 6)]
FORWARD_VIEW = replace(IDEAL, laser=replace(IDEAL.laser, scan_angle=math.radians(240)))
OFF_CENTRE = [[0.8, 0.3], [-0.2, 0.3], [-0.2, -0.3], [0.8, -0.3]]
LOPSIDED = [[0.5, 0.45], [0.1, 0.45], [0.1, 0.1], [-0.5, 0.1], [-0.5, -0.15], [0.5, -0.15]]


def door(width, low=2.6):
    return [(4, 4.15, 0, low), (4, 4.15, low + width, 6)]


def bend(width):
    """The only way east leads through a corridor that turns left, and then right."""
    return [(3, 6, 0, 1), (3, 4, 1 + width, 6), (4 + width, 6, 1, 4), (4, 6, 4 + width, 6)]


@pytest.mark.parametrize("drive", DRIVES)
@pytest.mark.parametrize("footprint", [None, OFF_CENTRE, LOPSIDED])
def test_a_cart_passes_a_door_that_its_circle_does_not(drive, footprint):
    robot = {"footprint": footprint} if footprint else {}
    mission = yard_mission("F[0,60] goal", GOAL, door(0.75), robot=robot)
    yard = Yard(mission, 2.0, drive, drawn_flaws(3), seed=3).finish()
    assert yard.verdicts == ["satisfied"] and yard.gap > 0.03
    assert yard.results[0].clearance == pytest.approx(yard.gap, abs=0.03)


@pytest.mark.parametrize("drive", DRIVES)
def test_a_base_that_takes_accelerations_does_too(drive):
    yard = Yard(
        yard_mission("F[0,60] goal", GOAL, door(0.75)), 0, drive, input="cmd_accel"
    ).finish()
    assert yard.verdicts == ["satisfied"] and yard.gap > 0.04


@pytest.mark.parametrize("drive", DRIVES)
def test_and_a_door_in_a_corner_by_a_curve_along_the_wall(drive):
    mission = yard_mission("F[0,60] goal", {"goal": spot(7, 2)}, [(4, 4.15, 0.75, 6)], (1, 2))
    yard = Yard(mission, 0, drive).finish()
    assert yard.verdicts == ["satisfied"] and yard.gap > 0.035


def test_in_an_aisle_it_waits_for_someone_who_comes_towards_it():
    aisle = [(2, 6, 0, 2.6), (2, 6, 3.45, 6)]
    yard = Yard(yard_mission("F[0,60] goal", {"goal": spot(7, 3)}, aisle, (1, 2)))
    yard.run(60, lambda: yard.position.real > 2.5)
    # They come to within a metre of where it would be by then, and walk off again.
    track = yard.time + np.array([0, 3, 6, 9]), np.array([7.6, 4.9, 7.6, 7.6 + 2j]) + 3.02j
    yard.laser.world = replace(yard.laser.world, people=People({"ann": track}))
    assert yard.run(3).position.real < 3.7 and abs(yard.speeds[-1]) < 0.1
    assert yard.finish().verdicts == ["satisfied"]


def test_a_plan_has_the_yaw_and_keeps_the_limits():
    result = plan(yard_mission("F[0,60] goal", GOAL, door(0.7)), yaw=1.0)
    in_door = np.abs(result.states[:, 0] - 4.1) < 0.4
    assert result.verdict == "satisfied" and np.abs(np.sin(result.yaws[in_door])).max() < 0.03
    assert result.yaws[0] == pytest.approx(1.0) and np.abs(result.inputs).max() <= 0.5 + 1e-9


def test_the_controller_turns_an_ideal_robot_by_its_heading():
    mission = yard_mission("F[0,60] goal", GOAL, door(0.7), robot={"start_yaw": 1.5})
    controller, state, results = Controller(mission), mission.start_state(), ()
    while not results:
        command = controller.step(state)
        state, results = command.states[1], command.results
    assert results[0].verdict == "satisfied" and results[0].clearance > 0.04


@pytest.mark.parametrize("drive", DRIVES)
def test_it_winds_through_bends_in_which_it_cannot_turn_on_the_spot(drive):
    yard = Yard(yard_mission("F[0,120] goal", GOAL, bend(1.0)), 0, drive).finish()
    assert yard.verdicts == ["satisfied"] and yard.gap > 0.03


def test_a_bend_that_is_too_tight_is_left_for_a_longer_way():
    walls = [*bend(0.72)[:1], (3, 4, 1.72, 4.72), (4.72, 6, 1, 3), (4, 6, 3.72, 4.72)]
    result = plan(yard_mission("F[0,120] goal", GOAL, walls, robot={"drive": "differential"}))
    assert result.verdict == "satisfied" and result.states[:, 2].max() > 5


def test_with_no_way_for_its_shape_it_stays_where_it_is():
    yard = Yard(yard_mission("F[0,40] goal", GOAL, bend(0.72))).finish()
    assert yard.verdicts == ["violated"] and np.ptp(yard.points.real) < 0.05
    assert "is wide enough, but the robot's shape cannot take it" in yard.messages


def test_it_leaves_a_corner_in_which_a_turn_would_come_just_too_near_the_walls():
    corner = abs(0.5 + 0.3j) + 0.027
    mission = yard_mission("F[0,40] goal", {"goal": spot(3, 3)}, start=(corner, corner))
    yard = Yard(mission, 3.0).finish()
    assert yard.verdicts == ["satisfied"] and yard.gap > 0.03


def test_a_wide_door_is_taken_with_no_stop():
    yard = Yard(yard_mission("F[0,60] goal", GOAL, door(1.6))).finish()
    assert np.abs(yard.speeds[np.abs(yard.points.real - 4) < 2]).min() > 0.2


def test_it_backs_out_of_a_dead_end():
    mission = yard_mission("sequence[0,120](goal, home)", {"goal": spot(7, 3)} | HOME, DEAD_END)
    yard = Yard(mission).finish()
    inside = yard.points.real > 4
    assert yard.verdicts == ["satisfied"] and yard.gap > 0.05
    assert np.ptp(yard.yaws[inside]) < 0.15 and yard.speeds[inside].min() < -0.2


def test_with_no_sensor_at_its_rear_it_keeps_out_of_a_dead_end():
    mission = yard_mission("F[0,40] goal", {"goal": spot(7, 3)}, DEAD_END)
    yard = Yard(mission, flaws=FORWARD_VIEW).finish()
    assert yard.verdicts == ["violated"] and yard.points.real.max() < 3
    assert "no sensor covers its rear" in yard.messages


def test_and_if_it_starts_in_one_it_says_why_it_stays():
    mission = yard_mission("F[0,20] home", HOME, DEAD_END, start=(7, 3.02))
    yard = Yard(mission, flaws=FORWARD_VIEW).finish()
    assert yard.verdicts == ["violated"] and yard.speeds.min() > -0.01
    assert "no sensor covers its rear" in yard.messages


def test_it_goes_on_through_an_aisle_and_round_where_it_may_not_reverse():
    walls = [(3, 5.5, 0, 0.6), (3, 5.5, 1.45, 3.5)]
    mission = yard_mission("F[0,90] home", HOME, walls, start=(4, 1.02))
    yard = Yard(mission, flaws=FORWARD_VIEW).finish()
    assert yard.verdicts == ["satisfied"] and yard.points.real.max() > 6


def test_a_goal_with_a_heading_in_an_aisle_is_entered_the_right_way_round():
    mission = yard_mission("F[0,90] G[0,3] goal", {"goal": spot(6, 3, heading=math.pi)}, DEAD_END)
    yard = Yard(mission).finish()
    assert yard.verdicts == ["satisfied"] and yard.speeds[yard.points.real > 4].max() < 0.02


def test_a_cart_that_may_not_reverse_reaches_a_goal_beside_a_pillar():
    mission = yard_mission("F[0,60] goal", {"goal": spot(5, 3.5, 0.1)}, [(4.9, 5.1, 2.9, 3.05)])
    assert Yard(mission, flaws=FORWARD_VIEW).finish().verdicts == ["satisfied"]


def test_it_pulls_away_from_a_wall_that_it_is_parked_along():
    yard = Yard(yard_mission("F[0,60] home", HOME, start=(4, 0.4))).finish()
    assert yard.verdicts == ["satisfied"] and yard.gap > 0.03


def test_it_stops_for_a_box_in_an_aisle_and_goes_on_once_that_is_gone():
    yard = Yard(yard_mission("F[0,90] goal", {"goal": spot(7, 3)}, DEAD_END))
    yard.run(60, lambda: yard.position.real > 4.2).put(box=Polygon.box((6, 6.2), (2.9, 3.1)))
    yard.run(15)
    assert yard.position.real < 5.47 and "the way is blocked" in yard.messages
    yard.put()
    assert yard.finish().verdicts == ["satisfied"]


def test_a_pause_and_a_cancel_in_an_aisle_stop_it_in_line():
    back = {"back": {"event": "back", "formula": "F[0,60] home"}}
    mission = yard_mission("F[0,90] goal", {"goal": spot(7, 3)} | HOME, DEAD_END, tasks=back)
    yard = Yard(mission)
    yard.run(60, lambda: yard.position.real > 4.2).stack.pilot.set_paused(True)
    assert abs(yard.run(5).speeds[-1]) < 0.005
    yard.stack.pilot.set_paused(False)
    yard.run(20, lambda: yard.position.real > 5.5).stack.cancel()
    yard.run(4).stack.trigger("back")
    assert yard.finish().verdicts[-1] == "satisfied" and yard.gap > 0.08
    assert yard.points.real.max() < 6.2


def test_it_waits_before_a_door_that_a_rule_closes():
    regions = GOAL | {"doorway": {"x": [3.9, 4.3], "y": [2.5, 3.5]}}
    yard = Yard(yard_mission("F[0,80] goal & G[0,30] !doorway", regions, door(0.75))).finish()
    assert yard.verdicts == ["satisfied"] and yard.points.real[: round(30 / 0.05)].max() < 3.9


def test_it_stops_in_an_aisle_when_a_signal_closes_the_way_ahead():
    regions = {"goal": spot(7.2, 3), "gate": {"x": [6, 6.3], "y": [2.5, 3.5]}}
    signals = {"shut": {"topic": "shut"}}
    formula = "F[0,55] goal & G[0,55] (shut -> !gate)"
    yard = Yard(yard_mission(formula, regions, DEAD_END, signals=signals))
    yard.run(60, lambda: yard.position.real > 4.2).stack.pilot.signals.set("shut", 1, yard.time)
    assert yard.run(15).points.real.max() < 6
    yard.stack.pilot.signals.set("shut", 0, yard.time)
    assert yard.finish().verdicts == ["satisfied"]


def test_a_speed_rule_holds_in_an_aisle():
    regions = {"goal": spot(7, 3), "slow": {"x": [5, 8], "y": [2, 4]}}
    formula = "F[0,45] goal & G[0,45] (slow -> speed <= 0.15)"
    yard = Yard(yard_mission(formula, regions, DEAD_END)).finish()
    assert yard.verdicts == ["satisfied"] and np.abs(yard.speeds[yard.points.real > 5]).max() < 0.15


@pytest.mark.parametrize("drive", DRIVES)
def test_a_promise_counts_the_manoeuvres(drive):
    idle = {"idle": {"event": "never", "formula": "F[0,1] home"}}
    mission = yard_mission(None, {"goal": spot(7, 3)} | HOME, DEAD_END, tasks=idle)
    yard = Yard(mission, 0, drive).run(1)
    for name, seconds in (("rushed", 25), ("order", 120)):
        yard.stack.offer(
            [task_of(name, f"sequence[0,{seconds}](goal, home)", mission, 0)], yard.time
        )
        began = yard.time
        yard.run(1)
    rushed, order = yard.admissions
    assert not rushed.accepted and yard.finish().verdicts == ["satisfied"]
    assert 0.7 * order.finish_in < yard.time - began < 1.05 * order.finish_in


def test_a_pole_inside_the_outline_bars_a_goal():
    """Only the filled shape shows it: the outline would be clear all round."""
    mission = yard_mission("F[0,30] goal", {"goal": spot(5, 3, 0.05)}, [(5, 5.02, 3.1, 3.12)])
    assert np.abs(plan(mission).states[:, 0] - 5).min() > 0.3


def test_a_pole_that_only_the_laser_sees_is_passed_by_the_true_shape():
    yard = Yard(yard_mission("F[0,60] goal", {"goal": spot(7, 3)}, start=(1.5, 3)))
    yard.put(pole=(pole := Circle((4.0, 3.0), 0.03)))
    assert yard.finish().verdicts == ["satisfied"]
    assert yard.mission.robot.footprint.gaps(pole, yard.points, yard.yaws).min() > 0.03
