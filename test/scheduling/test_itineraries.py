"""An itinerary is small plain data, its slack is shared out, and the LP keeps to its corridor."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from journeys import both_ways, closed_loop
from support import box

from stl_mpc_ros import Controller
from stl_mpc_ros.control.settings import Settings
from stl_mpc_ros.routing.itinerary import thinned

ROBOT = {"max_speed": 1.0, "radius": 0.2}
WALL = {"wall": {"x": [4, 4.4], "y": [-5, 6]}}


def itinerary_of(controller):
    return controller._replanner.navigation.schedule.itinerary


def started(mission, settings=None):
    controller = Controller(mission, settings=settings)
    controller.trigger("start")
    return controller, controller.step((1, 0, 1, 0))


def test_an_itinerary_of_a_hundred_stops_is_small_and_survives_pickling(mission):
    points = np.random.default_rng(0).uniform(0, 30, (100, 2)).tolist()
    regions = {f"p{at}": box(*point) for at, point in enumerate(points)}
    formula = " & ".join(f"F[0,2h] {name}" for name in regions)
    controller, _ = started(mission(formula, robot=ROBOT, regions=regions, prefer="time"))
    itinerary = itinerary_of(controller)
    assert len(itinerary.stopovers) == 100
    assert len(stored := pickle.dumps(itinerary)) < 100_000
    assert np.array_equal(pickle.loads(stored).states(0, 500), itinerary.states(0, 500))


def test_thinning_keeps_the_bends_and_the_changes_of_speed():
    steps = np.arange(31.0)
    x, y = np.interp(steps, [0, 10, 20], [0, 1, 4]), np.interp(steps, [20, 30], [0, 2])
    kept, _ = thinned(steps, np.column_stack([x, y]))
    assert kept.tolist() == [0, 10, 20, 30]


@pytest.mark.parametrize("formula", ["F[0,60] A & F[0,60] B", "sequence[0,90](A, C, B)"])
def test_the_robot_keeps_to_the_corridor(mission, formula):
    made = mission(formula, robot=ROBOT, regions=WALL, obstacles=["wall"], prefer="time")
    controller, command = started(made)
    for step in range(1, 200):
        itinerary = itinerary_of(controller)
        place = itinerary.positions(np.array([float(step)]))[0]
        assert np.abs(command.states[1, ::2] - place).max() - 1e-6 <= itinerary.half_width < 1
        if not (command := controller.step(command.states[1])).active:
            break
    assert [each.verdict.value for each in command.results] == ["satisfied"]


def test_only_the_legs_before_a_tight_deadline_are_hurried(mission):
    made = mission("F[0,8] A & F[0,90] B & F[0,90] C", robot=ROBOT, prefer="time")
    first, *later = itinerary_of(started(made)[0]).drives[:, 2]
    assert first < 1 and later == [1, 1]


def test_two_controllers_in_one_process_can_differ(mission):
    made, usual = mission("F[0,90] B", robot=ROBOT, prefer="time"), Settings()
    slow = replace(usual, soonest_routes=replace(usual.soonest_routes, leisure=2.0))
    ends = [itinerary_of(started(made, each)[0]).end for each in (usual, slow, usual)]
    assert ends[0] == ends[2] < ends[1] / 1.5


@both_ways
def test_a_trip_among_hundreds_of_pillars(mission, carry_out):
    pillars = {
        f"p{x}_{y}": {"center": [2 * x + 2, 2 * y + 2], "radius": 0.25}
        for x in range(15)
        for y in range(15)
    }
    regions = pillars | {"A": box(9, 9, 0.3)}
    made = mission("F[0,30] A", robot=ROBOT, regions=regions, obstacles=list(pillars))
    assert carry_out(made).verdict == "satisfied"


@both_ways
def test_a_sequence_whose_steps_overlap_is_met(mission, carry_out):
    regions = {"A": box(1.5, 1, 0.6), "B": box(3, 1, 1.0), "C": box(4, 1, 0.6)}
    formula = "F[0,3] A & (sequence[0,9](A, B | C, B) | (!C U[3,11] C))"
    robot = {"max_speed": 0.3, "max_acceleration": 0.5}
    assert (
        carry_out(mission(formula, robot=robot, regions=regions, prefer="time")).verdict
        == "satisfied"
    )


@pytest.mark.parametrize("deadline", [42, 60])
def test_a_slow_zone_is_crossed_near_its_limit_when_time_is_short(mission, deadline):
    regions = {"ward": {"x": [3, 13], "y": [-50, 50]}, "A": box(15, 1, 0.4)}
    formula = f"G[0,{deadline}] (ward -> speed <= 0.3) & F[0,{deadline}] A"
    journey = closed_loop(mission(formula, robot=ROBOT, regions=regions, prefer="time"))
    assert journey.verdict == "satisfied"
    assert journey.speeds[journey.inside("ward")].max() <= 0.3
