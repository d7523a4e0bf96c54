"""On drawn missions with signals, queues, priorities, suspension, pauses and cancels, each run ends
once, and the ledger's entries alone give its state."""

import pickle
from collections import Counter

import numpy as np
import pytest
from runs import follow, results_of
from task_mixes import drawn

from stl_mpc_ros import load_mission
from stl_mpc_ros.control.piloted_controller import PilotedController
from stl_mpc_ros.limits import REMEMBERED_ENDS
from stl_mpc_ros.mission.ledger import Entry, Kind, TaskLedger
from stl_mpc_ros.mission.parsing.orders import read_order
from stl_mpc_ros.stl.semantics.monitor import Verdict


@pytest.mark.parametrize("seed", range(40))
def test_each_run_ends_once_and_a_replay_gives_the_same_ledger(seed):
    contents, events, changes = drawn(seed)
    entries, results, random = [], [], np.random.default_rng(seed)
    controller = PilotedController(load_mission(contents), entries.append)
    replayed, state = TaskLedger(), np.array([1.0, 0, 1, 0])
    for step in range(60):
        for name, _ in (each for each in events if each[1] == step / 2):
            controller.trigger(name)
        for name, value, _ in (each for each in changes if each[2] == step / 2):
            controller.set_signal(name, value)
        match random.integers(40):
            case 0:
                controller.pause()
            case 1 | 2 | 3:
                controller.resume()
            case 4:
                results += controller.cancel(str(random.choice(list(controller.ledger.tasks))))
            case 5:
                controller.add_task(f"order{step}", "F[0,20] B", int(random.integers(3)))
        command = controller.step(state)
        state = command.states[1]
        results += command.results
        assert set(command.active) == set(controller.ledger.running)
    results += controller.cancel()

    for entry in pickle.loads(pickle.dumps(entries)):
        assert entry.kind is not Kind.STARTED or entry.name not in replayed.running
        replayed.apply(entry)
    assert not replayed.running
    assert vars(replayed) | {"tasks": [*replayed.tasks]} == vars(controller.ledger) | {
        "tasks": [*controller.ledger.tasks]
    }
    starts = Counter(each.name for each in entries if each.kind is Kind.STARTED)
    ends = [(each.name, each.verdict) for each in entries if each.kind is Kind.ENDED]
    assert Counter(name for name, _ in ends) == starts
    reported = Counter((each.task, each.verdict) for each in results)
    assert not Counter(ends) - reported
    # An order that is cancelled before it starts gets a result too, but none gets two.
    assert all(
        not starts[name] and count == 1 for (name, _), count in (reported - Counter(ends)).items()
    )


@pytest.mark.parametrize(
    ("first", "is_accepted"), [("F[0,20] A", True), ("G[0,9] x < 1.5 & F A", False)]
)
def test_an_order_after_a_task_that_has_ended_starts_if_that_was_satisfied(
    mission, first, is_accepted
):
    controller = PilotedController(mission(tasks={"first": {"formula": first}}, prefer="time"))
    state, commands = follow(controller, 20 if is_accepted else 1)
    results = [*results_of(commands).values(), *controller.cancel()]
    assert (results[0].verdict == "satisfied") == is_accepted
    text = "tasks: {next: {formula: 'F[0,20] B', after: first}}"
    (answer,) = controller.offer(
        read_order(text, controller.mission, ended=controller.ledger.ended)
    )
    assert answer.accepted == is_accepted
    assert ("next" in controller.step(state).active) == is_accepted


def test_only_the_latest_ends_are_remembered():
    ledger = TaskLedger()
    for index in range(REMEMBERED_ENDS + 1):
        ledger.apply(Entry(index, Kind.ENDED, f"order{index}", verdict=Verdict.SATISFIED))
    assert [ledger.has_just_been_met(f"order{index}") for index in (0, 1)] == [False, True]
