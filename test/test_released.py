"""What release 0.1.0 offered still works. Add to these lists; never take from them."""

import inspect
import shlex

import numpy as np
import pytest
from support import DATA, box

import stl_mpc_ros
from stl_mpc_ros import Controller, evaluate, load_mission, parse, plan
from stl_mpc_ros.cli.arguments import build_parser

MISSION, RUN = DATA / "released" / "mission.yaml", DATA / "released" / "run.csv"
inf = float("inf")

SIGNATURES = {
    "Controller": lambda mission, seed=0: ...,
    "Controller.trigger": lambda self, event: ...,
    "Controller.step": lambda self, state, commanded=None: ...,
    "Controller.observe": lambda self, state, commanded=None: ...,
    "Controller.cancel": lambda self: ...,
    "Controller.set_map": lambda self, grid: ...,
    "Controller.set_max_acceleration": lambda self, limit: ...,
    "Controller.status": lambda self: ...,
    "InputError": lambda cause, *, source="", place="": ...,
    "LinearSystem": lambda a, b, input_bounds, state_bounds=(-inf, inf), dt=1.0: ...,
    "LinearSystem.rollout": lambda self, start, inputs: ...,
    "evaluate": lambda formula, states, dt: ...,
    "load_mission": lambda path: ...,
    "parse": lambda text, regions=None, names=("x", "vx", "y", "vy"): ...,
    "plan": lambda mission, events=None, *, exact=False, time_limit=30.0, seed=0, enough=inf: ...,
    "plan_formula": lambda formula, system, start, *, horizon=None, worst_case=False, exact=False, time_limit=30.0, seed=0: ...,  # noqa: E501
    "variables": lambda *names: ...,
}  # fmt: skip

OUTPUTS = "--json --event a@1 --out a.csv --plot a.png"
BASE = "--drive differential --yaw 1 --lag 0.1 --dead-band 0.1 --max-angular-speed 1 --forward-only"
COMMANDS = [
    "explain m.yaml --json",
    f"plan m.yaml {OUTPUTS} --exact --time-limit 1 --seed 1",
    f"simulate m.yaml {OUTPUTS} {BASE} --runs 2 --snr-db 30 --seed 1 --duration 1",
    f"check m.yaml run.csv {OUTPUTS} --topic odom --max-gap 1",
    f"demo {OUTPUTS} {BASE} --speed 2 --snr-db 30 --seed 1 --duration 1",
]
FIGURES = {"verdict", "robustness", "average_robustness"}
JSON_KEYS = {
    "plan": {"plan_seconds", "optimal", "impossible"},
    "simulate": {"step_ms", "runs", "satisfied_runs", "success_interval", "seed", "given_up"},
}


def has(thing, names):
    return all(hasattr(thing, name) for name in names.split())


@pytest.mark.parametrize("name", SIGNATURES)
def test_a_released_call_still_binds(name):
    top, _, method = name.partition(".")
    assert top in stl_mpc_ros.__all__
    current = getattr(stl_mpc_ros, top)
    now = inspect.signature(getattr(current, method) if method else current).parameters
    then = inspect.signature(SIGNATURES[name]).parameters
    for place, old in enumerate(then.values()):
        assert (now[old.name].kind, now[old.name].default) == (old.kind, old.default)
        assert old.kind is old.KEYWORD_ONLY or list(now)[place] == old.name
    assert all(now[new].default is not inspect.Parameter.empty for new in now.keys() - then.keys())


def test_returned_objects_keep_their_attributes():
    mission = load_mission(MISSION)
    assert has(mission, "dt robot tasks regions map frame events warnings start_state")
    controller = Controller(mission)
    command = controller.step([1, 0, 1, 0])
    assert has(command, "acceleration states inputs active slack given_up results")
    assert has(controller.status(), "robustness visits")
    assert has(controller.status().visits[0], "task goal position planned_in due_in")
    assert has(controller.cancel()[0], "task verdict robustness margins first_step")
    figures = "verdict robustness average_robustness"
    assert has(plan(mission), f"{figures} states inputs optimal seconds impossible assessment")
    formula = parse("F[0,1] x >= 0")
    assert has(formula, "always eventually until implies length")
    judgement = evaluate(formula, np.zeros((3, 4)), 0.5)
    assert has(judgement, figures)
    assert has(judgement.findings[0], f"{figures} deciding_time deciding_part obligation")


@pytest.mark.parametrize("command", COMMANDS)
def test_released_flags_are_accepted(command):
    assert build_parser().parse_args(shlex.split(command)).json


@pytest.mark.parametrize("command", JSON_KEYS)
def test_released_json_keys_are_printed(cli, command):
    printed = cli(command, MISSION, "--json").json
    assert printed.keys() >= FIGURES | {"tasks", "clearance"} | JSON_KEYS[command]
    task = printed["tasks"]["fetch"]
    assert task.keys() >= FIGURES | {"obligations"}
    assert task["obligations"][0].keys() >= FIGURES | {"formula", "time", "decided_by"}


def test_released_json_keys_of_advice_and_explanations(cli, mission_file):
    path = mission_file("F[0,1] near", regions={"near": box(4, 1)})
    assert cli("plan", path, "--json").json.keys() >= {"conflict", "remedy"}
    assert cli("explain", path, "--json").json.keys() >= {"explanation", "warnings"}


def test_a_released_mission_and_its_trace_open_whole(cli, tmp_path):
    checked = cli("check", MISSION, RUN, "--json", "--out", tmp_path / "again.csv")
    assert (checked.status, checked.err) == (0, "")
    found = [o["robustness"] for t in checked.json["tasks"].values() for o in t["obligations"]]
    assert found == pytest.approx([1.0, 0.7846282, 0.75, 1.0, 1.1538462])
    assert checked.json["clearance"] == pytest.approx(0.8)
    then, now = (
        np.genfromtxt(each, delimiter=",", names=True) for each in (RUN, tmp_path / "again.csv")
    )
    assert now.dtype.names == then.dtype.names == ("t", "x", "y", "vx", "vy", "ax", "ay")
    assert np.array(now.tolist()) == pytest.approx(np.array(then.tolist()), abs=1e-9)
