"""What a team's robot says it would do, and what it does once the coordinator has admitted it."""

import pytest
from lanes import ACTIONS, NO_WORK, PAIR, Lanes, hall


@pytest.fixture
def lanes():
    return Lanes(hall(NO_WORK, actions=ACTIONS)).run(1)


def test_a_quote_has_the_halts_of_the_order_and_commits_nothing(lanes):
    robot = lanes["a"]
    order = robot.order("job", "sequence[0,60](A & pick, B & drop)")
    [(answer, intent)] = [(each.admission, each.intent) for each in robot.controller.quote(order)]
    assert answer.accepted and 20 < answer.finish_in < 35
    assert [each.spots[0] for each in intent.halts] == pytest.approx([10 + 2j, 10 + 8j])
    assert intent.halts[0].dwell >= 4 and 50 < intent.halts[1].due < 57
    lanes.run(5)
    assert not robot.intent.halts and "job" not in robot.controller.ledger.tasks
    robot.controller.offer(order, is_admitted=True)
    assert [e.key for e in lanes.run(0.5)["a"].intent.halts] == [e.key for e in intent.halts]


def test_a_quote_keeps_the_halts_of_the_work_in_hand(lanes):
    robot = lanes["a"]
    robot.controller.offer(robot.order("first", "F[0,15] A"))
    [key] = [each.key for each in lanes.run(3)["a"].intent.halts]
    [quote] = robot.controller.quote(robot.order("second", "F[0,60] C"))
    assert [each.tasks for each in quote.intent.halts] == [("first",), ("second",)]
    assert quote.intent.halts[0].key == key


def test_only_waits_that_the_traffic_did_not_foresee_are_learnt_as_delays(lanes):
    robot, shares = lanes["a"], []
    for goal, outage in (("A", 0), ("C", 0), ("A", 20)):
        robot.controller.offer(robot.order(name := f"job{len(shares)}", f"F[0,90] {goal}"))
        lanes.run(1).is_connected = False
        lanes.run(outage).is_connected = True
        lanes.run(60, lambda name=name: name in robot.results).run(0.5)
        shares.append(robot.controller._duties.delays.share(lanes.time))
    assert max(shares[:2]) < 0.1 and shares[2] > 0.3


def test_an_order_is_at_risk_once_the_traffic_foresees_that_it_is_late():
    tasks = {"hog": {"robot": "b", "formula": "F[0,20] G[0,60] B"}}
    lanes = Lanes(hall(tasks, robots=PAIR)).run(3)
    lanes["a"].controller.offer(lanes["a"].order("job", "F[0,40] B"), is_admitted=True)
    assert "job" in lanes.run(3)["a"].commands[-1].at_risk
    assert lanes.finish()["a"].results["job"].reason.endswith("s for the robot 'b'")


def test_what_cannot_be_met_even_on_a_free_floor_is_refused(lanes):
    [quote] = lanes["a"].controller.quote(lanes["a"].order("job", "F[0,4] A"))
    assert not quote.admission.accepted and quote.intent is None
    assert quote.admission.earliest_deadline > 8


def test_an_admitted_order_is_not_refused_and_counts_from_its_call(lanes):
    robot = lanes.run(20)["a"]
    [answer] = robot.controller.offer(robot.order("job", "F[0,20] A"), called=5, is_admitted=True)
    assert answer.accepted
    assert lanes.finish(count=1)["a"].verdicts == {"job": "violated"}
    assert robot.ended["job"] == pytest.approx(25, abs=0.6)


@pytest.mark.parametrize(("is_overdue", "verdict"), [(False, "satisfied"), (True, "violated")])
def test_so_does_a_task_that_is_called_again(is_overdue, verdict):
    lanes = Lanes(hall({"go": {"robot": "a", "event": "e", "formula": "F[0,20] A"}})).run(20)
    lanes["a"].controller.call("call:go", 3.0, is_overdue)
    assert lanes.finish()["a"].verdicts == {"go": verdict}
