"""What fleet.launch.py hands to the nodes. test/ros/fleet starts them."""

import pytest
import yaml
from support import CASE_STUDY, CONFIG
from test_launching import scope

from benchmarks.cases.aisle import aisle
from stl_mpc_ros import InputError
from stl_mpc_ros.ros.fleet.launching import FLEET_ARGUMENTS, fleet_launch


@pytest.fixture
def fleet(tmp_path):
    contents = aisle("ab") | {"tasks": {"go": {"robot": "a", "formula": "F east0"}}}
    contents["robots"]["b"]["drive"] = "differential"
    (tmp_path / "team.yaml").write_text(yaml.safe_dump(contents))

    def launch(sections=(), **given):
        if sections:
            given["params_file"] = str(tmp_path / "params.yaml")
            nested = {name: {"ros__parameters": each} for name, each in sections.items()}
            (tmp_path / "params.yaml").write_text(yaml.safe_dump(nested))
        given.setdefault("mission", str(tmp_path / "team.yaml"))
        return fleet_launch(scope(FLEET_ARGUMENTS, **given), CONFIG)

    return launch


def test_each_robot_gets_its_namespace_a_journal_and_the_one_clock(fleet):
    *nodes, simulator = fleet(namespace="site", journal="/data/team.db", lockstep="true")
    assert [(each.executable, each.namespace, each.parameters["journal"]) for each in nodes] == [
        ("stl_fleet_node", "/site", "/data/team.db"),
        ("stl_mpc_node", "/site/a", "/data/team.a.db"),
        ("stl_mpc_node", "/site/b", "/data/team.b.db"),
    ]
    assert all(each.remappings == {"/clock": "/site/sim_fleet/clock"} for each in nodes)
    assert all(each.parameters["lockstep"] for each in (*nodes, simulator))


def test_robots_differ_by_the_mission_and_by_their_sections(fleet, capsys):
    sections = {"/a/sim_robot": {"lag": 0.2}, "/**": {"journal": "team.db"}}
    _, a, b, simulator = fleet(sections, input="cmd_accel")
    assert (a.parameters.get("accel_frame"), b.parameters["accel_frame"]) == (None, "body")
    assert (simulator.parameters["a.lag"], "b.lag" in simulator.parameters) == (0.2, False)
    assert (b.parameters["journal"], capsys.readouterr().err) == ("team.b.db", "")


def test_real_robots_get_their_preset_and_no_simulator(fleet):
    nodes = fleet(simulator="none", preset="turtlebot4")
    assert [each.executable for each in nodes] == ["stl_fleet_node", *["stl_mpc_node"] * 2]
    assert nodes[1].parameters["max_speed"] == 0.306
    assert nodes[1].parameters["mission"] == nodes[0].parameters["mission"]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"mission": str(CASE_STUDY)}, "this mission has no 'robots'"),
        ({"simulator": "none", "lockstep": "true"}, "lockstep is for a simulator"),
        ({"simulator": "ir_sim"}, "must be one of sim_robot, gazebo, none"),
        ({"sections": {"/a/sim_robot": {"odom_rate": 10}}}, "different values of odom_rate"),
    ],
)
def test_what_cannot_be_launched_is_refused(fleet, given, words):
    with pytest.raises(InputError, match=words):
        fleet(**given)


@pytest.mark.parametrize(
    ("given", "confirms"), [({}, None), ({"mission": ""}, True), ({"confirm_actions": "1"}, True)]
)
def test_the_simulator_confirms_actions_for_the_example_or_when_asked(fleet, given, confirms):
    assert fleet(**given)[-1].parameters.get("confirm_actions") is confirms
