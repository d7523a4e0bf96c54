"""Signals, as the pilot takes them in real time."""

import math

import pytest
from rig import Rig

from stl_mpc_ros import InputError
from stl_mpc_ros.diagnostics import Level
from stl_mpc_ros.robot.inputs.signals import Signals
from stl_mpc_ros.robot.solver.requests import SetSignal

BATTERY = {"battery": {"initial": 1.0, "timeout": 1}}


def beat(rig, seconds):
    for _ in range(round(seconds / 0.5)):
        rig.pilot.signals.set("battery", 0.9, rig.time)
        rig.run(0.5)


def errors(rig):
    return [each.text for each in rig.pilot.diagnostics if each.level == Level.ERROR]


def test_a_goal_waits_for_its_signal_and_says_so(mission):
    rig = Rig(mission("F[0,30] (A & loaded)", signals={"loaded": {}})).start(9)
    assert (rig.results, abs(rig.position - (8 + 1j)) < 0.5) == ([], True)
    assert "waits for the signal 'loaded'" in rig.pilot.diagnostics[0].text
    rig.pilot.signals.set("loaded", True, rig.time)
    assert [each.verdict for each in rig.run(3).results] == ["satisfied"]


def test_a_pulse_between_two_samples_starts_a_task(mission):
    rig = Rig(mission(tasks={"go": {"when": "bell", "formula": "F A"}}, signals={"bell": {}}))
    assert rig.run(1.1).pilot.is_silent
    for value in (True, False):
        rig.pilot.signals.set("bell", value, rig.time)
    assert rig.run(2).speed > 0.5


def press(rig):
    for value in (True, False):
        rig.pilot.signals.set("loaded", value, rig.time)
        rig.run(0.1)


@pytest.mark.parametrize("phase", [0.0, 0.1, 0.2, 0.3, 0.4])
def test_a_short_press_releases_the_robot_once(mission, phase):
    formula = "sequence[0,60](A & loaded, B & loaded)"
    rig = Rig(mission(formula, signals={"loaded": {}})).start(10 + phase)
    press(rig)
    assert (rig.run(15).results, abs(rig.position - (8 + 8j)) < 0.5) == ([], True)
    press(rig)
    assert [each.verdict for each in rig.run(3).results] == ["satisfied"]


def test_a_press_from_before_the_task_releases_nothing(mission):
    rig = Rig(mission("F[0,5] (room & loaded)", signals={"loaded": {}})).run(1)
    press(rig)
    assert [each.verdict for each in rig.run(9).start(7).results] == ["violated"]


def test_a_silent_signal_stops_the_robot_until_it_is_back(mission):
    rig = Rig(mission("F[0,30] A", signals=BATTERY)).start()
    beat(rig, 2)
    assert rig.speed > 0.5 and not errors(rig)
    rig.run(3)
    assert (rig.speed, rig.pilot.state) == (0, "stopped")
    assert "'battery' has been silent" in errors(rig)[0]
    beat(rig, 12)
    assert [(each.verdict, each.reason) for each in rig.results] == [("satisfied", "")]


def test_a_task_that_ends_while_a_signal_is_silent_is_not_satisfied(mission):
    (result,) = Rig(mission("G[0,3] battery > 0.2", signals=BATTERY)).start(5).results
    assert (result.verdict, "has been silent" in result.reason) == ("undecided", True)


def test_an_event_is_held_while_a_signal_is_silent(mission):
    rig = Rig(mission("F[0,9] A", signals=BATTERY)).run(2).start(12)
    assert (rig.pilot.state, rig.pilot.is_silent, rig.results) == ("waiting", True, [])
    beat(rig, 10)
    assert [each.verdict for each in rig.results] == ["satisfied"]


def test_a_flood_of_values_is_thinned_and_keeps_the_last(mission):
    signals = Signals(mission("F A", signals=BATTERY))
    for value in range(1000):
        signals.set("battery", value, 0.0)
    changes = signals.take_changes()
    assert len(changes) < 10 and changes[-1] == SetSignal("battery", 999)
    signals.set("battery", 999, 0.0)
    with pytest.raises(InputError, match="finite"):
        signals.set("battery", math.nan, 5.0)
    assert signals.take_changes() == [] and signals.timeout_fault(5.0)


def test_a_new_mission_keeps_the_values_of_the_same_signals_only(mission):
    earlier = Signals(mission("F A", signals={"door": {}, "lift": {}}))
    for name in ("door", "lift"):
        earlier.set(name, True, 0.0)
    later = Signals(mission("F B", signals={"door": {}, "lift": {"topic": "other"}}), earlier)
    assert later.take_changes() == [SetSignal("door", 1.0)]
