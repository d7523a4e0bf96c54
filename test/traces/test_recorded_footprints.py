"""The yaw of a robot with a footprint: in `--out`, in `check` and in pictures."""

import math

import numpy as np
import pytest
from footprints import CART
from matplotlib.collections import PolyCollection
from recorded import ODOMETRY, Row, record, write_table

from stl_mpc_ros import load_mission, plan
from stl_mpc_ros.report.pictures.figure import still_page
from stl_mpc_ros.report.pictures.plotted_run import PlottedRun
from stl_mpc_ros.stl.trace import curved_trace

TIMES = np.arange(41) / 4
DOOR = {"left": {"x": [2, 2.1], "y": [0.4, 3]}, "right": {"x": [2, 2.1], "y": [-3, -0.4]}}


@pytest.fixture(params=["obstacle", "zone"])
def door(request, mission_file):
    if request.param == "obstacle":
        keys = {"formula": "F[0,10] x > 3", "regions": DOOR, "obstacles": list(DOOR)}
    else:
        zones = {name: each | {"keep_out": "outline"} for name, each in DOOR.items()}
        keys = {"formula": "G[0,10] (!left & !right)", "regions": zones}
    return mission_file(robot={"footprint": CART}, **keys)


def write(path, xs, y, yaws):
    columns = np.column_stack(np.broadcast_arrays(TIMES, xs, y, yaws))
    np.savetxt(path, columns, "%.9f", ",", header="t,x,y,yaw", comments="")
    return path


@pytest.mark.parametrize(("yaw", "status"), [(0.0, 0), (math.pi / 2, 1)])
def test_check_takes_the_yaw_from_a_table_and_from_a_bag(cli, door, tmp_path, yaw, status):
    assert cli("check", door, write(tmp_path / "a.csv", 0.4 * TIMES, 0, yaw)).status == status
    rows = [Row(t, complex(0.4 * t), yaw, 0.4 * np.exp(-1j * yaw)) for t in TIMES.tolist()]
    assert cli("check", door, record(tmp_path / "b", {"/odom": (ODOMETRY, rows)})).status == status


def test_a_turn_between_two_rows_counts(cli, door, tmp_path):
    xs, yaws = np.minimum(2.65 + 0.4 * np.maximum(TIMES - 5, 0), 4), (TIMES > 3.1) * math.pi / 2
    for each, status in ((yaws, 1), (0 * yaws, 0)):
        assert cli("check", door, write(tmp_path / "a.csv", xs, 1.5, each)).status == status


def test_a_recording_with_no_heading_is_undecided_and_says_so(cli, door, tmp_path):
    printed = cli("check", door, write_table(tmp_path / "a.csv", TIMES, 0.4 * TIMES))
    assert printed.status == 3
    assert "the recording has no heading" in printed.out


def test_out_has_the_yaw_and_check_agrees(cli, mission_file, tmp_path):
    robot = {"footprint": CART, "start": [0, 1], "start_yaw": 0.4}
    path, out = (
        mission_file("F[0,20] C", robot=robot, regions=DOOR, obstacles=list(DOOR)),
        tmp_path / "a.csv",
    )
    planned = cli("plan", path, "--out", out, "--json").json
    table = np.genfromtxt(out, delimiter=",", names=True)
    assert (table.dtype.names[-1], table["yaw"][0]) == ("yaw", pytest.approx(0.4))
    checked = cli("check", path, out, "--json").json
    assert checked["clearance"] == pytest.approx(planned["clearance"], abs=1e-3)
    cli("plan", path, "--out", out, "--yaw", 0)
    assert np.genfromtxt(out, delimiter=",", names=True)["yaw"][0] == 0


def test_the_picture_shows_the_footprint_at_the_plans_yaw(mission_file):
    mission = load_mission(mission_file("F[0,20] A", robot={"footprint": CART, "start_yaw": 1.0}))
    result = plan(mission)
    assert result.yaws[0] == pytest.approx(1.0)
    trace = curved_trace(mission.dt, result.states, result.readings)
    floor = still_page(PlottedRun(mission, trace, result.inputs, result.assessment, ()), 50).floor
    (outlines,) = (each for each in floor.collections if type(each) is PolyCollection)
    first = outlines.get_paths()[0].vertices[:4] @ [1, 1j]
    assert first == pytest.approx(1 + 1j + np.exp(1j) * mission.robot.footprint.outline)


def test_explain_gives_the_shape_and_the_approach(cli, mission_file, tmp_path):
    dock = {"center": [5, 5], "radius": 0.02, "heading": 0, "approach": -0.5}
    path = mission_file("F dock", robot={"footprint": CART}, regions={"dock": dock})
    printed = cli("explain", path, "--plot", tmp_path / "site.svg").out
    assert "backs straight into dock for the last 0.5 m, from (5.5, 5)" in printed
    assert "0.60 m wide at its narrowest, and turns in a circle 1.17 m across" in printed
    assert "approach" in (tmp_path / "site.svg").read_text()
