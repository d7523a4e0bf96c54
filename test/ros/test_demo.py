"""`stl-mpc demo`, as a process of its own."""

import contextlib
import json
import subprocess
import sys
import time

import psutil
from probe import PATIENCE
from support import ROOT

DEMO = [sys.executable, "-m", "stl_mpc_ros", "demo"]
PIPES = {"cwd": ROOT, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}


def run_in_lockstep(*arguments):
    return subprocess.run([*DEMO, "--lockstep", *arguments], timeout=PATIENCE, **PIPES)


def children_under_way(demo):
    """The two nodes and the solver, once the case study has begun."""
    assert "starting" in demo.stderr.readline()
    assert "of 25 s" in demo.stderr.readline() + demo.stderr.readline()
    children = psutil.Process(demo.pid).children(recursive=True)
    assert len(children) == 3
    return children


def is_alive(process):
    """In a container, nothing may reap an orphan that has ended."""
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def test_the_demo_prints_margins_draws_and_leaves_no_process(tmp_path):
    # The speed is a limit, so that the run lasts until its progress is printed.
    options = ["--lockstep", "--speed", "6", "--json", "--plot", tmp_path / "demo.png"]
    with subprocess.Popen([*DEMO, *options], **PIPES) as demo:
        children = children_under_way(demo)
        out, _ = demo.communicate(timeout=PATIENCE)
    assert demo.returncode == 0
    visits = json.loads(out)["tasks"]["tour"]["obligations"][:3]
    assert min(each["robustness"] for each in visits) > 0.55
    assert (tmp_path / "demo.png").stat().st_size > 10_000
    assert not any(each.is_running() for each in children)


def test_a_demo_that_is_killed_leaves_no_orphans(tmp_path):
    with subprocess.Popen([*DEMO, "--plot", tmp_path / "demo.png"], **PIPES) as demo:
        try:
            children = children_under_way(demo)
        finally:
            demo.kill()
    deadline = time.monotonic() + PATIENCE
    while (orphans := [*filter(is_alive, children)]) and time.monotonic() < deadline:
        time.sleep(0.05)
    for each in orphans:
        each.kill()
    assert orphans == []


def test_the_demo_is_not_satisfied_by_a_run_that_a_fault_ended(mission_file, tmp_path):
    # This far out, the noise is jumps of metres, which never leave the region.
    mission = mission_file("G[0,5] x > 0", robot={"start": [1000, 1000]})
    demo = run_in_lockstep(mission, "--snr-db", "40", "--plot", tmp_path / "a.svg")
    printed = demo.stdout.replace(str(tmp_path), "")  # the folder has this test's name
    assert (demo.returncode, "satisfied" in printed) == (3, False)
    assert "task 'go': odometry jumped by" in printed


def test_the_demo_ends_with_the_reason_of_a_fault_that_lasts(mission_file, tmp_path):
    mission = mission_file("F[0,20] A", robot={"start": [5, 5], "max_acceleration": 0.3})
    options = "--input cmd_accel --bias=-0.35,0 --plot"
    demo = run_in_lockstep(mission, *options.split(), tmp_path / "a.svg")
    assert demo.returncode in (1, 3), demo.stderr
    assert "task 'go': the base cannot hold its place" in demo.stdout


def test_the_demo_judges_a_patrol_an_alarm_and_a_task_that_a_signal_starts(mission_file, tmp_path):
    tasks = {
        "patrol": {"formula": "G F[0,20] A"},
        "alarm": {"event": "fire", "formula": "F[0,9] B"},
        "charge": {"when": "battery < 0.2", "suspends": ["patrol"], "formula": "F dock"},
    }
    mission = mission_file(
        tasks=tasks,
        regions={"dock": {"center": [7, 7], "radius": 0.4, "heading": 2}},
        signals={"battery": {"field": "percentage", "initial": 1, "timeout": 5}},
    )
    options = "--event fire@8 --signal battery=0.9@0 --signal battery=0.1@16 --duration 30"
    demo = run_in_lockstep(mission, *options.split(), "--json", "--plot", tmp_path / "a.svg")
    verdicts = {name: task["verdict"] for name, task in json.loads(demo.stdout)["tasks"].items()}
    assert verdicts == dict.fromkeys(tasks, "satisfied")
