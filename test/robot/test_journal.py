import contextlib
import gc
import resource
import shutil
import signal
import sqlite3
from concurrent.futures import Future
from dataclasses import replace

import numpy as np
import pytest
from deliveries import PLACES, WAIT, delivery, order, site
from support import DATA, box

from stl_mpc_ros import InputError, load_mission
from stl_mpc_ros.mission.journal import store
from stl_mpc_ros.mission.journal.store import Journal
from stl_mpc_ros.report.shift.opening import shift_figures
from stl_mpc_ros.robot.solver.service import Reply, Service
from stl_mpc_ros.robot.stack import StackSettings
from stl_mpc_ros.sim.base import BaseSettings, base_for
from stl_mpc_ros.sim.simulated_robot import SimulatedRobot

PERIOD = 0.1
ZONES = {"near": box(4.5, 2.2), "remote": box(60, 60)}
RULES = {"near_rule": "G !near", "remote_rule": "G !remote"}


class Node:
    """The stack with a journal, on a base that outlives it. Staff confirm after `patience` s."""

    def __init__(self, path, contents, start=1000.0, **settings):
        self.path, self.contents, self.time, self.offset = path, contents, start, 0.0
        mission = load_mission(contents)
        self.base = base_for(mission, BaseSettings(lag=0.1, command_timeout=0.5), 0.0, start)
        self.arrivals, self.results, self.answers, self.warnings = [], [], [], []
        self.patience, self._due, self.is_solver_dead = 2.0, {}, False
        self.start(**settings)

    @property
    def position(self):
        return self.base.truth.pose.position

    @property
    def verdicts(self):
        return {each.task: each.verdict.value for each in self.results}

    @property
    def messages(self):
        return "; ".join(each.text for each in self.stack.diagnostics(self.time, []))

    def start(self, contents=None, **settings):
        self.contents, self.service = contents or self.contents, Service()
        self.mission = replace(load_mission(self.contents), epoch=0.0)
        journal = self.path and Journal(self.path)
        settings = StackSettings(PERIOD, **{"resume_on_start": True} | settings)
        self.robot = SimulatedRobot(
            self.mission, self.base, settings, self._on_reply, self._submit, journal=journal
        )
        self.stack, self.pilot = self.robot.stack, self.robot.stack.pilot
        return self

    def kill(self, seconds=3.0):
        """Nothing more is written."""
        self.pilot.keeper._journal.close()
        self.time += seconds
        self.base.advance_to(self.time)
        self._due.clear()
        return self

    def offer(self, name, formula, **keys):
        count = len(self.answers)
        self.stack.offer(order(self.mission, name, formula, **keys), self.time + self.offset)
        return self.until(lambda: self.answers[count:]).answers[count]

    def run(self, seconds):
        for _ in range(round(seconds / PERIOD)):
            self.time += PERIOD
            self.base.advance_to(self.time)
            for request in [each for each, due in self._due.items() if due <= self.time]:
                del self._due[request]
                self.pilot.confirm(request)
            now = self.time + self.offset
            self.stack.add_odometry(replace(self.base.odometry, time=now), "odom", "base_link", now)
            self.robot.tick(now)
        return self

    def until(self, condition, seconds=300):
        end = self.time + seconds
        while not condition():
            assert self.time < end, (self.position, self.verdicts, self.messages)
            self.run(PERIOD)
        return self

    def finish(self, *tasks):
        return self.until(lambda: self.verdicts.keys() >= set(tasks))

    def result(self, task):
        return next(each for each in self.finish(task).results if each.task == task)

    def _submit(self, batch):
        if not self.is_solver_dead:
            return self.service.submit(batch)
        self.is_solver_dead, self.service, lost = False, Service(), Future()
        lost.set_result(Reply(error="the solver's process ended", lost=True))
        return lost

    def _on_reply(self, reply, _):
        assert reply.lost or not reply.error, reply.error
        self.results += [result for result, _ in reply.results]
        self.answers += reply.admissions
        self.warnings += reply.warnings
        for notice in reply.command.arrivals if reply.command else ():
            self.arrivals.append(notice)
            self._due[notice.id] = self.time + (self.patience if notice.action else np.inf)


@pytest.fixture
def path(tmp_path):
    yield tmp_path / "robot.db"
    gc.collect()


def loaded(path, contents=None, **settings):
    """A node that has picked up an order at a, and is on its way to the lab."""
    node = Node(path, contents or site(), **settings).run(1)
    assert node.offer("go", delivery(seconds=120)).accepted
    return node.until(lambda: node.pilot.ledger.load and node.position.imag > 2)


def stops(node):
    return [(each.goal, each.action) for each in node.arrivals]


def test_an_order_and_its_load_outlast_a_kill(path):
    node = loaded(path).kill().start().run(1)
    assert node.pilot.ledger.load == 1
    assert node.result("go").verdict == "satisfied"
    assert node.result("go").order == node.answers[0].order
    assert stops(node) == [("a", "pick"), ("lab", "drop")]
    (row,) = (report := shift_figures(path))["orders"]
    assert (row["outcome"], report["restarts"]) == ("on_time", 1)


def test_an_order_is_in_the_journal_as_soon_as_it_is_answered(path):
    node = Node(path, site()).run(1)
    assert node.offer("go", delivery()).accepted
    assert node.kill().start().result("go").verdict == "satisfied"


def test_it_comes_up_paused_only_with_work_left(path):
    node = loaded(path, site(RULES, regions=ZONES)).kill()
    where = node.position
    node.start(resume_on_start=False).run(10)
    assert (node.stack.state_name(node.time), abs(node.position - where) < 0.01) == ("paused", True)
    node.pilot.set_paused(False)
    assert node.result("go").verdict == "satisfied"
    assert not node.run(1).kill().start(resume_on_start=False).run(1).pilot.is_paused


def test_an_open_action_is_asked_for_again_under_its_id(path):
    node = Node(path, site({"go": delivery()}))
    node.until(lambda: node.arrivals).kill().start(resume_on_start=False).run(1)
    assert [each.id for each in node.arrivals] == [node.arrivals[0].id] * 2
    node.pilot.set_paused(False)
    assert (node.result("go").verdict, len(node.arrivals)) == ("satisfied", 3)


@pytest.mark.parametrize("is_moved", [False, True])
def test_an_action_that_was_just_confirmed_is_not_repeated(path, is_moved):
    node = Node(path, site({"go": delivery()}))
    node.until(lambda: node.arrivals).pilot.confirm(node.arrivals[0].id)
    node.pilot.exchange()
    node.kill()
    node.base.push(2j * is_moved)
    assert node.start().result("go").verdict == "satisfied"
    assert (stops(node), node.pilot.ledger.load) == ([("a", "pick"), ("lab", "drop")], 0)


def test_a_round_is_not_repeated(path):
    node = Node(path, site({"round": "sequence[0,200](a, c, lab)"}))
    node.until(lambda: len(node.arrivals) == 2).run(3).kill().start()
    assert node.result("round").verdict == "satisfied"
    assert [each.goal for each in node.arrivals] == ["a", "c", "lab"]
    where = node.run(3).position
    assert abs(node.kill().start().run(10).position - where) < 0.01
    assert len(node.results) == 1


def test_clocks_run_on_while_it_is_down(path):
    node = loaded(path)
    assert node.offer("other", "F[0,100] c").accepted
    node.kill(200).start().finish("go", "other")
    assert node.verdicts == {"go": "violated", "other": "violated"}
    assert 100 < node.result("go").late < 130
    assert "down" in shift_figures(path)["orders"][0]["causes"]


def test_the_time_unseen_spoils_only_the_rules_within_reach(path):
    node = loaded(path, site(RULES, regions=ZONES)).kill(20).start().finish("go")
    node.stack.cancel()
    node.finish(*RULES)
    assert node.verdicts == {
        "go": "satisfied",
        "near_rule": "undecided",
        "remote_rule": "satisfied",
    }
    assert "unseen for" in node.result("near_rule").reason


def test_a_robot_that_was_carried_past_a_zone_has_not_broken_its_rule(path):
    node = Node(path, site({"rule": "G !near"}, {"start": [3, 2.2]}, regions=ZONES)).run(3).kill()
    node.base.push(3)
    node.start().run(10).stack.cancel()
    assert [each.verdict for each in node.finish("rule").results] == ["undecided"]


def test_a_dwell_is_begun_again(path):
    node = Node(path, site({"go": "F[0,100] G[0,15] a"}))
    node.until(lambda: node.arrivals).run(5).kill(20).start()
    back = node.time
    assert node.result("go").verdict == "satisfied"
    assert node.time - back >= 15


def test_rules_stand_as_they_did(path):
    wall = {"wall": {"x": [4, 5], "y": [-1, 3]}, "patch": box(6.5, 2.5)}
    node = Node(path, site({"kept": "G !wall", "lifted": "G !patch"}, regions=wall)).run(1)
    node.pilot.cancel_task("lifted")
    node.stack.cancel()
    node.run(2).kill().start().run(2)
    assert node.pilot.is_silent
    assert node.offer("go", "F[0,60] a").accepted
    assert node.run(1).pilot.ledger.running.keys() == {"kept", "go"}


def test_queued_calls_and_followers_are_kept(path):
    tasks = {
        "call": {"event": "call", "queue": True, "formula": "F[0,60] (a & pick)"},
        "then": {"after": "call", "formula": "F[0,60] b"},
    }
    node = Node(path, site(tasks)).run(1)
    for _ in range(3):
        node.stack.trigger("call")
    node.run(2).kill().start().run(60)
    assert [each.verdict for each in node.results if each.task == "call"] == ["satisfied"] * 3
    assert node.verdicts["then"] == "satisfied"


@pytest.mark.parametrize(("down", "verdict"), [(40, "satisfied"), (400, "undecided")])
def test_a_time_of_day_that_came_meanwhile_is_caught_up_or_reported(path, down, verdict):
    contents = site({"meds": {"at": "08:00", "formula": "F[0,90] a"}}, timezone="UTC")
    node = Node(path, contents, start=8 * 3600 - 20.0).run(5).kill(down).start().finish("meds")
    node.run(3).kill().start().run(20)
    assert [each.verdict for each in node.results] == [verdict]


@pytest.mark.parametrize(
    ("regions", "words"),
    [
        ({"lab": {"center": [3, 8]}}, ""),
        ({"a": {"center": [8, -2]}}, "moved since an action was done there"),
        ({"lab": None}, "unknown name 'lab'"),
    ],
)
def test_an_edited_mission_keeps_the_work_that_still_makes_sense(path, regions, words):
    node, contents = loaded(path).kill(), site(regions=regions)
    contents["regions"] = {name: each for name, each in contents["regions"].items() if each}
    result = node.start(contents).result("go")
    assert (result.verdict, words in result.reason) == ("undecided" if words else "satisfied", True)
    assert node.pilot.ledger.load == bool(words)


def test_a_task_that_was_edited_ends_with_a_reason_and_starts_anew(path):
    node = Node(path, site({"go": "F[0,90] c", "gone": "F[0,90] lab"})).run(3).kill()
    node.start(site({"go": "F[0,90] a"}, signals={"door": {}})).run(30)
    assert [(each.task, each.verdict) for each in node.results] == [
        *(("go", "undecided"), ("gone", "undecided"), ("go", "satisfied"))
    ]
    assert "no longer has it" in node.result("gone").reason


@pytest.mark.parametrize("has_journal", [False, True])
def test_a_reload_keeps_the_tasks_that_did_not_change(path, has_journal):
    contents = site(RULES | {"old": "G F[0,300] dock"}, regions=ZONES)
    node = loaded(path if has_journal else None, contents, keep_tasks_on_reload=True)
    node.stack.load(load_mission(site(RULES | {"new": "F[0,200] c"}, regions=ZONES)))
    node.finish("go", "new").stack.cancel()
    assert node.finish(*RULES).verdicts == dict.fromkeys([*RULES, "go", "new"], "satisfied") | {
        "old": "undecided"
    }
    assert stops(node).count(("a", "pick")) == 1


def test_a_plain_reload_ends_the_tasks_but_the_load_stays(path):
    node = loaded(path)
    node.stack.load(load_mission(site()))
    assert node.run(2).verdicts == {"go": "undecided"}
    assert node.kill().start().run(1).pilot.ledger.load == 1
    node.pilot.clear_load()
    assert node.run(1).kill().start().run(1).pilot.ledger.load == 0


def test_a_new_solver_goes_on_with_no_time_unseen(path):
    node = loaded(path, site(RULES, regions=ZONES))
    node.is_solver_dead = True
    assert "a new solver goes on" in node.run(1).messages
    node.finish("go").stack.cancel()
    assert set(node.finish(*RULES).verdicts.values()) == {"satisfied"}
    assert stops(node) == [("a", "pick"), ("lab", "drop")]


@pytest.mark.parametrize("is_restarted", [False, True])
def test_an_orderly_stop_leaves_the_tasks_to_the_journal(path, is_restarted):
    node = loaded(path)
    node.stack.deactivate("the node was shut down")
    assert (node.run(3).results, abs(node.base.truth.velocity) < 0.01) == ([], True)
    if is_restarted:
        node.pilot.keeper.close()
        node.start()
    else:
        node.stack.activate(node.time)
    assert node.result("go").verdict == "satisfied"


@pytest.mark.parametrize("seconds", [-3600.0, 2e8])
def test_tasks_keep_their_time_when_the_clock_is_set(path, seconds):
    node = loaded(path, start=5000.0)
    node.offset = seconds
    node.stack.on_clock_jump(seconds)
    assert node.result("go").verdict == "satisfied"


def test_after_a_restart_on_a_wrong_clock_the_work_is_done_but_not_called_satisfied(path):
    node = loaded(path, start=5000.0).kill()
    node.offset = -4000.0
    result = node.start().result("go")
    assert (result.verdict, "clock was wrong" in result.reason) == ("undecided", True)
    assert abs(node.position - complex(*PLACES["lab"])) < 0.3


def test_a_result_that_may_not_have_gone_out_is_published_again(path, monkeypatch):
    node = loaded(path)
    monkeypatch.setattr(Journal, "note_told", lambda _: False)
    node.finish("go").kill()
    monkeypatch.undo()
    first, again = node.start().run(1).results
    assert (again.task, again.verdict, again.order) == (first.task, first.verdict, first.order)
    assert len(node.kill().start().run(1).results) == 2


@pytest.mark.parametrize("seed", range(4))
def test_kills_at_random_moments_lose_and_repeat_nothing(path, seed):
    random, names = np.random.default_rng(seed), []
    node = Node(path, site({"rule": "G !remote"}, {"capacity": 2}, regions=ZONES)).run(1)
    for number in range(12):
        if number < 4 and node.offer(f"o{number}", delivery("abc"[number % 3], 900)).accepted:
            names.append(f"o{number}")
        node.run(random.uniform(0.1, 9))
        if random.random() < 0.3:
            node.is_solver_dead = True
        else:
            node.kill(random.uniform(0.5, 6)).start()
    node.finish(*names)
    assert [each.verdict for each in node.results] == ["satisfied"] * 4
    assert len({each.id for each in node.arrivals}) == 8
    assert (node.pilot.ledger.load, list(node.pilot.ledger.running)) == (0, ["rule"])


@contextlib.contextmanager
def full_disk():
    """No file can grow, or even be written over."""
    handler, limits = (
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN),
        resource.getrlimit(resource.RLIMIT_FSIZE),
    )
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


def test_on_a_full_disk_orders_are_refused_and_the_robot_stays(path):
    node = Node(path, site()).run(1)
    with full_disk():
        answer = node.offer("go", delivery())
        messages = node.run(10).messages
    assert (answer.accepted, "cannot be written" in answer.reason) == (False, True)
    assert "robot.db cannot be written" in messages
    assert (node.results, abs(node.position - (1 + 1j)) < 0.01) == ([], True)
    assert node.offer("next", delivery("b")).accepted
    assert node.kill().start().finish("next").verdicts == {"next": "satisfied"}


def test_the_robot_does_not_leave_a_stop_until_the_confirmation_is_written(path):
    node = Node(path, site({"go": delivery()}))
    where = node.until(lambda: node.arrivals).position
    with full_disk():
        stayed = node.run(15).position
    assert abs(stayed - where) < 0.05
    assert node.result("go").verdict == "satisfied"


def test_the_file_does_not_grow_without_bound(path, monkeypatch):
    monkeypatch.setattr(store, "JOURNAL_EVENTS", 50)
    monkeypatch.setattr(store, "JOURNAL_TRACK_ROWS", 30)
    node, pages = Node(path, site({"rule": "G !remote"}, regions=ZONES)).run(1), []
    for number in range(40):
        assert node.offer(f"o{number}", delivery("dock", target="dock")).accepted
        node.finish(f"o{number}")
        pages.append(
            node.pilot.keeper._journal._connection.execute("PRAGMA page_count").fetchone()[0]
        )
    assert pages[-1] <= pages[19] + 2
    assert len(node.pilot.keeper.checkpoint.samples) < 100


def written(path):
    loaded(path).pilot.keeper.close()
    return path


def changed(path, statement):
    with contextlib.closing(sqlite3.connect(path)) as database:
        database.executescript(statement)


def garbled(path):
    data = path.read_bytes()
    path.write_bytes(data[:4096] + bytes(range(256)) * 64 + data[4096 + 16384 :])


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:6000]), "damaged"),
        (garbled, "damaged"),
        (
            lambda path: changed(path, "UPDATE state SET json = replace(json, '1.0', '2.0')"),
            "damaged",
        ),
        (lambda path: changed(path, "PRAGMA user_version = 2"), "newer release"),
        (lambda path: changed(path, "PRAGMA application_id = 0"), "no journal"),
        (lambda path: path.write_text("tasks: {}\n" * 20), "no journal"),
    ],
)
def test_a_journal_that_cannot_be_used_is_named_and_left_untouched(path, spoil, words):
    spoil(written(path))
    before = path.read_bytes()
    with pytest.raises(InputError, match=f"robot.db: .*{words}"):
        Journal(path)
    assert path.read_bytes() == before


def test_a_locked_journal_is_named(path):
    first = Journal(written(path))
    with pytest.raises(InputError, match="locked by another node"):
        Journal(path)
    first.close()
    with contextlib.closing(sqlite3.connect(path)) as other:
        other.execute("BEGIN EXCLUSIVE")
        with pytest.raises(InputError, match="locked by another program"):
            Journal(path)
    Journal(path).close()


@pytest.mark.parametrize("name", ["nowhere/robot.db", ""])
def test_a_path_that_is_no_file_is_named(tmp_path, name):
    with pytest.raises(InputError, match="cannot be opened"):
        Journal(tmp_path / name)


def test_a_journal_of_format_1_is_taken_up(path):
    shutil.copy(DATA / "released" / "journal_1.db", path)
    node = Node(path, site(WAIT | RULES, {"start": [7, 2.2]}, regions=ZONES), start=1030.0)
    assert node.result("go").verdict == "satisfied"
    assert (stops(node), node.pilot.ledger.running.keys()) == ([("lab", "drop")], RULES.keys())
