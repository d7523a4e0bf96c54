"""On drawn missions whose tasks start, wait for and suspend each other, `check` finds the runs
and the verdicts that the controller had."""

import numpy as np
import pytest
from support import box, judged, mission_contents

from stl_mpc_ros import load_mission
from stl_mpc_ros.sim.closed_loop import simulate
from stl_mpc_ros.traces.csv.writer import write_csv

PLACES = {"A": box(3, 1), "B": box(3, 3), "C": box(1, 3)}
FORMULAS = [
    "F {a}",
    "F[0,{long}] {a}",
    "F[0,{short}] {a}",
    "F {a} & G[0,{long}] room",
    "F[0,{long}] G[0,2] {a}",
    "F[0,{long}] ({a} & s)",
    "sequence[0,{long}]({a}, {b})",
    "G[0,{short}] room",
    "room U[0,{long}] {a}",
]


def drawn(seed):
    """A mission's contents, its events and its signal's changes."""
    random, tasks = np.random.default_rng(seed), {}
    for index in range(3):
        a, b = random.permutation(list(PLACES))[:2]
        sizes = {"short": random.integers(1, 5), "long": random.integers(6, 14)}
        task = {"formula": str(random.choice(FORMULAS)).format(a=a, b=b, **sizes)}
        starts = [{}, {"event": "call"}, {"when": "s"}, *({"after": name} for name in tasks)]
        task |= (start := starts[random.integers(len(starts))])
        task |= {"queue": bool(start) and random.random() < 0.4, "priority": index}
        task |= {"finish_late": random.random() < 0.3}
        if tasks and random.random() < 0.3:
            task["suspends"] = str(random.choice(list(tasks)))
        tasks[f"task{index}"] = task
    has_event = any("event" in task for task in tasks.values())
    events = [("call", at) for at in random.integers(0, 20, 2 * has_event).tolist()]
    times = np.sort(random.choice(40, 4, replace=False)) / 2
    changes = [("s", index % 2 == 0, at) for index, at in enumerate(times.tolist())]
    contents = mission_contents(regions=PLACES, tasks=tasks, signals={"s": {}}, prefer="time")
    return contents, events, changes


@pytest.mark.parametrize("seed", range(60))
def test_check_finds_the_controllers_runs_and_verdicts(cli, mission_file, tmp_path, seed):
    contents, events, changes = drawn(seed)
    path, out = mission_file(**contents), tmp_path / "run.csv"
    mission = load_mission(path)
    run = simulate(mission, events, 70, signals=changes)
    write_csv(out, run.trace, run.inputs, mission)
    options = [each for name, at in events for each in ("--event", f"{name}@{at}")]
    checked, assessment = cli("check", path, out, "--json", *options).json, judged(mission, run)
    assert checked["verdict"] == assessment.verdict
    found = {name: task for name, task in checked["tasks"].items() if task["starts"]}
    assert found.keys() == {each.task.name for each in run.activations}
    for name, task in found.items():
        starts = [each.start * mission.dt for each in run.activations if each.task.name == name]
        assert (task["starts"], task["verdict"]) == (starts, assessment.of_task(name).verdict)
