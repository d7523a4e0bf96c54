"""The kinds of goal, in missions too long for one LP."""

import numpy as np
import pytest
from journeys import both_ways, in_office
from support import box, margins

preferences = pytest.mark.parametrize("prefer", ["time", "robustness"])


@both_ways
def test_goals_in_any_order_are_visited_by_the_shortest_tour(mission, carry_out):
    line = {name: box(x, 1) for name, x in {"p": 4, "q": 8, "r": 12, "s": -1}.items()}
    formula = " & ".join(f"F[0,3min] G[0,1] {name}" for name in "rpsq")
    journey = carry_out(mission(formula, regions=line, prefer="time"))
    assert journey.verdict == "satisfied"
    assert journey.itinerary(*line) == list("spqr")


@both_ways
@preferences
def test_nested_goals_are_visited_in_their_order_although_it_is_longer(mission, carry_out, prefer):
    journey = carry_out(mission("F[0,1min] (B & F[0,1min] (A & F[0,1min] C))", prefer=prefer))
    assert journey.verdict == "satisfied"
    assert journey.itinerary(*"ABC") == list("BAC")


@both_ways
def test_a_far_goal_that_is_due_soon_comes_before_a_near_one(mission, carry_out):
    formula, near = "F[0,3min] G[0,10] near & F[0,9] B", {"near": box(3, 0)}
    journey = carry_out(mission(formula, regions=near, prefer="time"))
    assert journey.verdict == "satisfied"
    assert journey.itinerary("near", "B") == ["B", "near"]


@both_ways
def test_of_two_alternatives_the_one_on_the_way_to_the_next_goal_is_taken(mission, carry_out):
    places = {"behind": box(-2, 1), "ahead": box(5, 1)}
    formula = "F[0,60] (G[0,2] (behind | ahead) & F[0,60] A)"
    journey = carry_out(mission(formula, regions=places, prefer="time"))
    assert journey.verdict == "satisfied"
    assert journey.itinerary("behind", "ahead", "A") == ["ahead", "A"]


@both_ways
def test_an_alternative_that_cannot_be_reached_in_time_is_not_tried(mission, carry_out):
    journey = carry_out(mission("F[0,3] A | (F[0,90] C & F[0,90] B)", prefer="time"))
    assert journey.verdict == "satisfied"
    assert journey.itinerary(*"ABC") == ["C", "B"]


@both_ways
def test_an_alternative_is_judged_by_the_way_to_it_and_not_through_walls(mission, carry_out):
    world = in_office(next_door=box(5.8, 1, 0.4), corridor=box(1, 4, 0.4))
    world["robot"]["start"] = [4.4, 1.8]
    journey = carry_out(mission("F[0,2min] (next_door | corridor)", **world))
    assert journey.verdict == "satisfied"
    assert journey.itinerary("next_door", "corridor") == ["corridor"]


@both_ways
def test_each_key_is_fetched_before_its_door_is_passed(mission, carry_out):
    world = in_office(
        key1=box(4.2, 2, 0.35),
        door1={"x": [2.4, 3.9], "y": [2.8, 3.3]},
        key2=box(1, 4, 0.35),
        door2={"x": [7, 8.5], "y": [2.8, 3.3]},
        desk=box(6.5, 1.5),
    )
    formula = "(!door1 U[0,2min] key1) & (!door2 U[0,2min] key2) & F[0,2min] desk"
    journey = carry_out(mission(formula, **world))
    assert journey.verdict == "satisfied"
    assert journey.itinerary(*world["regions"]) == ["key1", "door1", "key2", "door2", "desk"]
    assert journey.assessment.robustness >= 0.1


@both_ways
def test_a_response_comes_before_the_next_goal_if_it_is_due_sooner(mission, carry_out):
    formula = "F[0,10] A & G[0,2min] (A -> F[0,14] C) & F[0,2min] G[0,10] B"
    journey = carry_out(mission(formula, prefer="time"))
    assert journey.verdict == "satisfied"
    assert journey.itinerary(*"ABC") == list("ACB")


@both_ways
def test_a_response_that_nothing_sets_off_is_not_made(mission, carry_out):
    journey = carry_out(mission("F[0,60] A & G[0,60] (B -> F[0,20] C)", prefer="time"))
    assert journey.verdict == "satisfied"
    assert journey.itinerary(*"ABC") == ["A"]


@both_ways
def test_a_trigger_that_lies_across_the_only_way_gets_its_response(mission, carry_out):
    places = {"gate": {"x": [4, 5], "y": [-1, 11]}, "desk": box(7, 5)}
    formula = "G[0,90] room & F[0,60] A & G[0,60] (gate -> F[0,20] desk)"
    journey = carry_out(mission(formula, regions=places, prefer="time"))
    assert journey.verdict == "satisfied"
    assert sorted(journey.itinerary("gate", "desk", "A")) == ["A", "desk", "gate"]


@both_ways
@preferences
def test_recurring_goals_keep_their_different_periods(mission, carry_out, prefer):
    periods = {"A": 25, "B": 40, "C": 70}
    formula = " & ".join(f"G F[0,{period}] {name}" for name, period in periods.items())
    journey = carry_out(mission(formula, prefer=prefer, horizon=150, dt=1))
    assert journey.verdict == "satisfied"
    for name, period in periods.items():
        assert np.diff(np.r_[0, journey.times[journey.inside(name)], 150]).max() <= period + 1


@both_ways
@pytest.mark.parametrize("length", [30, 150], ids=["one LP", "scheduled"])
def test_an_average_hides_no_graze(mission, carry_out, length):
    """The straight way brushes the pond and the door, and there is room all round."""
    places = {"pond": box(4.5, 1.9, 1), "key": box(8, 4), "door": box(4.5, 7, 1.05)}
    formula = f"G[0,{length}] !pond & F[0,10] A & (!door U[0,{length}] key) & F[20,{length}] C"
    journey = carry_out(mission(formula, regions=places))
    assert journey.verdict == "satisfied"
    assert min(margins(journey.assessment).values()) >= 0.25, margins(journey.assessment)


@both_ways
def test_a_fast_pace_leaves_every_obligation_a_margin(mission, carry_out):
    places = {"pond": box(4.5, 1.9, 1), "key": box(8, 4), "door": box(4.5, 7, 1.05)}
    formula = "G[0,60] !pond & F[0,10] A & (!door U[0,60] key) & F[20,60] C"
    journey = carry_out(mission(formula, regions=places, prefer="time"))
    assert journey.verdict == "satisfied"
    assert min(margins(journey.assessment).values()) >= 0.1, margins(journey.assessment)
