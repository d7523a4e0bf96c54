"""Tasks at times of day, strict deadlines, and promises among delays."""

import datetime

import numpy as np
import pytest
from deliveries import Shift, delivery, site

from stl_mpc_ros import InputError, load_mission
from stl_mpc_ros.mission.activations import activations
from stl_mpc_ros.mission.assessment import assess
from stl_mpc_ros.mission.times_of_day import instants, local
from stl_mpc_ros.sim.closed_loop import simulate

EIGHT = 8 * 3600
BERLIN = "Europe/Berlin"


def utc(*parts):
    return datetime.datetime(*parts, tzinfo=datetime.timezone.utc).timestamp()


def test_a_task_starts_at_its_times_and_not_before():
    tasks = {
        "rule": "G x > -9",
        "go": {"at": ["08:00", "08:02"], "formula": "sequence[0,60](a, dock)"},
    }
    shift = Shift(site(tasks), EIGHT - 60).run(240)
    assert [r.first_step / 2 for command in shift.commands for r in command.results] == [60, 180]
    assert np.abs(np.array(shift.path[:121]) - (1 + 1j)).max() < 1e-6


def test_times_are_read_quoted_or_not(tmp_path):
    text = "dt: 1\nrobot: {max_acceleration: 1}\n"
    text += "tasks: {go: {formula: F x > 1, at: [08:00, 12:00, '9:15:30']}}"
    (path := tmp_path / "day.yaml").write_text(text)
    assert load_mission(path).tasks[0].at == (EIGHT, 33330, 43200)
    assert load_mission(site({"go": {"at": [720], "formula": "F a"}})).tasks[0].at == (43200,)


@pytest.mark.parametrize("time", ["24:00", "8", "8am", "08:60", "8.30"])
def test_a_bad_time_is_named(time):
    with pytest.raises(InputError, match=r"tasks.go.at.*no time of day"):
        load_mission(site({"go": {"at": time, "formula": "F a"}}))


def test_a_bad_zone_is_named():
    with pytest.raises(InputError, match=r"timezone.*did you mean 'Europe/Berlin'"):
        load_mission(site(timezone="Europe/Berlim"))


def test_daylight_saving_neither_drops_nor_repeats_a_start():
    spring = instants([9000, EIGHT], BERLIN, utc(2026, 3, 28), utc(2026, 3, 30))
    assert [local(each, BERLIN).strftime("%d %H:%M") for each in spring] == [
        *("28 02:30", "28 08:00", "29 03:30", "29 08:00")
    ]
    assert spring[3] - spring[1] == 23 * 3600
    assert len(instants([9000], BERLIN, utc(2026, 10, 24, 12), utc(2026, 10, 25, 12))) == 1


def on_clock(start):
    shift = Shift(site({"go": {"at": "08:00", "formula": "F[0,60] dock"}}, timezone="UTC"))
    shift.offset = start - shift.mission.epoch
    shift.before_step = lambda: setattr(shift.controller, "time", shift.time + shift.offset)
    return shift.run(5)


def set_clock(shift, seconds):
    shift.controller.set_clock(seconds)
    shift.offset += seconds


def test_a_clock_that_is_set_forward_starts_nothing_that_it_skipped():
    shift = on_clock(utc(2020, 1, 1, 3))
    set_clock(shift, utc(2026, 6, 1, 7, 59, 30) - utc(2020, 1, 1, 3))
    assert not shift.run(20).results
    assert shift.run(20).verdicts == {"go": "satisfied"}


def test_a_clock_that_is_set_back_repeats_no_start():
    shift = on_clock(utc(2026, 6, 1, 7, 59, 50)).run(20)
    set_clock(shift, -60)
    assert sum(len(each.results) for each in shift.run(90).commands) == 1


def test_admission_foresees_a_daily_task():
    def is_accepted(start_time):
        shift = Shift(
            site({"meds": {"at": "08:00", "formula": "F[0,15] G[0,90] a"}}), start_time
        ).run(1)
        answer = shift.offer("go", "F[40,70] c")
        assert "violated" not in shift.run(150).verdicts.values()
        return answer.accepted

    assert [is_accepted(EIGHT - 200), is_accepted(EIGHT - 20)] == [True, False]


def judged(contents, events, signals=()):
    """Each run's verdict and lateness, which a replay of its trace must find too."""
    mission = load_mission(contents)
    run = simulate(mission, events, signals=signals)
    found = [
        [(a.task.name, j.verdict.value, each.lateness.get(a)) for a, j in each.runs]
        for runs in (run.activations, activations(mission, events, run.trace))
        for each in [assess(mission, run.trace, runs)]
    ]
    assert found[0] == found[1]
    return found[0]


@pytest.mark.parametrize(
    ("keys", "verdicts"),
    [({}, "sss"), ({"strict": True}, "ssv"), ({"strict": True, "finish_late": True}, "ssv")],
)
def test_strict_deadlines_run_on_in_a_queue(keys, verdicts):
    task = {"event": "call", "queue": True, "formula": "sequence[0,45](a, G[0,2] lab)"} | keys
    runs = judged(site({"go": task}), [("call", time) for time in (0, 1, 2)])
    assert "".join(verdict[0] for _, verdict, _ in runs) == verdicts
    assert (runs[2][2] or 0 > 5) if "finish_late" in keys else runs[2][2] is None


def test_a_strict_call_whose_time_is_up_when_its_turn_comes_is_late():
    task = {"event": "call", "queue": True, "strict": True, "formula": "F[0,12] G[0,20] a"}
    assert [v for _, v, _ in judged(site({"go": task}), [("call", 0), ("call", 1)])] == [
        "satisfied",
        "violated",
    ]
    late = judged(site({"go": task | {"finish_late": True}}), [("call", 0), ("call", 1)])[1][2]
    assert 14 < late < 18


@pytest.mark.parametrize(("strict", "verdict"), [(False, "satisfied"), (True, "violated")])
def test_strict_deadlines_run_on_under_suspension(strict, verdict):
    tasks = {
        "go": {"formula": "F[0,30] c", "strict": strict},
        "away": {"event": "stop", "suspends": ["go"], "formula": "F[0,20] G[0,40] dock"},
    }
    assert judged(site(tasks), [("stop", 3)])[0][:2] == ("go", verdict)


def test_a_strict_task_goes_on_after_a_short_suspension():
    tasks = {
        "go": {"formula": "F[0,60] c", "strict": True},
        "away": {"event": "stop", "suspends": ["go"], "formula": "F[0,20] G[0,10] dock"},
    }
    assert {verdict for _, verdict, _ in judged(site(tasks), [("stop", 3)])} == {"satisfied"}


def least_deadline(shift, place):
    for seconds in range(5, 60):
        if (answer := shift.offer("probe", f"F[0,{seconds}] {place}")).accepted:
            shift.controller.cancel("probe")
            return seconds, answer.finish_in
    raise AssertionError("no deadline was accepted")


def test_admission_keeps_the_delay_budget_in_hand_and_finish_in_leaves_it_out():
    far = {"regions": {"far": {"center": [25, 1]}}}
    tight, _ = least_deadline(Shift(site(**far)).run(1), "far")
    roomy, finish_in = least_deadline(Shift(site(delay_budget=0.5, **far)).run(1), "far")
    assert 1.45 * finish_in <= roomy <= 1.5 * finish_in + 3
    assert finish_in == pytest.approx(tight, abs=4)


def test_it_learns_the_real_delay():
    shift = Shift(site(regions={"far": {"center": [25, 1]}})).run(1)
    before, _ = least_deadline(shift, "far")
    shift.is_held = lambda: shift.time % 12 < 3
    for number, place in enumerate(["far", "dock"] * 2):
        assert shift.offer(f"o{number}", f"F[0,200] {place}").accepted
        shift.finish(f"o{number}")
    after, _ = least_deadline(shift.run(3), "far")
    assert after > 1.2 * before
    assert shift.offer("tight", f"F[0,{after}] far").accepted
    assert shift.finish("tight").verdicts["tight"] == "satisfied"


def test_it_warns_while_there_is_still_time():
    shift = Shift(site(delay_budget=0.3)).run(1)
    assert shift.offer("go", delivery(seconds=50)).accepted
    assert not any(each.at_risk for each in shift.run(3).commands)
    shift.is_held = lambda: True
    shift.until(lambda: shift.commands[-1].at_risk)
    shift.is_held = lambda: False
    assert shift.finish("go").verdicts == {"go": "satisfied"}
