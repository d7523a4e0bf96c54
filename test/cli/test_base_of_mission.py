"""The mission's drive and start_yaw, a preset with a footprint, and --sensors."""

import numpy as np
import pytest
from support import box


@pytest.mark.parametrize("command", ["plan", "simulate"])
def test_the_missions_base_counts_as_the_options_would_and_they_beat_it(
    cli, command, mission_file, tmp_path
):
    def run(robot, *options):
        site = {"regions": {"goal": box(4, 1)}, "prefer": "time"}
        errand, out = mission_file("F[0,12] goal", robot=robot, **site), tmp_path / "run.csv"
        assert cli(command, errand, "--out", out, *options).status == 0
        return out.read_text()

    askew = {"drive": "differential", "start_yaw": 1.6}
    assert run(askew) == run({}, "--drive", "differential", "--yaw", 1.6) != run({})
    assert run(askew, "--yaw", 0) == run({}, "--drive", "differential")
    assert run(askew, "--drive", "holonomic") == run({}, "--drive", "holonomic", "--yaw", 1.6)


@pytest.mark.parametrize(("yaw", "half"), [(0.0, 0.216), (1.5708, 0.254)])
def test_the_jackal_is_judged_by_its_rectangle(cli, mission_file, yaw, half):
    site = {"regions": {"wall": {"x": [-3, 5], "y": [2, 3]}}, "obstacles": ["wall"]}
    errand = mission_file("G[0,2] room", robot={"start_yaw": yaw, "start": [1, 1.2]}, **site)
    printed = cli("simulate", errand, "--robot", "jackal", "--json")
    assert printed.json["clearance"] == pytest.approx(0.8 - half, abs=0.01)


def test_a_cart_hits_a_table_that_its_laser_passes_under_unless_it_has_a_camera(cli):
    run = "simulate", "cart", "--world", "table", "--json"
    assert "touched object 'table'" in cli(*run, "--duration", 8).json["reason"]
    assert cli(*run, "--sensors", "depth_camera").json["verdict"] == "satisfied"


def test_a_robot_whose_laser_is_silent_from_the_start_stands(cli, tmp_path):
    (sensors := tmp_path / "sensors.yaml").write_text("scan: {silent: [0, 3]}")
    out = tmp_path / "run.csv"
    cli("simulate", "cart", "--sensors", sensors, "--duration", 6, "--out", out)
    t, x = np.loadtxt(out, delimiter=",", skiprows=1, usecols=(0, 1)).T
    assert x[t <= 3].max() == 0 and x[-1] > 0.5


def test_a_missing_file_of_sensors_is_named(cli):
    printed = cli("simulate", "cart", "--sensors", "gone.yaml")
    assert (printed.status, "gone.yaml" in printed.err) == (2, True)
