"""When not all can be met: the higher priority wins, and as little as possible is given up."""

from dataclasses import replace

import numpy as np
import pytest
from journeys import both_ways, closed_loop, planned
from support import CONFIG, box

from stl_mpc_ros import Controller, load_mission

# A deadline so far off spares `plan` a search over one LP for what the schedule has given up.
LATER = {"later": {"formula": "F[60,15min] B"}}


@both_ways
@pytest.mark.parametrize(("winner", "loser"), [("A", "C"), ("C", "A")])
def test_of_two_appointments_at_one_time_the_higher_is_kept(mission, carry_out, winner, loser):
    tasks = {
        name: {"formula": f"G[15,20] {name}", "priority": int(name == winner)} for name in "AC"
    }
    journey = carry_out(mission(tasks=tasks | LATER, prefer="time"))
    assert (journey.verdicts(winner), journey.verdicts(loser)) == (["satisfied"], ["violated"])


def test_one_higher_goal_outweighs_any_number_of_lower_ones(mission):
    places = {f"p{n}": box(5 + 2 * n, 1) for n in range(4)}
    round_ = " & ".join(f"F[{10 + 4 * n},{14 + 4 * n}] p{n}" for n in range(4))
    tasks = {"round": {"formula": round_}, "guard": {"formula": "G[10,26] C", "priority": 1}}
    journey = planned(mission(tasks=tasks | LATER, regions=places, prefer="time"))
    assert journey.verdicts("guard") == journey.verdicts("later") == ["satisfied"]
    assert journey.verdicts("round") == ["violated"] * 4


@both_ways
def test_only_the_goal_that_clashes_with_an_alarm_is_given_up(mission, carry_out):
    tasks = {
        "round": {"formula": "F[0,15] A & F[40,45] B & F[70,130] A & F[90,130] B"},
        "alarm": {"event": "bell", "priority": 1, "formula": "F[0,15] G[0,30] C"},
    }
    journey = carry_out(mission(tasks=tasks | LATER, prefer="time"), [("bell", 20)])
    assert journey.verdicts("alarm") == ["satisfied"]
    assert journey.verdicts("round") == ["satisfied", "violated", "satisfied", "satisfied"]


@both_ways
def test_among_equals_one_visit_is_given_up_rather_than_two(mission, carry_out):
    tasks = {"round": {"formula": "F[20,21] C & F[20,21] A & F[22,23] by_A"}} | LATER
    journey = carry_out(mission(tasks=tasks, regions={"by_A": box(8, 3)}, prefer="time"))
    assert journey.verdicts("round") == ["violated", "satisfied", "satisfied"]


@both_ways
def test_an_alarm_that_fits_into_a_patrol_costs_it_nothing(mission, carry_out):
    tasks = {
        "shuttle": {"formula": "G F[0,30] A & G F[0,30] B"},
        "charge": {"event": "low", "priority": 9, "formula": "F[0,30] G[0,2] C"},
    }
    journey = carry_out(mission(tasks=tasks, prefer="time", horizon=100, dt=1), [("low", 20)])
    assert journey.verdicts("charge") + journey.verdicts("shuttle") == ["satisfied"] * 3


def test_a_patrol_resumes_after_the_task_that_broke_it(mission):
    tasks = {
        "patrol": {"formula": "G F[0,30] A"},
        "charge": {"event": "low", "priority": 9, "formula": "F[0,20] G[0,40] C"},
    }
    journey = closed_loop(mission(tasks=tasks, prefer="time", horizon=120), [("low", 25)])
    assert (journey.verdicts("charge"), journey.verdicts("patrol")) == (["satisfied"], ["violated"])
    assert journey.itinerary("A", "C")[:3] == list("ACA")
    charged = journey.times[journey.inside("C")][-1]
    there = journey.times[journey.inside("A") & (journey.times > charged)]
    assert np.diff(np.r_[charged, there, 120]).max() <= 30


def test_the_controller_says_at_the_event_what_it_gives_up_and_where_it_goes(mission):
    tasks = {
        "round": {"formula": "F[30,35] A & F[80,90] B"},
        "alarm": {"event": "bell", "priority": 1, "formula": "F[0,15] G[0,40] C"},
    }
    controller = Controller(mission(tasks=tasks, prefer="time"))
    before = controller.step([1, 0, 1, 0])
    assert before.given_up == ()
    assert [visit.goal for visit in controller.status().visits] == ["A", "B"]
    controller.trigger("bell")
    after, status = controller.step(before.states[1]), controller.status()
    assert after.given_up == ("round: F[30,35] A",)
    assert [visit.task for visit in status.visits] == ["alarm", "round"]
    assert status.robustness["alarm"] > 0 > status.robustness["round"]


@pytest.mark.parametrize("prefer", ["time", "robustness"])
def test_a_dwell_that_breaks_a_patrol_keeps_a_real_margin(mission, prefer):
    tasks = {
        "shuttle": {"formula": "G F[0,30] A & G F[0,30] B"},
        "charge": {"event": "low", "priority": 9, "formula": "F[0,20] G[0,60] C"},
    }
    journey = closed_loop(mission(tasks=tasks, prefer=prefer, horizon=160, dt=1), [("low", 25)])
    assert journey.assessment.of_task("charge").robustness >= 0.1
    assert journey.itinerary("A", "B", "C")[-4:] in (list("ABAB"), list("BABA"))


def test_an_alarm_breaks_off_a_dwell_of_lower_priority(mission):
    tasks = {
        "patrol": {"formula": "G F[0,60] B"},
        "charge": {"event": "low", "priority": 1, "formula": "F[0,20] G[0,120] C"},
        "alarm": {"event": "bell", "priority": 2, "formula": "F[0,20] G[0,5] A"},
    }
    events = [("low", 10), ("bell", 60)]
    journey = closed_loop(mission(tasks=tasks, prefer="time", horizon=160, dt=1), events)
    assert (journey.verdicts("alarm"), journey.verdicts("charge")) == (["satisfied"], ["violated"])
    assert journey.arrivals("C").max() < 60 < journey.arrivals("A")[0] < journey.arrivals("B")[-1]


def test_an_appointment_that_is_lost_costs_no_other(mission):
    journey = closed_loop(mission("G[15,40] C & G[15,20] A & G[35,40] B", prefer="time"))
    assert journey.verdicts("go") == ["violated", "satisfied", "satisfied"]


def test_a_short_plan_spends_no_margin_of_a_higher_task_on_what_is_lost(mission):
    tasks = {"urgent": {"formula": "G[15,20] A", "priority": 1}, "idle": {"formula": "G[21,25] C"}}
    journey = planned(mission(tasks=tasks))
    assert journey.verdicts("idle") == ["violated"]
    assert journey.assessment.of_task("urgent").robustness >= 0.1


@pytest.mark.parametrize("prefer", ["time", "robustness"])
def test_only_the_rule_that_is_in_the_way_gives_way(mission, prefer):
    tasks = {
        "keep_out": {"formula": "G[0,40] !A & G[0,40] !pond"},
        "fetch": {"formula": "F[0,30] A", "priority": 1},
    }
    journey = closed_loop(mission(tasks=tasks, regions={"pond": box(4.5, 1)}, prefer=prefer))
    assert journey.assessment.of_task("fetch").robustness >= 0.1
    assert journey.verdicts("keep_out") == ["violated", "satisfied"]
    assert journey.length < 15


@pytest.mark.parametrize("rule", ["G[0,40] !B", "G[20,40] !B"])
def test_a_robot_with_only_rules_left_does_not_flee_from_them(mission, rule):
    tasks = {"keep_out": {"formula": rule}, "fetch": {"formula": "F[0,10] A"}}
    assert closed_loop(mission(tasks=tasks)).length < 12


def test_a_patrol_that_cannot_keep_all_its_periods_abandons_one_goal(mission):
    tasks = {"patrol": {"formula": "G F[0,40] C & G F[0,40] far & G F[0,90] A"}}
    world = mission(tasks=tasks, regions={"far": box(60, 8)}, prefer="time", horizon=200, dt=1)
    journey = closed_loop(world)
    assert journey.verdicts("patrol") == ["satisfied", "violated", "satisfied"]


@pytest.mark.parametrize("moment", [44, 50, 56, 62, 68])
def test_a_patrol_leaves_time_for_an_alarm_whenever_it_comes(moment):
    patrol = replace(load_mission(CONFIG / "patrol.yaml"), horizon=moment + 60)
    assert closed_loop(patrol, [("alarm", moment)]).verdict == "satisfied"


def test_a_dwell_that_falls_due_as_the_robot_speeds_out_of_its_goal_is_made_anew():
    mission = load_mission(CONFIG / "patrol.yaml")
    controller, state, verdicts, alarms = Controller(mission), mission.start_state(), [], [10]
    for step in range(110):
        if step in alarms[:2]:
            controller.trigger("alarm")
        command = controller.step(state)
        state = command.states[1]
        verdicts += [(each.task, each.verdict) for each in command.results]
        alarms += [step + 2] * len(command.results)
    assert verdicts == [("evacuate", "satisfied")] * 2
