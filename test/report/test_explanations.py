"""What `explain` says of signals, headings and tasks that work together, and what it warns of."""

import pytest
import yaml
from support import CONFIG, box

from stl_mpc_ros import load_mission
from stl_mpc_ros.report.english import describe
from stl_mpc_ros.report.lint.checks import all_warnings
from stl_mpc_ros.report.roles import Role, roles


@pytest.mark.parametrize(
    "words",
    [
        "A goal whose deadline is missed is still visited",
        "'go_back' starts when 'deliver' ends satisfied and lasts until it is met",
        "if the signal door_open is false",
        "of the topic 'door', and true until the first message",
        "of the topic 'battery_state', and 1 until the first message. After 30 s of silence",
    ],
)
def test_the_office_day_is_read_back(words):
    assert words in describe(load_mission(CONFIG / "office_day.yaml"))


def test_a_task_that_suspends_another_is_read_back():
    contents = yaml.safe_load((CONFIG / "office_day.yaml").read_text())
    contents["map"] = str(CONFIG / contents["map"])
    contents["tasks"]["rest"] = {"when": "!door_open", "suspends": ["patrol"], "formula": "F dock"}
    text = describe(load_mission(contents))
    assert "'rest' starts each time that '!door_open' becomes true" in text
    assert "the deadlines of 'patrol' stand still" in text
    assert "it runs again afterwards" in text
    assert "the robot is in dock, facing 3.14 rad" in text


@pytest.mark.parametrize("name", ["hospital", "office_day", "keys_and_doors", "office", "patrol"])
def test_the_examples_get_no_warning(name):
    assert all_warnings(load_mission(CONFIG / f"{name}.yaml")) == []


GO = {"formula": "F[0,9] A"}


@pytest.mark.parametrize(
    ("tasks", "changes", "words"),
    [
        ({"go": GO}, {}, "signal 's' is used by no task"),
        ({"go": GO | {"when": "s < 0.2"}}, {}, "has no 'initial', so it is 0"),
        ({"go": GO | {"when": "!s"}}, {}, "so it starts at once"),
        ({"go": GO | {"when": "s", "event": "e"}}, {}, "does not wait for them together"),
        ({"go": GO | {"event": "s"}}, {}, "did you mean 'when: s'"),
        ({"go": GO, "then": GO | {"event": "go"}}, {}, "did you mean 'after: go'"),
        ({"go": {"formula": "G s"}}, {}, "violated at once"),
        ({"go": {"formula": "G !s"}}, {}, "is up to the signals alone"),
        ({"go": {"formula": "F A", "finish_late": True}}, {}, "finish_late has no effect"),
        ({"go": GO, "r": {"formula": "G room", "suspends": ["go"]}}, {}, "suspended for good"),
        (
            {"go": GO | {"when": "s < 20"}},
            {"signals": {"s": {"field": "percentage", "initial": 1}}},
            "starts at 1 but is compared with 20",
        ),
        (
            {"go": {"formula": "G !A"}},
            {"regions": {"A": box(8, 1) | {"heading": 1}}},
            "the heading has no effect",
        ),
        (
            {"go": GO},
            {"regions": {"rock": box(8, 1, 1)}, "obstacles": ["rock"]},
            "goal 'A' lies inside an obstacle",
        ),
    ],
)
def test_a_likely_mistake_is_warned_of(mission, tasks, changes, words):
    loaded = mission(tasks=tasks, **{"signals": {"s": {"topic": "s"}}} | changes)
    assert any(words in each for each in all_warnings(loaded))


@pytest.mark.parametrize(
    ("formula", "role"),
    [
        ("F[0,9] A", Role.GOAL),
        ("G[3,5] A", Role.GOAL),
        ("sequence(B, A & s)", Role.GOAL),
        ("G !A", Role.FORBIDDEN),
        ("!F[0,9] A", Role.FORBIDDEN),
        ("!A U[0,9] B", Role.GATE),
        ("G (!s -> !A)", Role.GATE),
        ("G (A -> speed <= 1)", Role.ZONE),
        ("G A", Role.BOUNDS),
        ("F[0,9] B", Role.UNUSED),
    ],
)
def test_a_region_gets_its_role_from_the_formulas(mission, formula, role):
    assert roles(mission(formula, signals={"s": {"initial": False}}))["A"] is role
