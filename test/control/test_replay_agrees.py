"""On drawn missions whose tasks start, wait for and suspend each other, `check` finds the runs
and the verdicts that the controller had."""

import pytest
from support import judged
from task_mixes import drawn

from stl_mpc_ros import load_mission
from stl_mpc_ros.sim.closed_loop import simulate
from stl_mpc_ros.traces.csv.writer import write_csv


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
