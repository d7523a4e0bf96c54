"""What the launch files hand to the nodes for a footprint, a mission's drive and more sensors."""

import pytest
from support import CONFIG
from test_launching import robot, sim

from stl_mpc_ros import InputError

FOOTPRINT = "[[0.3, 0.2], [-0.3, 0.2], [-0.3, -0.2], [0.3, -0.2]]"


def test_no_default_hides_the_missions_drive(mission_file):
    errand = str(mission_file("F A", robot={"drive": "differential"}))
    nodes = robot(mission=errand), *sim(mission=errand, input="cmd_accel")
    assert not any("drive" in each.parameters for each in nodes)
    assert nodes[1].parameters["accel_frame"] == "body"
    planner, _ = sim(mission=errand, input="cmd_accel", drive="holonomic")
    assert "accel_frame" not in planner.parameters


@pytest.mark.parametrize(("stated", "height"), [(0.9, 0.9), (0.2, 0.35)])
def test_a_preset_never_lowers_the_missions_height(mission_file, stated, height):
    errand = str(mission_file("F A", robot={"height": stated}))
    planners = robot(robot="jackal", mission=errand), sim(preset="jackal", mission=errand)[0]
    assert [each.parameters["height"] for each in planners] == [height] * 2


def test_a_footprint_stays_text_and_serves_both_nodes(tmp_path):
    both = sim(parent=[("stl_mpc:footprint", FOOTPRINT)])
    assert [each.parameters["footprint"] for each in both] == [FOOTPRINT] * 2
    assert robot(robot="jackal").parameters["footprint"].startswith("[[0.254, 0.216]")
    (file := tmp_path / "p.yaml").write_text(
        f"/**:\n  ros__parameters:\n    footprint: {FOOTPRINT}"
    )
    with pytest.raises(InputError, match=r"line 3.*put the footprint in quotes"):
        sim(params_file=str(file))


@pytest.mark.parametrize("simulator", ["sim_robot", "gazebo"])
def test_the_planner_is_told_of_the_simulated_sensors(simulator):
    file = str(CONFIG / "sensors" / "depth_camera.yaml")
    planner, base = (e.parameters for e in sim(simulator=simulator, preset="jackal", sensors=file))
    assert base["sensors"] == file
    assert (planner["scan_topics"], planner["cloud_topics"]) == (["scan"], ["camera/points"])
    assert planner["sensors.scan.pose"] == [0.12, 0, 0.3, 0, 0, 0]
    assert planner["sensors.camera/points.optical"] is planner["require_scan"] is True
