"""What releases 0.1.0 and 0.2.0 offered still works. Add to these lists; never take from them."""

import importlib
import inspect
import re
import shlex

import numpy as np
import pytest
from support import DATA, ROOT, box

import stl_mpc_ros
from stl_mpc_ros import (
    Controller,
    InputError,
    LinearSystem,
    evaluate,
    load_mission,
    parse,
    plan,
    plan_formula,
    variables,
)
from stl_mpc_ros.cli.arguments import build_parser
from stl_mpc_ros.cli.examples import find_map, find_mission, find_people
from stl_mpc_ros.ros.launching import ROBOT_ARGUMENTS, SIM_ARGUMENTS
from stl_mpc_ros.sim.scene.people_file import load_people

MISSION, RUN = DATA / "released" / "mission.yaml", DATA / "released" / "run.csv"
TASKS = DATA / "released" / "signals_and_tasks.yaml"
TASKS_RUN, PEOPLE = TASKS.with_suffix(".csv"), DATA / "released" / "people.csv"
# The options with which TASKS_RUN was simulated.
ORDER = ["--event", "order@1"]
SIGNALS = shlex.split("--signal load=true@9 --signal battery=0.1@10 --signal battery=0.9@18")
inf = float("inf")

SIGNATURES = {
    "Controller": lambda mission, seed=0: ...,
    "Controller.trigger": lambda self, event: ...,
    "Controller.add_task": lambda self, name, formula, priority=0: ...,
    "Controller.set_signal": lambda self, name, value: ...,
    "Controller.pause": lambda self: ...,
    "Controller.resume": lambda self: ...,
    "Controller.step": lambda self, state, commanded=None, yaw=None: ...,
    "Controller.observe": lambda self, state, commanded=None, yaw=None: ...,
    "Controller.cancel": lambda self, task=None: ...,
    "Controller.set_map": lambda self, grid: ...,
    "Controller.set_max_acceleration": lambda self, limit: ...,
    "Controller.status": lambda self: ...,
    "InputError": lambda cause, *, source="", place="": ...,
    "LinearSystem": lambda a, b, input_bounds, state_bounds=(-inf, inf), dt=1.0: ...,
    "LinearSystem.rollout": lambda self, start, inputs: ...,
    "evaluate": lambda formula, states, dt: ...,
    "load_mission": lambda path: ...,
    "parse": lambda text, regions=None, names=("x", "vx", "y", "vy"): ...,
    "plan": lambda mission, events=None, *, signals=(), exact=False, time_limit=30.0, seed=0, enough=inf, yaw=0.0: ...,  # noqa: E501
    "plan_formula": lambda formula, system, start, *, horizon=None, worst_case=False, exact=False, time_limit=30.0, seed=0: ...,  # noqa: E501
    "variables": lambda *names: ...,
}  # fmt: skip
FORMULA_METHODS = {
    "always": lambda start=0.0, end=inf: ...,
    "eventually": lambda start=0.0, end=inf, at=None: ...,
    "until": lambda goal, start, end, at=None: ...,
    "implies": lambda other: ...,
}
SPELLINGS = {
    "!x >= 1": ["not x >= 1", "¬x >= 1"],
    "G[0,60] x >= 1": ["always[0,1min] x >= 1", "□[0:60s] x >= 1"],
    "F[1,3600] x >= 1": ["eventually[1000ms,1h] x >= 1", "◇[1,3600] x >= 1"],
    "x >= 1 U[0,2] y >= 1": ["x >= 1 until[0,2] y >= 1"],
    "x >= 1 & y >= 1": ["x >= 1 && y >= 1", "x >= 1 and y >= 1", "x >= 1 ∧ y >= 1"],
    "x >= 1 | y >= 1": ["x >= 1 || y >= 1", "x >= 1 or y >= 1", "x >= 1 \N{LOGICAL OR} y >= 1"],
    "x >= 1 -> y >= 1": ["x >= 1 => y >= 1", "x >= 1 implies y >= 1", "x >= 1 → y >= 1"],
}

OUTPUTS = "--json --event a@1 --out a.csv --plot a.png"
BASE = "--drive differential --yaw 1 --lag 0.1 --dead-band 0.1 --max-angular-speed 1 --forward-only"
WORLD = "--signal a=true@1 --world w.yaml --people p.csv"
COMMANDS = [
    "explain m.yaml --json",
    f"plan m.yaml {OUTPUTS} --exact --time-limit 1 --seed 1",
    f"plan m.yaml --json {BASE} --signal a=0.5@1 --signal a=false@2 --plot a.svg",
    f"simulate m.yaml {OUTPUTS} {BASE} --runs 2 --snr-db 30 --seed 1 --duration 1",
    f"simulate m.yaml --json {WORLD} --noise 0.1 --drive holonomic --plot a.gif",
    "simulate m.yaml --json --laser --scan-angle 3 --scan-range 5 --scan-noise 0.02",
    f"check m.yaml run.csv {OUTPUTS} --topic odom --max-gap 1",
    "check m.yaml bag --json --pose-topic amcl_pose --plot a.pdf",
    f"demo {OUTPUTS} {BASE} --speed 2 --snr-db 30 --seed 1 --duration 1",
    f"demo m.yaml --json {WORLD}",
    "send 'F a' --json --name a --priority -1 --namespace /robot1 --wait 1",
]
# Each command, and the same with its defaults spelt out.
DEFAULTS = {
    "plan m.yaml": "--time-limit 30 --seed 0",
    "simulate m.yaml": "--runs 1 --seed 0",
    "demo": "--seed 0 --plot demo.png",
    "send 'F a'": "--priority 0 --namespace / --wait 10",
}
FIGURES = {"verdict", "robustness", "average_robustness"}
JSON_KEYS = {
    "plan": {"plan_seconds", "optimal", "impossible", "visits", "cut_short", "too_tight"},
    "simulate": {"step_ms", "runs", "satisfied_runs", "success_interval", "seed", "given_up"}
    | {"visits", "diagnostics"},
    "check": set(),
}

EXECUTABLES = {"stl-mpc", "stl_mpc_node", "sim_robot_node", "ir_sim_node"}
EXAMPLES = {
    find_mission: "busy_office case_study delivery keys_and_doors office office_day patrol turtlebot",  # noqa: E501
    find_map: "blocked_corridor busy_office office",
    find_people: "colleagues",
}
PARAMETER_FILES = "planner sim turtlebot3_burger turtlebot3_waffle turtlebot4"
BOTH_LAUNCH_FILES = {"mission": "", "params_file": "", "namespace": "", "nav2_interface": ""}
ROBOT_LAUNCH = BOTH_LAUNCH_FILES | {
    "robot": "none",
    "use_sim_time": "",
    "cmd_vel_topic": "cmd_vel",
    "odom_topic": "odom",
    "pose_topic": "pose",
    "scan_topic": "scan",
    "tf_topic": "tf",
    "tf_static_topic": "tf_static",
}
SIM_LAUNCH = BOTH_LAUNCH_FILES | {
    "drive": "",
    "clock_speed": "",
    "simulator": "sim_robot",
    "world": "",
    "people": "",
    "laser": "",
    "rviz": "false",
}


def lacking(thing, names):
    return [name for name in names.split() if not hasattr(thing, name)]


def assert_still_binds(current, released):
    now, then = inspect.signature(current).parameters, inspect.signature(released).parameters
    for place, old in enumerate(then.values()):
        assert now[old.name].kind == old.kind
        assert old.default is old.empty or now[old.name].default == old.default
        assert old.kind is old.KEYWORD_ONLY or list(now)[place] == old.name
    for new in (now[name] for name in now.keys() - then.keys()):
        assert new.default is not new.empty or new.kind in (new.VAR_POSITIONAL, new.VAR_KEYWORD)


@pytest.mark.parametrize("name", SIGNATURES)
def test_a_released_call_still_binds(name):
    top, _, method = name.partition(".")
    assert top in stl_mpc_ros.__all__
    current = getattr(stl_mpc_ros, top)
    assert_still_binds(getattr(current, method) if method else current, SIGNATURES[name])


@pytest.mark.parametrize("name", FORMULA_METHODS)
def test_a_released_method_of_formulas_still_binds(name):
    assert_still_binds(getattr(parse("x >= 0"), name), FORMULA_METHODS[name])


def test_released_spellings_and_operators_mean_the_same():
    for text, others in SPELLINGS.items():
        assert [parse(each) for each in others] == [parse(text)] * len(others)
    x, _, y, _ = variables()
    assert ~(x >= 1) & ((2 * y - x <= 1) | (x >= 3)) == parse("!x >= 1 & (2*y - x <= 1 | x >= 3)")


def test_returned_objects_keep_their_attributes(mission):
    released = load_mission(MISSION)
    controller = Controller(released)
    command = controller.step([1, 0, 1, 0])
    status, admission = controller.status(), controller.add_task("more", "F[0,40] heading")
    result = controller.cancel()[0]
    formula = parse("F[0,1] x >= 0")
    judgement = evaluate(formula, np.zeros((3, 4)), 0.5)
    hopeless = plan(mission("G[20,30] A & G[41,50] B", robot={"max_speed": 0.5}))
    tank = plan_formula(
        parse("F[0,2] a >= 1", names=["a"]), LinearSystem([[1]], [[1]], (0, 1)), [0]
    )
    figures = "verdict robustness average_robustness"
    of_a_plan = f"{figures} states inputs optimal seconds impossible assessment is_cut_short cause"
    for thing, names in [
        (released, "dt robot tasks regions map frame events warnings start_state signals"),
        (released.robot, "start max_acceleration max_speed radius"),
        (command, "acceleration states inputs active slack given_up results"),
        (command, "heading awaited blocked fault"),
        (status, "robustness visits finish_in"),
        (status.visits[0], "task goal position planned_in due_in"),
        (admission, "task accepted finish_in reason earliest_deadline delays"),
        (result, "task verdict robustness margins first_step clearance reason late"),
        (hopeless, of_a_plan),
        (hopeless.cause, "text is_proof"),
        (tank, of_a_plan),
        (formula, "always eventually until implies length"),
        (judgement, figures),
        (judgement.findings[0], f"{figures} deciding_time deciding_part obligation"),
        (InputError("why"), "cause source place"),
    ]:
        assert lacking(thing, names) == []
    assert issubclass(InputError, ValueError)


@pytest.mark.parametrize("command", COMMANDS)
def test_released_flags_are_accepted(command):
    assert build_parser().parse_args(shlex.split(command)).json


@pytest.mark.parametrize("command", DEFAULTS)
def test_released_flags_keep_their_defaults(command):
    bare, spelt_out = (shlex.split(each) for each in (command, f"{command} {DEFAULTS[command]}"))
    assert build_parser().parse_args(bare) == build_parser().parse_args(spelt_out)


def test_released_exit_statuses(cli, mission_file, monkeypatch):
    assert cli("--version").status == 0
    formulas = {0: "G[0,1] room", 1: "F[0,1] B", 2: "F nowhere", 3: "G[0,10min] room"}
    for status, formula in formulas.items():
        assert cli("check", mission_file(formula), RUN).status == status
        assert cli("simulate", mission_file(formula), "--duration", 2).status == status
    assert cli("plan", MISSION, "--no-such-flag").status == 2

    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr("stl_mpc_ros.cli.main.find_mission", interrupt)
    assert cli("plan", MISSION).status == 130


@pytest.mark.parametrize("command", JSON_KEYS)
def test_released_json_keys_are_printed_and_columns_written(cli, command, tmp_path):
    options = [TASKS_RUN] if command == "check" else SIGNALS
    done = cli(command, TASKS, *options, *ORDER, "--json", "--out", tmp_path / "run.csv")
    printed = done.json
    assert (done.status, printed["verdict"]) == (0, "satisfied")
    assert printed.keys() >= FIGURES | {"tasks", "clearance", "reason"} | JSON_KEYS[command]
    task = printed["tasks"]["deliver"]
    assert task.keys() >= FIGURES | {"obligations", "clearance", "reason"}
    assert task.keys() >= {"starts", "late", "suspended"}
    assert task["obligations"][0].keys() >= FIGURES | {"formula", "time", "decided_by"}
    assert printed["waits"][0].keys() >= {"tasks", "signal", "from", "until", "came"}
    if "visits" in JSON_KEYS[command]:
        assert printed["visits"][0].keys() >= {"task", "goal", "time", "stop"}
    if "step_ms" in JSON_KEYS[command]:
        assert printed["step_ms"].keys() >= {"median", "p99", "max"}
    columns = (tmp_path / "run.csv").read_text().splitlines()[0].split(",")
    assert columns[:10] == ["t", "x", "y", "vx", "vy", "ax", "ay", "yaw", "load", "battery"]


@pytest.mark.parametrize("command", ["plan", "simulate"])
def test_the_first_releases_mission_is_still_met(cli, command):
    assert cli(command, MISSION, "--json").json["tasks"]["fetch"]["verdict"] == "satisfied"


def test_released_json_keys_of_advice_and_explanations(cli, mission_file):
    path = mission_file("F[0,1] near", regions={"near": box(4, 1)})
    advised = cli("plan", path, "--json")
    assert advised.status == 1
    assert advised.json.keys() >= {"conflict", "remedy", "least_change"}
    assert cli("explain", path, "--json").json.keys() >= {"explanation", "warnings"}


def assert_same_columns(released, written):
    then, now = (np.genfromtxt(each, delimiter=",", names=True) for each in (released, written))
    assert now.dtype.names[: len(then.dtype.names)] == then.dtype.names
    for name in then.dtype.names:
        assert now[name] == pytest.approx(then[name], abs=1e-9)


def test_a_released_mission_and_its_trace_open_whole(cli, tmp_path):
    checked = cli("check", MISSION, RUN, "--json", "--out", tmp_path / "again.csv")
    assert (checked.status, checked.err) == (0, "")
    found = [o["robustness"] for t in checked.json["tasks"].values() for o in t["obligations"]]
    assert found == pytest.approx([1.0, 0.7846282, 0.75, 1.0, 1.1538462])
    assert checked.json["clearance"] == pytest.approx(0.8)
    assert_same_columns(RUN, tmp_path / "again.csv")


def test_a_released_trace_with_signals_and_headings_opens_whole(cli, tmp_path):
    checked = cli("check", TASKS, TASKS_RUN, *ORDER, "--json", "--out", tmp_path / "again.csv")
    assert (checked.status, checked.err) == (0, "")
    tasks = [checked.json["tasks"][name] for name in ("slow", "deliver", "charge", "go_back")]
    margins = [0.1796888, 0.2451963, 0.2942356, 0.2451963]
    assert [each["robustness"] for each in tasks] == pytest.approx(margins)
    assert [each["starts"] for each in tasks] == [[0], [1], [10], [21.5]]
    assert tasks[1]["suspended"] == [[10, 16.5]]
    assert checked.json["clearance"] == pytest.approx(0.3685978)
    assert_same_columns(TASKS_RUN, tmp_path / "again.csv")


def test_released_keys_that_leave_no_mark_on_that_trace_are_read():
    first, second = load_mission(MISSION), load_mission(TASKS)
    assert (first.frame, first.horizon, first.clearance) == ("map", 40, 0.1)
    assert (first.worst_case, first.tasks[1].priority, first.map.resolution) == (True, 1, 0.5)
    robot, battery, deliver = second.robot, second.signals[1], second.tasks[1]
    assert (robot.start, robot.max_acceleration, robot.max_speed) == ((1, 1), 1, 1.5)
    assert (battery.topic, battery.field) == ("battery_state", "percentage")
    assert (battery.initial, battery.timeout) == (1, 60)
    assert (second.prefers_time, deliver.queue, deliver.finish_late) == (True, True, True)
    assert (second.headings["dock"].angle, second.headings["dock"].tolerance) == (1.57, 0.3)


def test_a_released_people_file_opens_whole():
    people = load_people(PEOPLE)
    found = [people.at(time).tolist() for time in (0, 5, 20, 30, 31)]
    assert found == [[6, 5j], [6 + 2j, 5j], [7 + 4j, 5j], [8 + 4j, 5j], []]


def test_released_executables_and_examples_are_there():
    scripts = re.findall(r'"([\w-]+) = \{NAME\}([\w.]+):(\w+)"', (ROOT / "setup.py").read_text())
    assert {
        name
        for name, module, function in scripts
        if hasattr(importlib.import_module(f"stl_mpc_ros{module}"), function)
    } >= EXECUTABLES
    files = [find(name) for find, names in EXAMPLES.items() for name in names.split()]
    files += [ROOT / "config" / "params" / f"{name}.yaml" for name in PARAMETER_FILES.split()]
    files += [ROOT / "launch" / name for name in ("robot.launch.py", "sim.launch.py")]
    assert [each for each in files if not each.is_file()] == []


def test_released_launch_arguments_keep_their_defaults():
    for arguments, released in ((ROBOT_ARGUMENTS, ROBOT_LAUNCH), (SIM_ARGUMENTS, SIM_LAUNCH)):
        assert {name: arguments[name][0] for name in released} == released
