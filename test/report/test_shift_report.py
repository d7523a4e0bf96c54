"""`stl-mpc report`, on journals that are written here."""

import csv
import dataclasses
import sqlite3
from contextlib import closing

import pytest
from PIL import Image
from support import CONFIG

from stl_mpc_ros import load_mission
from stl_mpc_ros.mission.journal.records import Activity, Checkpoint, Event, Happening, TrackRow
from stl_mpc_ros.mission.journal.store import Journal
from stl_mpc_ros.report.shift.opening import read_shift, shift_figures
from stl_mpc_ros.report.shift.picture import shift_page

EIGHT = 1_799_046_000  # 08:00 on 2027-01-04 in Berlin
YEARS = -EIGHT  # from then to a clock that starts at 0


def event(time, kind, task="go", order="", **details):
    for key in ("finish", "deadline", "start_time"):
        if details.get(key) is not None:
            details[key] += EIGHT
    return Event(EIGHT + time, Happening(kind), task, order, details)


def ended(time, start, task="go", order="", late=0, verdict=None, **details):
    verdict = verdict or ("violated" if late else "satisfied")
    return event(
        time, "ended", task, order, verdict=verdict, late=late, start_time=start, **details
    )


def order(time, seconds, task="go", name="a", late=0, **details):
    return [
        event(time, "called", task, name),
        event(time, "accepted", task, name, finish=time + 50),
        event(time, "started", task, name, deadline=time + seconds - late),
        ended(time + seconds, time, task, name, late, **details),
    ]


def row(time, seconds, activity="driving", x=1.0, y=1.0, lost=0.0, charge=None, load=0):
    return TrackRow(EIGHT + time, seconds, x, y, Activity(activity), lost, charge, load)


@pytest.fixture
def journal(tmp_path):
    def write(events=(), track=(), site=None):
        with closing(Journal(tmp_path / "day.db")) as file:
            file.write(Checkpoint({}, {}), events, track, site)
        return file.path

    return write


@pytest.fixture
def office():
    return dataclasses.replace(load_mission(CONFIG / "office.yaml"), timezone="Europe/Berlin")


def changed(path, statement):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(statement)
    return path


def column(figures, key):
    values = [each[key] for each in figures["orders"]]
    return [
        each - EIGHT if each and key in ("asked", "promised", "done") else each for each in values
    ]


def test_a_day_as_text_and_as_json(cli, journal, office):
    events = [*order(0, 60), *order(100, 100, name="b", late=20)]
    events += [event(210, "refused", "far", "c", reason="too far"), event(220, "called")]
    track = [row(0, 60, charge=0.9, load=2), row(100, 40, "held_up", lost=40, charge=0.5)]
    path = journal(events, [*track, row(140, 60), row(200, 30, "charging")], office)
    before, text, figures = (
        path.read_bytes(),
        cli("report", path),
        cli("report", path, "--json").json,
    )
    assert text.status == 0
    assert text.out.splitlines()[:3] == [
        "2027-01-04 08:00 to 08:03 (Europe/Berlin), 3 min 50 s",
        "On time: 1 of 2 (50%). 1 late, 1 refused, 1 open",
        "Time: driving 2 min, held up 40 s, waiting 0 s, charging 30 s, idle 40 s",
    ]
    assert "08:01:40  08:02:30  08:03:00  08:03:20  20 s late\n    held up for 40 s" in text.out
    assert figures == shift_figures(path)
    assert column(figures, "verdict") == ["satisfied", "violated", None, None]
    assert column(figures, "reason") == ["", "held up for 40 s on the way", "too far", ""]
    assert [figures[key] for key in ("on_time", "least_charge", "most_load")] == [0.5, 0.5, 2]
    assert path.read_bytes() == before


def test_queued_calls_start_in_turn_and_may_end_unstarted(journal):
    events = [event(0, "called"), event(0, "started"), *(event(t, "called") for t in (1, 2, 3))]
    events += [ended(20, None, verdict="violated"), ended(30, 0), event(30, "started")]
    events += [event(35, "withdrawn"), ended(40, 30, late=5)]
    figures = shift_figures(journal([*events, ended(50, None, "round", verdict="violated")]))
    assert column(figures, "outcome") == ["on_time", "missed", "late", "withdrawn", "missed"]
    assert column(figures, "asked") == [0, 1, 2, 3, None]
    assert column(figures, "reason")[2] == "waited 28 s in a queue"
    assert figures["on_time"] == 0.25


def test_an_end_belongs_to_the_run_that_started_then(journal):
    events = [event(time, kind) for time in (0, 10, 20) for kind in ("called", "started")]
    figures = shift_figures(journal([*events, ended(20, 10), ended(30, 20)]))
    assert column(figures, "done") == [None, 20, 30]


def test_the_first_promise_counts_and_a_refusal_ends_only_its_own_call(journal):
    events = [event(0, "called", order="a")]
    events += [
        event(t, "accepted", order="a", finish=at) for t, at in ((0, None), (1, 40), (2, 70))
    ]
    events += [event(3, "refused", order="b"), event(4, "started", order="a")]
    events += [event(5, "called", order="c"), event(6, "refused", order="c")]
    figures = shift_figures(journal([*events, ended(70, 4, order="a", late=1), *order(80, 10)]))
    assert column(figures, "order") == ["a", "b", "c", "a"]
    assert column(figures, "outcome") == ["late", "refused", "refused", "on_time"]
    assert column(figures, "promised") == [40, None, None, 130]
    assert "later orders put it back by 30 s" in column(figures, "reason")[0]


def test_the_largest_causes_are_named_first(journal):
    events = [event(0, "called"), event(100, "started"), event(110, "at_risk", reason="a door")]
    events += [event(200, "arrived", goal="ward", action="drop")]
    events += [event(320, "unconfirmed", reason="timed out"), event(600, "restarted", "", down=200)]
    track = [row(0, 70, "charging"), row(100, 50, lost=8), row(150, 10, "paused")]
    figures = shift_figures(journal([*events, ended(610, 100, late=9, reason="too slow")], track))
    causes = {"down": 200, "confirmation": 120, "charging": 70, "queue": 30, "paused": 10}
    assert column(figures, "causes") == [causes | {"held_up": 8}]
    assert column(figures, "reason")[0].split("; ") == [
        "the node was down for 3 min 20 s",
        "lost 2 min waiting for confirmation of 'drop' at 'ward'",
        "charged for 1 min 10 s",
        "'drop' at 'ward' was not confirmed: timed out",
        "too slow",
        "at risk: a door",
    ]
    assert (figures["restarts"], sum(figures["seconds"].values())) == (1, 610)


def test_a_confirmation_is_slow_by_what_it_takes_longer_than_usual(journal):
    events = []
    for time, wait in ((0, 10), (100, 10), (200, 55)):
        *begun, end = order(time, 60, late=wait - 10)
        asked = event(time, "arrived", order="a", goal="lab", action="pick")
        events += [*begun, asked, event(time + wait, "confirmed", order="a"), end]
    assert column(shift_figures(journal(events)), "causes") == [{}, {}, {"confirmation": 45}]


def test_all_time_tasks_are_no_orders_but_their_breaches_are_listed(cli, journal):
    events = [event(0, "called", "slow"), event(0, "started", "slow", deadline=None, endless=True)]
    events += [ended(5, 0, "slow", verdict="violated", goes_on=True, reason="too fast")]
    path = journal([*events, *order(10, 10), ended(30, 0, "slow", verdict="undecided")])
    figures = shift_figures(path)
    assert (column(figures, "task"), figures["on_time"]) == (["go"], 1)
    assert [each["verdict"] for each in figures["breaches"]] == ["violated", "undecided"]
    assert "slow: violated; too fast" in cli("report", path).out


def test_a_run_whose_start_was_pruned_does_not_take_a_later_call(journal):
    events = [event(0, "called"), ended(10, -50), event(10, "started"), ended(30, 10)]
    figures = shift_figures(journal(events))
    assert sorted(zip(column(figures, "done"), column(figures, "asked"), strict=True)) == [
        (10, None),
        (30, 0),
    ]
    assert figures["on_time"] == 1


@pytest.mark.parametrize("before, after", [(0, -30), (0, -3600), (0, YEARS), (YEARS, 0)])
def test_a_clock_that_is_set_during_a_run_changes_no_duration(journal, before, after):
    # The jump of 30 s shows in the track alone, as no event falls near it.
    track = [row(before + time, 5) for time in range(0, 100, 5)]
    track += [row(after + time, 5, "held_up") for time in range(100, 200, 5)]
    path = journal([*order(before, 0)[:3], ended(after + 200, before, order="a", late=9)], track)
    figures = shift_figures(path)
    assert {key: each for key, each in figures["seconds"].items() if each} == {
        "driving": 100,
        "held_up": 100,
    }
    assert (column(figures, "took"), column(figures, "causes")) == ([200], [{"held_up": 100}])
    assert figures["clock_jumps"] == 1
    assert shift_page(read_shift(path)).axes[0].get_xlim() == pytest.approx((-2, 202))


def test_simulated_runs_with_the_same_times_keep_their_own_evidence(journal):
    for activity in ("waiting", "paused", "charging"):
        track = [row(YEARS + time, 10, activity) for time in range(0, 60, 10)]
        path = journal(order(YEARS, 60, late=1), track)
    assert column(shift_figures(path), "causes") == [
        {"waiting": 60},
        {"paused": 60},
        {"charging": 60},
    ]
    changed(path, "DELETE FROM track WHERE id < 10")
    figures = shift_figures(path)
    assert column(figures, "causes") == [{}, {"paused": 30}, {"charging": 60}]
    assert figures["pruned"] and figures["seconds"]["idle"] == 0


def test_a_night_counts_as_idle_but_takes_no_room_in_the_picture(journal):
    shift = read_shift(journal([*order(0, 100), *order(86_400, 100)]))
    assert (shift.seconds["idle"], shift.clock_jumps) == (86_500, 0)
    assert shift_page(shift).axes[0].get_xlim() == pytest.approx((-2, 202))


def test_lost_time_is_gathered_by_place(journal, mission):
    track = [row(0, 9, "held_up", 8, 1), row(9, 3, "driving", 8.4, 1, lost=3), row(12, 5, lost=2)]
    assert shift_figures(journal([], track, mission("F A")))["lost_at"] == [
        {"x": 8.1, "y": 1, "seconds": 12, "near": "A"},
        {"x": 1, "y": 1, "seconds": 2, "near": "room"},
    ]


@pytest.mark.parametrize(
    "name, cell",
    [
        *((each, f"'{each}") for each in ("=1+1", "  @x", "-2", "007", "3-12", "TRUE", "\uff1d1")),
        ("\t=1", r"\t=1"),
        ("\r\n=1\x1b[2J", r"\r\n=1\x1b[2J"),
        ('ward "3", $\\bad{$ \u75c5', 'ward "3", $\\bad{$ \u75c5'),
    ],
)
def test_names_stay_text(cli, journal, office, tmp_path, name, cell):
    path, out = (
        journal(order(0, 60, name, name, late=5, reason=name), [], office),
        tmp_path / "o.csv",
    )
    printed = cli("report", path, "--out", out, *["--plot", tmp_path / "p.png"] * (len(name) > 7))
    (found,) = csv.DictReader(out.read_text(encoding="utf-8").splitlines())
    assert [found[key] for key in ("task", "order", "reason")] == [cell] * 3
    assert (found["asked"], found["late"]) == ("2027-01-04 08:00:00", "5.0")
    assert printed.out.replace("\n", "").isprintable() and not printed.err


@pytest.mark.parametrize("events", [[], [event(0, "called")], order(YEARS, 60)])
def test_a_journal_with_little_in_it_gives_every_output(cli, journal, tmp_path, events):
    out, plot = tmp_path / "o.csv", tmp_path / "p.png"
    printed = cli("report", journal(events), "--json", "--out", out, "--plot", plot)
    assert printed.json["on_time"] == (1 if len(events) > 1 else None)
    assert len(out.read_text().splitlines()) == 1 + bool(events)
    with Image.open(plot) as picture:
        assert picture.size == (1600, 1000)


def test_ten_thousand_orders_make_a_short_text_and_a_light_picture(cli, journal, office):
    events = [
        e for n in range(10_000) for e in order(70 * n, 60, name=f"n{n}", late=n % 2 * n / 500)
    ]
    track = [row(70 * n, 60, x=n % 7, lost=n % 2, charge=n % 100 / 100) for n in range(10_000)]
    path = journal(events, track, office)
    text = cli("report", path).out
    assert len(text.splitlines()) < 50 and "go (n9999)" in text
    assert "Not listed: 5000 on time, 4985 late" in text
    assert sum(len(axes.get_children()) for axes in shift_page(read_shift(path)).axes) < 200


def test_numbers_that_are_none_are_left_out(cli, journal):
    nan, inf = float("nan"), float("inf")
    events = [event(0, "accepted", order="a", finish=1e300), event(0, "started", deadline=nan)]
    events += [event(5, "restarted", "", down=inf), ended(9, 0, late=inf)]
    path = journal(events, [row(0, 5, x=nan, lost=inf, charge=nan, load=inf)])
    figures = cli("report", path, "--json").json
    assert [figures["orders"][0][key] for key in ("promised", "deadline", "late")] == [
        None,
        None,
        0,
    ]
    assert (figures["least_charge"], figures["lost"]) == (None, 0)


def test_an_unknown_time_zone_is_a_warning(cli, journal, office):
    printed = cli("report", journal(order(0, 9), [], dataclasses.replace(office, timezone="A/B")))
    assert printed.status == 0 and "the time zone 'A/B' is unknown" in printed.err


@pytest.mark.parametrize(
    "statement, message",
    [
        ("UPDATE events SET details = '{' WHERE id = 2", "event 2: "),
        ("UPDATE events SET details = '[]'", "event 1: its details"),
        ("UPDATE events SET time = 'noon'", "event 1: its time"),
        ("UPDATE track SET activity = 'flying'", "track row 1: its activity"),
        ("UPDATE track SET time = 'noon'", "track row 1: its time"),
        ("UPDATE site SET walls = x'00'", "the site: "),
        ("PRAGMA user_version = 99", "newer release"),
    ],
)
def test_a_damaged_journal_is_named(cli, journal, office, statement, message):
    path = changed(journal(order(0, 9), [row(0, 9)], office), statement)
    printed = cli("report", path, "--json")
    assert (printed.status, printed.out) == (2, "")
    assert str(path) in printed.err and message in printed.err


@pytest.mark.parametrize("name", ["day.db", "day.db-wal", "day.db-shm", "link.csv", "no/o.csv"])
def test_no_output_replaces_the_journal(cli, journal, tmp_path, name):
    path = journal(order(0, 9))
    (tmp_path / "link.csv").symlink_to(path)
    printed = cli("report", path, "--out", tmp_path / name)
    assert printed.status == 2 and name in printed.err
    assert shift_figures(path)["on_time"] == 1
