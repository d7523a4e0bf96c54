"""A team's nodes, started one by one."""

import json

import pytest
from probe import HELD
from std_srvs.srv import Trigger
from support import CASE_STUDY
from team_probe import TeamProbe, pair_file

from benchmarks.team.hosts import why_no_hosts
from benchmarks.team.network import trial
from stl_mpc_ros import InputError, load_mission
from stl_mpc_ros.ros.fleet.names import coordinator_of, member_name
from stl_mpc_ros.testing import MissionClient


def test_a_killed_coordinator_goes_on_from_its_journal(probes, tmp_path):
    tasks = {
        "out": {"event": "start", "formula": "F[0,60] (east & pick)"},  # for any robot
        "home": {"robot": "b", "event": "start", "formula": "F[0,60] west"},
    }
    mission = pair_file(tmp_path, tasks=tasks, actions={"pick": {"duration": 1}})
    probe, shared = probes(TeamProbe), {"mission": mission, "lockstep": True}
    probe.keep_step()
    probe.start("sim_fleet_node", **shared, odom_rate=20, confirm_actions=True)
    for name in "ab":
        probe.start_member("stl_mpc_node", name, **shared)
    coordinator = probe.start("stl_fleet_node", **shared, journal=tmp_path / "team.db")
    probe.until_all("idle")
    probe.until(probe.events.get_subscription_count, HELD)
    probe.fire()
    probe.until(lambda: probe.keys["state"] == "running" and len(probe.admissions) > 0)
    coordinator.kill()
    coordinator.wait()
    probe.start("stl_fleet_node", **shared, journal=tmp_path / "team.db")
    probe.until(lambda: probe.keys["state"] == "paused", 0.5)
    probe.until_all("paused")
    assert probe.call(Trigger, "resume").success
    assert [probe.result_of(task)["verdict"] for task in ("out", "home")] == ["satisfied"] * 2
    assert (len(probe.results), probe.least_gap > 0.05) == (2, True)


def test_nodes_on_the_wall_clock_take_orders_from_clients_and_say_farewell(probes, tmp_path, cli):
    """One robot goes by its namespace, and the other by robot_name."""
    probe, mission = probes(TeamProbe), pair_file(tmp_path)
    coordinator = probe.start("stl_fleet_node", mission=mission)
    for executable in ("sim_robot_node", "stl_mpc_node"):
        probe.start_member(executable, "a", mission=mission)
        last = probe.start_member(executable, "cart", mission=mission, robot_name="b")
    with MissionClient(probe.namespace) as client:
        result = client.result(client.send("F east"))  # the nearer one does it
    assert (result["robot"], result["verdict"]) == ("b", "satisfied")
    printed = cli("send", "F west", "--robot", "c", "--namespace", probe.namespace)
    assert (printed.status, "unknown robot 'c'" in printed.err) == (2, True)
    printed = cli("send", "F x >= 6", "--quote", "--namespace", probe.namespace)
    assert (printed.status, "would be accepted by robot '" in printed.out) == (0, True)

    last.terminate()
    probe.until(lambda: probe.keys.get("state/b") == "left")
    probe.tell("remove_robot", "b")
    probe.until(lambda: probe.keys["state/b"] == "removed")
    coordinator.terminate()
    assert (last.wait(60), coordinator.wait(60)) == (0, 0)


def test_the_demo_judges_a_team_from_its_true_poses(cli, tmp_path):
    tasks = {
        "out": {"robot": "a", "formula": "F[0,12] east"},
        "back": {"after": "out", "formula": "F[0,30] a.west"},
        "stay": {"robot": "b", "formula": "G x <= 5.2"},  # broken at the start, with no work
    }
    options = "--json", "--out", tmp_path / "run.csv", "--plot", tmp_path / "run.png"
    printed = cli("demo", pair_file(tmp_path, tasks=tasks), *options)
    summary = json.loads(printed.out)
    verdicts = {name: each["verdict"] for name, each in summary["tasks"].items()}
    assert (printed.status, verdicts) == (
        1,
        {"out": "satisfied", "back": "satisfied", "stay": "violated"},
    )
    assert summary["separation"] > 0.05
    assert (tmp_path / "run.csv").read_text().splitlines()[0].endswith(",robot")


def test_a_cut_network_costs_no_order():
    if reason := why_no_hosts():
        pytest.skip(reason)
    found = trial("a", ["cut_all"], seed=0, down=(5.1, 5.1), length=0.5)
    assert "the coordinator is silent" in found["log"] and "Traceback" not in found["log"]
    assert found["sent"] == found["satisfied"] == found["actions"] / 2 > 0
    assert (found["results_twice"], found["not_delivered"]) == (0, 0)


def test_a_node_with_the_wrong_mission_or_name_says_so_and_ends(probes, tmp_path):
    probe = probes(TeamProbe)
    nodes = [
        probe.start("stl_fleet_node", mission=CASE_STUDY),
        probe.start_member("stl_mpc_node", "c", mission=pair_file(tmp_path)),
    ]
    assert [each.wait(60) for each in nodes] == [2, 2]
    assert "this mission has no 'robots'" in probe.log
    assert "unknown robot 'c', from the node's namespace" in probe.log


def test_a_robot_is_named_by_its_parameter_or_its_namespace(tmp_path):
    team, single = load_mission(pair_file(tmp_path)), load_mission(CASE_STUDY)
    assert [member_name(team, "/site/a", given) for given in ("", "b")] == ["a", "b"]
    assert member_name(single, "/a", "") == ""
    with pytest.raises(InputError, match=r"such as /a, or set robot_name"):
        member_name(team, "/", "")
    with pytest.raises(InputError, match="the mission has no 'robots'"):
        member_name(single, "/", "a")
    found = [coordinator_of(each, "stl_fleet") for each in ("/", "/a", "/site/a")]
    assert found == ["/stl_fleet", "/stl_fleet", "/site/stl_fleet"]
