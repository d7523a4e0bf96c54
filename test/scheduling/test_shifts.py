"""Missions of hours, and tours of many goals."""

import numpy as np
import pytest
from journeys import STANDING, closed_loop, in_office, planned
from support import box

from stl_mpc_ros import Controller, plan


def tour(seed, count=20):
    """Windows around the times of a hidden order, and the goals listed in another."""
    random = np.random.default_rng(seed)
    cells = random.permutation(36)[:count]
    points = 2.0 * np.column_stack(np.divmod(cells, 6))
    legs = np.abs(np.diff(np.r_[[[1, 1]], points], axis=0)).max(axis=1)
    times = np.ceil(legs / 2 + 3).cumsum()  # from rest to rest, with a second to spare
    opens = np.maximum(times - random.integers(2, 25, count), 0)
    due = times + random.integers(2, 25, count)
    return {
        "formula": " & ".join(f"F[{opens[n]:g},{due[n]:g}] g{n}" for n in np.argsort(cells)),
        "regions": {f"g{n}": box(*point) for n, point in enumerate(points.tolist())},
    }


@pytest.mark.parametrize(
    ("carry_out", "seed"), [(planned, 0), (planned, 1), (planned, 2), (closed_loop, 3)]
)
def test_a_tour_of_twenty_goals_meets_every_window_with_a_margin(mission, carry_out, seed):
    journey = carry_out(mission(**tour(seed)))
    assert journey.verdicts("go") == ["satisfied"] * 20
    assert journey.assessment.robustness >= 0.25


def test_a_seed_gives_the_same_plan_again(mission):
    keys = tour(4) | {"prefer": "time"}
    first, second = (plan(mission(**keys), seed=7, time_limit=600) for _ in range(2))
    assert first.verdict == "satisfied"
    np.testing.assert_array_equal(first.states, second.states)


def test_a_seed_gives_the_same_noisy_run_again_and_another_seed_another(
    cli, mission_file, tmp_path
):
    tasks = {
        "round": {"formula": "F[0,40] A & F[0,40] B"},
        "alarm": {"event": "bell", "priority": 1, "formula": "F[0,15] C"},
    }
    path, out, runs = mission_file(tasks=tasks, prefer="time", dt=1), tmp_path / "run.csv", []
    for seed in (5, 5, 6):
        options = "--event", "bell@3", "--noise", 0.02, "--seed", seed, "--out", out
        assert cli("simulate", path, *options).status == 0
        runs.append(out.read_text())
    assert runs[0] == runs[1] != runs[2]


def test_a_patrol_with_periods_of_half_an_hour_is_planned_at_half_a_second(mission):
    world = in_office(kitchen=box(10.8, 6.6), printer=box(1.1, 6.7), charger=box(1.2, 1))
    formula = "G F[0,10min] kitchen & G F[0,10min] printer & G F[0,30min] G[0,3min] charger"
    journey = planned(mission(formula, **world))
    assert (journey.verdict, journey.mission.dt) == ("satisfied", 0.5)
    assert journey.times[-1] >= 3600
    assert journey.assessment.robustness >= 0.1
    assert journey.assessment.clearance.distance >= 0.05


def test_a_patrol_with_periods_of_half_an_hour_makes_its_round_and_stands(mission):
    patrol = mission("G F[0,30min] A & G F[0,30min] B", prefer="time")
    journey = closed_loop(patrol, duration=30)
    assert journey.itinerary("A", "B") == ["A", "B"]
    assert journey.speeds[journey.times >= 20].max() < STANDING


def test_a_day_at_a_tenth_of_a_second_loads_and_its_visits_are_scheduled(mission):
    day = mission("F[1h,2h] A & G[11h,12h] B & F[23h,24h] C & G[0,24h] room", dt=0.1)
    assert day.tasks[0].specification.steps == 864_000
    controller = Controller(day)
    controller.trigger("start")
    assert controller.step([1, 0, 1, 0]).given_up == ()
    a, b, c = (visit.planned_in / 3600 for visit in controller.status().visits)
    assert 1 <= a <= 2
    assert b == pytest.approx(11)
    assert 23 <= c <= 24


def test_a_timetable_of_hours_is_driven_in_seconds_and_stood_out(mission):
    formula = "G[1h,1.5h] A & G[2h,2.25h] B & F[3.5h,4h] C"
    journey = planned(mission(formula, dt=0.1, prefer="time"))
    assert (journey.verdict, len(journey.states)) == ("satisfied", 144_001)
    assert journey.assessment.robustness >= 0.1
    assert journey.length < 22
    assert journey.seconds_moving < 30
    assert journey.speeds[journey.speeds < STANDING].sum() * 0.1 < 0.05  # m of creep
