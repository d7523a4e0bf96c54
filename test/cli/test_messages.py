"""Common first mistakes get a message that names their real cause."""

import subprocess
import sys

import pytest
from support import CASE_STUDY, CONFIG, ROOT

ON_THE_MAP = {"map": str(CONFIG / "maps" / "office.yaml"), "frame": "map"}


@pytest.mark.parametrize(
    ("formula", "changes", "words"),
    [
        ("F A", {"robot": {"start": [1, 2, 1.57]}}, "write [1, 2], and give the heading as --yaw"),
        ("F A", {"map": "map.pgm"}, "map.pgm is a PGM image, which has no scale or origin"),
        ("F A", {"map": "maps/floor.PNG"}, "as in 'map: maps/floor.yaml'"),
        ("F A -> F B", {}, '-> is not "then": for a and then b, write sequence(a, b)'),
    ],
)
def test_a_mistake_in_the_file_is_named(cli, mission_file, formula, changes, words):
    result = cli("plan", mission_file(formula, **changes))
    assert result.status == 2
    assert words in result.err


@pytest.mark.parametrize("late", [False, True])
def test_a_goal_off_the_map_is_impossible_and_no_later_deadline_is_offered(cli, mission_file, late):
    tasks = {"go": {"formula": "F[0,9] far", "finish_late": late}}
    path = mission_file(regions={"far": {"center": [40, 2]}}, tasks=tasks, **ON_THE_MAP)
    result = cli("plan", path, "--json").json
    assert "far lies off the map, whose free space spans x from 0.1 to 11.9" in result["impossible"]
    assert (result["conflict"], result["remedy"]) == (["go: F[0,9] far"], None)


@pytest.mark.parametrize("command", ["explain", "plan", "simulate"])
def test_a_goal_off_the_map_with_no_deadline_is_warned_of(cli, mission_file, command):
    result = cli(command, mission_file("F far", regions={"far": {"center": [2, -5]}}, **ON_THE_MAP))
    assert "warning: goal 'far' lies off the map" in result.out + result.err
    assert "no proof" not in result.out


@pytest.mark.parametrize("command", [["explain"], ["plan"], ["plan", "--json"]])
def test_a_full_disk_under_standard_output_gets_one_line(command):
    with open("/dev/full", "w") as full:
        line = [sys.executable, "-m", "stl_mpc_ros", *command, CASE_STUDY]
        done = subprocess.run(line, stdout=full, stderr=subprocess.PIPE, text=True, cwd=ROOT)
    assert done.returncode == 2
    assert done.stderr == "error: standard output: cannot be written: No space left on device\n"
