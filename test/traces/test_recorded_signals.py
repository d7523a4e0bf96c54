"""Signals and headings in CSV files and bags, and what their absence leaves undecided."""

import math

import numpy as np
import pytest
from recorded import ODOMETRY, drive, record
from support import box

BOOL, POWER = "std_msgs/msg/Bool", "acme_msgs/msg/Power"
DEFINITIONS = {POWER: "float32 charge\nfloat32[] cells\nstring state"}
GATE = "G[0,8] (!door_open -> !doorway)"


@pytest.fixture
def errand(mission_file):
    """For a drive along x at 0.5 m/s, which is in the doorway from 3 s to 5 s."""

    def write(formula=GATE, door=(), battery=(), **changes):
        regions = {"doorway": box(2, 0), "dock": box(4, 0) | {"heading": 1.57}}
        signals = {
            "door_open": {"topic": "door", "initial": False} | dict(door),
            "battery": {"topic": "power", "field": "charge", "initial": 1.0} | dict(battery),
        }
        return mission_file(formula, regions=regions, signals=signals, **changes)

    return write


@pytest.fixture
def table(tmp_path):
    def write(headings, cells, delimiter=","):
        rows = [(f"{t:g}", f"{t / 2:g}", "0", *cells(t)) for t in np.arange(0, 10.1, 0.5)]
        lines = map(delimiter.join, [("t", "x", "y", *headings), *rows])
        (path := tmp_path / "run.csv").write_text("\n".join(lines))
        return path

    return write


@pytest.mark.parametrize(
    ("heading", "shut", "opened", "delimiter"),
    [
        ("door_open", "0", "1", ","),
        ("Door Open", "FALSE", "TRUE", ","),
        ("door-open", "FALSCH", "WAHR", ";"),
        ("/door/data", "0.0", "1.0", "\t"),
        ("door_open", "", "yes", ","),
    ],
)
@pytest.mark.parametrize(("opens", "status"), [(2, 0), (4, 1)])
def test_a_signal_column_as_people_save_it(
    cli, errand, table, heading, shut, opened, delimiter, opens, status
):
    path = table([heading], lambda t: [opened if t >= opens else shut], delimiter)
    assert cli("check", errand(), path).status == status


def test_an_empty_cell_keeps_the_last_value_and_nan_is_unknown(cli, errand, table):
    assert (
        cli("check", errand(), table(["door_open"], lambda t: ["1" if t == 1 else ""])).status == 0
    )
    result = cli("check", errand(), table(["door_open"], lambda t: ["NaN" if t == 4 else "1"]))
    assert result.status == 3
    assert "the signal 'door_open' has no value from 4 s to 4.5 s" in result.out


@pytest.mark.parametrize(
    ("headings", "cells", "words"),
    [
        (["door_open"], ["ajar"], "line 2: 'ajar' in column door_open is not true, false or"),
        (["battery"], ["80%"], "write it with no % sign"),
        (["door_open", "door_open"], ["1", "0"], "two columns are named 'door_open'"),
    ],
)
def test_a_bad_signal_column_is_named(cli, errand, table, headings, cells, words):
    result = cli("check", errand(), table(headings, lambda _: cells))
    assert result.status == 2
    assert words in result.err


@pytest.mark.parametrize(
    ("formula", "words"), [(GATE, "add a column 'door_open'"), ("F[0,9] dock", "column 'yaw'")]
)
def test_a_missing_column_is_never_a_pass(cli, errand, table, formula, words):
    result = cli("check", errand(formula), table([], lambda _: []))
    assert result.status == 3
    assert words in result.err


def test_a_when_that_cannot_be_seen_leaves_the_run_undecided(cli, errand, table):
    tasks = {"go": {"formula": "F[0,9] doorway"}}
    tasks["charge"] = {"when": "battery < 0.2", "formula": "F[0,1] dock"}
    result = cli("check", errand(tasks=tasks), table([], lambda _: []), "--json").json
    assert [each["verdict"] for each in result["tasks"].values()] == ["satisfied", "undecided"]


@pytest.mark.parametrize(
    ("headings", "cells", "status"),
    [
        (["yaw"], ["1.5"], 0),
        (["yaw"], ["1.3"], 1),
        (["theta"], [f"{1.57 - math.tau}"], 0),
        (["yaw (deg)"], ["90"], 0),
        (["yaw"], ["90"], 2),
        (["qz", "qw"], ["0.7071", "0.7071"], 0),
    ],
)
def test_a_heading_is_read_from_the_orientation(cli, errand, table, headings, cells, status):
    assert cli("check", errand("F[0,9] dock"), table(headings, lambda _: cells)).status == status


@pytest.mark.parametrize(("yaw", "status"), [(1.57, 0), (0.0, 1)])
def test_a_bag_gives_the_heading(cli, errand, tmp_path, yaw, status):
    bag = record(tmp_path / "bag", {"/odom": (ODOMETRY, drive(speed=0, yaw=yaw, start=4 + 0j))})
    assert cli("check", errand("F[0,9] dock"), bag).status == status


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3", "ROS1"])
@pytest.mark.parametrize(("opens", "status"), [(2.2, 0), (3.3, 1)])
def test_a_bag_gives_the_signals_of_its_own_robot(cli, errand, tmp_path, storage, opens, status):
    topics = {
        "/one/odom": (ODOMETRY, drive()),
        "/one/door": (BOOL, [(opens, True)]),
        "/two/door": (BOOL, [(0.5, True)]),
    }
    bag = record(tmp_path / ("run.bag" if storage == "ROS1" else "bag"), topics, storage)
    assert cli("check", errand(), bag).status == status


def test_a_signal_that_is_silent_past_its_timeout_is_unknown(cli, errand, tmp_path):
    bag = record(tmp_path / "bag", {"/odom": (ODOMETRY, drive()), "/door": (BOOL, [(1, True)])})
    assert cli("check", errand(), bag).status == 0
    result = cli("check", errand(door={"timeout": 2}), bag)
    assert result.status == 3
    assert "is silent past its timeout of 2 s" in result.out


@pytest.fixture
def power_bag(tmp_path):
    """The charge dips for 0.1 s, between two samples."""
    cells = np.array([3.9, 3.1], dtype=np.float32)
    power = [(t, charge, cells, "ok") for t, charge in ((1, 0.9), (2.2, 0.1), (2.3, 0.9))]
    topics = {"/odom": (ODOMETRY, drive()), "/power": (POWER, power)}
    return record(tmp_path / "bag", topics, definitions=DEFINITIONS)


@pytest.fixture
def press_bag(tmp_path):
    """The door's signal is true for 0.1 s, between two samples, with the robot in the doorway."""
    door = [(0.1, False), (4.2, True), (4.3, False)]
    return record(tmp_path / "bag", {"/odom": (ODOMETRY, drive()), "/door": (BOOL, door)})


@pytest.mark.parametrize(("place", "status"), [("doorway", 0), ("!doorway", 1)])
def test_a_short_press_counts_where_the_robot_was(cli, errand, press_bag, place, status):
    assert cli("check", errand(f"F[0,8] ({place} & door_open)"), press_bag).status == status


@pytest.mark.parametrize(("when", "starts"), [("door_open", [4.5]), ("!door_open", [0, 4.5])])
def test_a_short_press_starts_a_queued_task_once(cli, errand, press_bag, when, starts):
    tasks = {"go": {"when": when, "queue": True, "formula": "G[0,1] x < 99"}}
    assert (
        cli("check", errand(tasks=tasks), press_bag, "--json").json["tasks"]["go"]["starts"]
        == starts
    )


def test_a_pulse_between_two_samples_starts_its_task(cli, errand, power_bag):
    tasks = {"go": {"when": "battery < 0.2", "formula": "F[0,3] doorway"}}
    task = cli("check", errand(tasks=tasks), power_bag, "--json").json["tasks"]["go"]
    assert (task["starts"], task["verdict"]) == ([2.5], "satisfied")


@pytest.mark.parametrize(
    ("field", "status", "words"),
    [
        ("cells[0]", 0, ""),
        ("cells[1]", 1, ""),
        ("cells", 2, "that is an array; choose one value, as in cells[0]"),
        ("state", 2, "that is text"),
        ("chrge", 2, "did you mean 'charge'"),
    ],
)
def test_a_field_of_any_message_type_is_read_or_diagnosed(
    cli, errand, power_bag, field, status, words
):
    result = cli("check", errand("G[2,8] battery > 3.5", battery={"field": field}), power_bag)
    assert result.status == status
    assert words in result.err
