"""fleet.launch.py, under launch_testing and on plain subprocesses."""

import contextlib
import json
import os

import pytest
import yaml
from probe import HELD
from runners import needs_launch, on_launch_testing, on_subprocesses
from sensor_msgs.msg import LaserScan
from team_probe import TeamProbe, pair_file
from visualization_msgs.msg import MarkerArray

from stl_mpc_ros.ros.topics import latched

NAMESPACE = f"/fleet_launch_test_{os.getpid()}"


@pytest.mark.parametrize(
    "run", [on_subprocesses, pytest.param(on_launch_testing, marks=needs_launch)]
)
def test_two_robots_swap_sides_by_an_event_and_back_by_orders(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "params.yaml").write_text(
        yaml.safe_dump({"/**": {"ros__parameters": {"odom_rate": 20}}})
    )

    def scenario(_):
        probe.until_all("idle")
        probe.until(lambda: scans[1:])  # the first is made before b is placed
        ahead = round(-scans[-1].angle_min / scans[-1].angle_increment)
        assert scans[-1].ranges[ahead] == pytest.approx(2.25, abs=0.05)  # the rim of b
        probe.until(probe.events.get_subscription_count, HELD)
        probe.fire()
        probe.until(lambda: probe.keys["waits_for/a"] == "b" or probe.keys["waits_for/b"] == "a")
        probe.until(
            lambda: groups >= {"regions", "robots", "robot_names", "routes", "grants", "waits"},
            HELD,
        )
        results = [probe.result_of(task) for task in ("out", "home")]
        assert probe.has_been_at("a", 5.6, 1.7) and probe.has_been_at("b", 2.9, 3.3)
        for robot, goal in (("a", "west"), ("b", "east")):
            order = {"tasks": {f"to_{goal}": {"robot": robot, "formula": f"F[0,60] {goal}"}}}
            answer = probe.offer(json.dumps(order))
            assert (answer["accepted"], answer["robot"]) == (True, robot)
        results += [probe.result_of(task) for task in ("to_west", "to_east")]
        assert [(e["robot"], e["verdict"]) for e in results] == [(e, "satisfied") for e in "abab"]
        assert probe.has_been_at("a", 2.9, 3.3) and probe.has_been_at("b", 5.6, 1.7)
        assert probe.least_gap > 0.05
        nodes = ("stl_fleet", "a/stl_mpc", "b/stl_mpc")
        assert {f"{NAMESPACE[1:]}/{each}" for each in nodes} <= probe.names

    with contextlib.closing(TeamProbe(NAMESPACE)) as probe:
        probe.keep_step()
        groups, scans = set(), []
        probe.node.create_subscription(LaserScan, "a/scan", scans.append, 1)
        probe.node.create_subscription(
            MarkerArray, "markers", lambda m: groups.update(e.ns for e in m.markers), latched()
        )
        given = f"mission:={pair_file(tmp_path)} namespace:={NAMESPACE} params_file:=params.yaml"
        run(
            [f"ros2 launch stl_mpc_ros fleet.launch.py {given} lockstep:=true laser:=true"],
            scenario,
        )
