"""Tasks that come as text while the robot runs, from the text to the result."""

import json
from concurrent.futures import Future

import pytest
from rig import Rig

from stl_mpc_ros import InputError
from stl_mpc_ros.control.order_ids import order_id
from stl_mpc_ros.limits import MAX_ADDED_TASKS, MAX_YAML_BYTES
from stl_mpc_ros.robot.inputs.order_reader import OrderReader
from stl_mpc_ros.robot.log_limits import RateLimiter
from stl_mpc_ros.robot.solver.service import Reply, Service


def order(name, formula, **keys):
    return json.dumps({"tasks": {name: {"formula": formula, **keys}}})


class OrderRig(Rig):
    """Orders are read when `read` is called, as if by another thread."""

    def __init__(self, mission):
        self.admissions, self.readings, self.speeds = [], [], []
        self.service, self.loses_solver = Service(), False
        super().__init__(mission, submit=self.submit)
        self.reader = OrderReader(
            self.pilot,
            lambda work, then: self.readings.append((work, then)),
            lambda tasks: self.pilot.offer(tasks, self.time),
            self.admissions.extend,
        )
        self.run(0.2)

    def submit(self, batch):
        future, is_lost, self.loses_solver = Future(), self.loses_solver, False
        lost = Reply(error="it ended", lost=True)
        future.set_result(lost if is_lost else self.service.answer(batch))
        return future

    def on_reply(self, reply, time):
        assert reply.lost or not reply.error
        self.results += [result for result, _ in reply.results]
        self.admissions += reply.admissions
        self.speeds += [self.speed for _ in reply.admissions]

    def send(self, *texts):
        for text in texts:
            self.reader.take(text, self.time)
        return self.read()

    def read(self):
        while self.readings:
            (work, then), job = self.readings.pop(), Future()
            job.set_result(work())
            then(job)
        return self

    @property
    def verdicts(self):
        return [(each.task, each.verdict) for each in self.results]


@pytest.fixture
def rig(mission):
    return OrderRig(mission("F[0,12] A"))


def test_an_order_is_answered_before_the_robot_moves_and_ends_when_it_was_said_to(rig):
    text = "{regions: {spot: {center: [5, 3]}}, tasks: {fetch: {formula: F spot}}}"
    (admission,) = rig.send(text).run(0.1).admissions
    assert (admission.accepted, admission.order, rig.speeds) == (True, order_id(text), [0])
    assert rig.run(admission.finish_in - 2).results == []
    assert rig.run(4).verdicts == [("fetch", "satisfied")]
    assert (rig.results[0].order, rig.pilot.added) == (order_id(text), [])
    assert abs(rig.position - (5 + 3j)) < 0.25


def test_an_order_that_would_break_a_running_task_is_refused_with_a_deadline_that_works(rig):
    (refusal,) = rig.start(1).send(order("rush", "F[0,9] C")).run(0.1).admissions
    assert not refusal.accepted and not refusal.is_bad_input
    rig.send(order("rush", f"F[0,{refusal.earliest_deadline}] C")).run(refusal.earliest_deadline)
    assert rig.run(1).verdicts == [("go", "satisfied"), ("rush", "satisfied")]


def test_bad_text_is_refused_and_changes_no_command(mission):
    causes = {
        "": "it is empty",
        "tasks: [": "not valid YAML",
        "tasks: {}": "there is no task",
        "{map: office.yaml, tasks: {a: {formula: F B}}}": "unknown key 'map'",
        "{regions: {A: {center: [2, 2]}}, tasks: {a: {formula: F A}}}": "'A'",
        order("a", "F[0,9] nowhere"): "nowhere",
        order("a", "F B", after="a"): "after",
        order("go", "F B"): "runs or waits already",
        order("a", "G F[0,1e9] B"): "limit",
        "[" * 5000: "limit",
        "#" * (MAX_YAML_BYTES + 1): "limit",
    }
    calm, pestered = (OrderRig(mission("F[0,12] A")).start(1) for _ in range(2))
    for text, words in causes.items():
        answer = pestered.send(text).run(0.5).admissions.pop()
        assert (answer.accepted, answer.order) == (False, order_id(text))
        assert words in answer.reason
        assert calm.run(0.5).position == pestered.position
    assert pestered.run(7).verdicts == [("go", "satisfied")]


def test_a_flood_is_bounded_at_each_stage_and_every_order_is_answered(rig):
    count = MAX_ADDED_TASKS + 20
    for wave in range(2):
        rig.send(*(order(f"t{wave}_{n}", "F B", event="later") for n in range(count)))
    assert len(rig.pilot.added) == MAX_ADDED_TASKS
    rig.run(0.05 * count).send(order("one_more", "F B", event="later")).run(0.1)
    assert len({each.task for each in rig.admissions if each.accepted}) == MAX_ADDED_TASKS
    assert len({each.order for each in rig.admissions}) == len(rig.admissions) == 2 * count + 1
    assert "which is the limit" in rig.admissions[-1].reason


def test_a_flood_of_log_lines_is_rate_limited():
    limiter = RateLimiter()
    assert 20 <= sum(limiter.allows(tick / 1000) for tick in range(10_000)) <= 40
    assert limiter.allows(11.0)


def test_an_order_may_follow_one_that_was_unread_when_it_came(rig):
    rig.send(order("first", "F x > 2"), order("second", "F y > 2", after="first")).run(12)
    assert rig.verdicts == [("first", "satisfied"), ("second", "satisfied")]


def test_one_task_is_cancelled_and_its_name_is_used_again_at_once(rig):
    old, new = order("extra", "F B"), order("extra", "F x > 4")
    rig.start(1).send(old).run(1).reader.cancel("extra", rig.time)
    rig.send(new).run(12)
    told = [(each.verdict, each.order) for each in rig.results if each.task == "extra"]
    assert told == [("undecided", order_id(old)), ("satisfied", order_id(new))]
    assert ("go", "satisfied") in rig.verdicts


@pytest.mark.parametrize("stage", ["overtaken", "unread", "held", "all"])
def test_a_cancel_reaches_an_order_that_has_no_answer_yet(rig, stage):
    if stage != "overtaken":
        rig.reader.take(order("a", "F B"), rig.time)
    if stage == "all":
        rig.pilot.cancel()
    elif stage == "held":
        rig.read().reader.cancel("a", rig.time)
    else:
        with pytest.raises(InputError, match="unknown task 'a'"):
            rig.reader.cancel("a", rig.time)
    (refusal,) = rig.send(*[order("a", "F B")] * (stage == "overtaken")).run(1).admissions
    assert ("cancelled" in refusal.reason, rig.pilot.is_silent) == (True, True)
    assert rig.send(order("a", "F B")).run(0.1).admissions[-1].accepted


def test_an_order_is_refused_after_a_while_if_the_state_is_unknown(rig):
    rig.tamper = lambda _: None
    assert rig.run(1).send(order("a", "F B")).run(4).admissions == []
    assert "state is unknown" in rig.run(2).admissions[0].reason
    assert rig.pilot.added == []


def test_orders_that_are_lost_with_the_solver_are_answered_once(rig):
    rig.send(order("running", "F B"), order("waiting", "F C", event="later")).run(1.2)
    rig.loses_solver = True
    rig.send(order("unanswered", "F A")).run(1)
    assert sorted(rig.verdicts) == [("running", "undecided"), ("waiting", "undecided")]
    assert all(each.order and each.reason == "it ended" for each in rig.results)
    assert [(e.task, e.reason) for e in rig.admissions[2:]] == [("unanswered", "it ended")]


def test_a_pause_holds_the_robot_while_deadlines_run_on(mission):
    tasks = {"go": {"event": "start", "formula": "F[0,8] A", "finish_late": True}}
    rig = OrderRig(mission(tasks=tasks)).start(2)
    rig.pilot.set_paused(True)
    place = rig.run(3).position
    assert (rig.run(4).position, rig.pilot.state) == (pytest.approx(place, abs=0.01), "paused")
    rig.pilot.set_paused(False)
    (result,) = rig.run(8).results
    assert (result.verdict, 2 < result.late < 8) == ("violated", True)


def test_a_pause_outlasts_a_new_mission(rig, mission):
    rig.pilot.set_paused(True)
    rig.pilot.load(mission(tasks={"next": {"formula": "F B"}}))
    assert (rig.run(2).position, rig.pilot.state) == (1 + 1j, "paused")
    rig.pilot.set_paused(False)
    assert rig.run(2).speed > 0.5
