"""The planner's parameters `footprint` and `drive`, beside a mission's own keys."""

import math

import pytest
from footprints import CART
from lifecycle_msgs.msg import Transition
from probe import Probe
from visualization_msgs.msg import Marker, MarkerArray
from world import World

from stl_mpc_ros import load_mission
from stl_mpc_ros.ros.topics import latched
from stl_mpc_ros.sim.base import BaseSettings, base_for


def test_the_parameter_reaches_the_verdict_and_the_markers(probes, mission_file):
    regions = {"stairs": {"x": [0, 2], "y": [1.4, 2], "keep_out": "outline"}}
    path = mission_file("G[0,1] !stairs", robot={"drive": "differential"}, regions=regions)
    base = base_for(load_mission(path), BaseSettings("differential"), math.pi / 2, 1000.0)
    world, drawn = probes(World, path, base=base, footprint=str(CART)), []
    world.node.create_subscription(
        MarkerArray, "markers", lambda message: drawn.extend(message.markers), latched(10)
    )
    world.until_ready()
    world.fire()
    assert world.result()["verdict"] == "violated"
    assert "differential drive" in world.log
    world.until(lambda: any(each.ns == "robot" for each in drawn))
    robot = next(each for each in drawn if each.ns == "robot")
    assert (robot.type, len(robot.points)) == (Marker.LINE_STRIP, 5)
    assert robot.pose.orientation.z == pytest.approx(math.sqrt(0.5), abs=0.05)

    other = str(mission_file("F A", robot={"drive": "holonomic"}))
    for name, value, words in (
        ("footprint", "[[0.2, 0], [0, 0.2], [-0.2, -0.2]]", "clean it up first"),
        ("drive", "holonomic", "clean it up first"),
        ("mission", other, "configured for a differential base"),
    ):
        assert words in world.set_parameter(name, value).reason
    for each in (Transition.TRANSITION_DEACTIVATE, Transition.TRANSITION_CLEANUP):
        assert world.change_state(each)
    assert "this has 1" in world.set_parameter("footprint", "[[0, 0]]").reason
    assert world.set_parameter("footprint", "[]").successful
    assert world.set_parameter("mission", other).successful
    assert world.change_state(Transition.TRANSITION_CONFIGURE)
    world.until(lambda: "holonomic drive" in world.log)


def test_a_footprint_serves_for_a_radius_and_a_given_drive_beats_a_missions(probes, mission_file):
    probe = probes(Probe)
    base = {"footprint": str(CART), "max_speed": 0.5, "drive": "holonomic"}
    node = probe.start("stl_mpc_node", nav2_interface=True, **base)
    probe.until(lambda: "holonomic drive" in probe.log or node.poll() is not None)
    assert node.poll() is None
    other = mission_file("F A", robot={"drive": "differential"})
    assert probe.set_parameter("mission", str(other)).successful


def test_a_bad_footprint_stops_the_node_with_its_cause(probes):
    probe = probes(Probe)
    assert probe.start("stl_mpc_node", footprint="[[0,0],[1,1],[1,0],[0,1]]").wait(60) == 2
    assert "parameter footprint" in probe.log
    assert "crosses itself" in probe.log
