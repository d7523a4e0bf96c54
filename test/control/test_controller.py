import logging

import numpy as np
import pytest
from support import CASE_STUDY, CONFIG, DATA, box, judged, margins

from stl_mpc_ros import Controller, InputError, load_mission
from stl_mpc_ros.control.task_manager import TaskManager
from stl_mpc_ros.sim.closed_loop import position_noise, simulate


def drive(controller, state, steps):
    """The commands of so many steps with no noise."""
    commands = []
    for _ in range(steps):
        commands.append(controller.step(state))
        state = commands[-1].states[1]
    return commands


def push(at, by):
    return lambda step, _: np.array(by, dtype=float) * (step == at)


def test_the_case_study_beats_the_published_run(solver):
    mission = load_mission(CASE_STUDY)
    run = simulate(mission)
    assessment = judged(mission, run)
    assert assessment.verdict == "satisfied"
    assert min(list(margins(assessment).values())[:3]) >= 0.95
    assert np.abs(run.inputs).sum() * mission.dt <= 12.7
    assert run.trace.states[-1, 1::2] == pytest.approx([0, 0], abs=1e-6)


def test_the_disturbances_of_the_published_noisy_run_are_survived(solver):
    mission = load_mission(CASE_STUDY)
    table = np.loadtxt(DATA / "published_noisy.csv", delimiter=",", skiprows=1)
    positions, inputs = table[:, 1:3], table[:-1, 3:]
    velocities = (inputs.cumsum(axis=0) - inputs) * mission.dt
    residuals = np.diff(positions, axis=0) - velocities * mission.dt - inputs * mission.dt**2 / 2
    assert np.sqrt((residuals**2).mean(axis=0)) == pytest.approx([0.13, 0.18], abs=0.01)
    run = simulate(mission, disturbance=lambda step, _: residuals[min(step, len(residuals) - 1)])
    assert judged(mission, run).verdict == "satisfied"


def test_the_case_study_holds_under_noise():
    mission = load_mission(CASE_STUDY)
    runs = (simulate(mission, disturbance=position_noise(31, seed)) for seed in range(200))
    assert sum(judged(mission, run).verdict == "satisfied" for run in runs) >= 180


def test_nothing_moves_before_the_event_and_the_clock_starts_with_it(mission):
    waiting = mission("F[0,7] A")
    run = simulate(waiting, [("start", 10.0)])
    assert not run.inputs[:20].any()
    assert 10 < judged(waiting, run).of_task().findings[0].deciding_time <= 17


def test_a_task_ends_early_at_rest_and_can_start_again(mission, caplog, monkeypatch):
    controller = Controller(mission("F[0,60] A"))
    # launch_testing, where it is installed, makes loggers that do not propagate.
    monkeypatch.setattr(logging.getLogger(TaskManager.__module__), "propagate", True)
    assert (controller.trigger("start"), controller.trigger("start")) == (("go",), ())
    assert "ignored" in caplog.text
    last = next(each for each in drive(controller, [1, 0, 1, 0], 30) if each.results)
    assert (last.results[0].verdict, last.active) == ("satisfied", ())
    assert last.states[0] == pytest.approx([8, 0, 1, 0], abs=1e-6)
    assert controller.trigger("start") == ("go",)


def test_bad_calls_raise_our_error(mission):
    controller = Controller(mission("F[0,9] A"))
    with pytest.raises(InputError, match="known: start"):
        controller.trigger("stort")
    for state in ([0, 0, 0], [0, np.nan, 0, 0], "here"):
        with pytest.raises(InputError, match="four finite numbers"):
            controller.step(state)


def test_cancel_brakes_within_the_limits(mission):
    controller = Controller(mission("F[0,9] B"))
    controller.trigger("start")
    state = drive(controller, [1, 0, 1, 0], 6)[-1].states[1]
    assert [each.verdict for each in controller.cancel()] == ["undecided"]
    commands = drive(controller, state, 5)
    assert max(np.abs(each.acceleration).max() for each in commands) == pytest.approx(1)
    assert commands[-1].states[0, 1::2] == pytest.approx([0, 0])


def test_a_disturbed_visit_is_made_later(mission):
    visiting = mission("F[0,20] A & G[0,20] room")
    due = round(judged(visiting, simulate(visiting)).of_task().findings[0].deciding_time / 0.5)
    assert (
        margins(judged(visiting, simulate(visiting, disturbance=push(due - 4, [0, 4]))))[
            "F[0,20] A"
        ]
        > 0.3
    )


def test_a_visit_counts_when_it_really_happened(mission):
    """Thrown into C on the way to A, the robot does not come back for it."""
    touring = mission(
        "F[0,30] A & F[12,30] B & F[0,30] C", regions={"A": box(3, 1), "C": box(3, 4)}
    )
    controller = Controller(touring)
    controller.trigger("start")
    controller.step([1, 0, 1, 0])
    for state in ([3, 0, 4, 0], [1, 0, 1, 0]):
        controller.step(state)
    assert "C" not in [visit.goal for visit in controller.status().visits]


def test_an_unplanned_trigger_gets_its_response(mission):
    rule = mission("G[0,20] (trap -> F[0,8] C) & F[0,28] A", regions={"trap": box(3, 4, 1)})
    run = simulate(rule, disturbance=push(3, [1, 3]))
    assert rule.regions["trap"].distance(run.trace.states[4, ::2]) < 0
    assert judged(rule, run).verdict == "satisfied"


def test_a_past_violation_does_not_loosen_the_future(mission):
    hall = mission("F[0,20] far & G[0,20] room", regions={"far": {"x": [9, 14], "y": [0, 2]}})
    states = simulate(hall, disturbance=push(0, [-3, 0])).trace.states
    assert states[1, 0] < -1
    assert 9 <= states[:, 0].max() <= 10


def test_a_violated_task_carries_on_and_says_what_it_gives_up(mission):
    hopeless = mission("F[0,2] B & F[0,20] A")
    run = simulate(hopeless)
    assert run.given_up(judged(hopeless, run)) == {"go: F[0,2] B": 0.0}
    assert margins(judged(hopeless, run))["F[0,20] A"] == pytest.approx(0.5, abs=0.01)


def test_of_two_goals_in_conflict_one_is_met(mission):
    torn = mission("F[0,7] A & F[0,7] C")
    run = simulate(torn)
    assert sorted(margins(judged(torn, run)).values())[1] > 0.4
    assert list(run.given_up(judged(torn, run)).values()) == [0.0]


@pytest.mark.parametrize("winner", ["east", "north"])
def test_the_higher_priority_wins(mission, winner):
    tasks = {"east": {"formula": "F[0,7] A"}, "north": {"formula": "G[6,7] C"}}
    tasks[winner]["priority"] = 1
    torn = mission(tasks=tasks)
    assessment = judged(torn, simulate(torn))
    assert [name for name in tasks if assessment.of_task(name).verdict == "satisfied"] == [winner]


def test_what_is_held_comes_before_a_goal_of_the_same_task(mission):
    fenced = mission("F[0,12] A & G[0,12] x <= 6")
    assert [each.verdict for each in judged(fenced, simulate(fenced)).of_task().findings] == [
        "violated",
        "satisfied",
    ]


def test_settled_goals_do_not_leave_the_robot_fleeing_from_a_wall(mission):
    states = simulate(
        mission("F[0,8] x >= 5 & G[0,40] x <= 8", robustness="worst_case")
    ).trace.states
    assert states[-1, 0] > 4


def test_clearance_trades_goal_margin_for_distance(tmp_path):
    (tmp_path / "wary.yaml").write_text(CASE_STUDY.read_text() + "clearance: 1.3\n")
    mission = load_mission(tmp_path / "wary.yaml")
    run = simulate(mission)
    assert list(margins(judged(mission, run)).values())[:3] == pytest.approx([0.7] * 3, abs=0.01)
    assert run.trace.states[6:, ::2].max() <= 8.7 + 1e-6


def test_patrols_of_different_periods_with_alarms_and_noise():
    mission = load_mission(CONFIG / "patrol.yaml")
    run = simulate(mission, [("alarm", t) for t in (31, 33, 110, 170)], 260, position_noise(40, 1))
    assert [each.start for each in run.activations] == [0, 62, 220, 340]
    assert judged(mission, run).verdict == "satisfied"


def test_a_short_horizon_strands_no_patrol(mission):
    tight = mission(tasks={"patrol": {"formula": "G F[0,15] A & G F[0,17] C"}}, horizon=17)
    assert judged(tight, simulate(tight, duration=150)).verdict == "satisfied"


def test_an_endless_response_rule_with_bounded_history(mission):
    controller = Controller(mission(tasks={"rule": {"formula": "G (A -> F[0,8] B) & G F[0,25] A"}}))
    commands = drive(controller, [1, 0, 1, 0], 400)
    assert not any(each.results or each.slack for each in commands)
    assert max(len(each.states) for each in commands) < 50
    assert len(controller._history.trace()) < 120
    assert controller.cancel()[0].verdict == "satisfied"


def test_a_broken_all_time_task_is_reported_once_and_goes_on(mission):
    controller = Controller(mission(tasks={"stay": {"formula": "G room"}}))
    commands = drive(controller, [1, 0, 1, 0], 3) + drive(controller, [-0.2, 0, 1, 0], 40)
    assert [result.verdict for each in commands for result in each.results] == ["violated"]
    assert commands[-1].active == ("stay",)
    assert commands[-1].states[0, 0] > 0


def test_coordinates_in_the_millions(mission):
    east, north = 500_000, 4_000_000
    regions = {
        "far": box(east + 8, north + 8),
        "rock": {"center": [east + 4, north + 4], "radius": 1},
    }
    outdoors = mission(
        tasks={"go": {"formula": "G F[0,20] far"}},
        regions=regions,
        obstacles=["rock"],
        robot={"start": [east, north]},
    )
    assert judged(outdoors, simulate(outdoors)).robustness == pytest.approx(0.5, abs=1e-3)


@pytest.mark.parametrize("prefer", ["time", "robustness"])
def test_one_task_is_cancelled_and_the_other_goes_on(mission, prefer):
    tasks = {"first": {"formula": "G[8,20] A"}, "second": {"formula": "F[22,35] C"}}
    loaded = mission(tasks=tasks, prefer=prefer)
    controller, path, results = Controller(loaded), [loaded.start_state()], []
    for step in range(72):
        if step == 3:
            results += controller.cancel("first")
        command = controller.step(path[-1])
        path.append(command.states[1])
        results += command.results
    verdicts = [(each.task, each.verdict) for each in results]
    assert verdicts == [("first", "undecided"), ("second", "satisfied")]
    assert loaded.regions["A"].distance(np.array(path)[:, ::2]).min() > 0
    assert controller.cancel("first") == ()
    with pytest.raises(InputError, match="unknown task 'frist'; did you mean 'first'"):
        controller.cancel("frist")


@pytest.mark.parametrize("prefer", ["robustness", "time"])
def test_visits_give_their_windows_in_seconds(mission, prefer):
    controller = Controller(mission("F[0,20] G[0,10] A", prefer=prefer))
    controller.trigger("start")
    controller.step([1, 0, 1, 0])
    assert [each.goal for each in controller.status().visits] == ["G[0,10] A"]
