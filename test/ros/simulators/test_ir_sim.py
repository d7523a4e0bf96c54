"""The planner node in a simulator that is not ours."""

import importlib.util
import json
import os

import pytest
from probe import RACING, Probe
from runners import needs_launch, on_launch_testing, on_subprocesses
from std_msgs.msg import String
from support import CONFIG

from stl_mpc_ros import InputError
from stl_mpc_ros.robot.driving.drives import Twist
from stl_mpc_ros.ros.conversions import twist_message
from stl_mpc_ros.ros.simulators.ir_sim_world import IrSimWorld
from stl_mpc_ros.ros.topics import latched

WORLD = CONFIG / "ir_sim" / "world.yaml"
needs_ir_sim = pytest.mark.skipif(
    importlib.util.find_spec("irsim") is None, reason="ir-sim is not installed"
)


def contacts_heard_by(probe):
    heard = []
    probe.node.create_subscription(
        String, "ir_sim/contacts", lambda m: heard.append(json.loads(m.data)), latched()
    )
    probe.until(lambda: heard)
    return heard


@needs_ir_sim
@pytest.mark.parametrize(
    "run", [on_subprocesses, pytest.param(on_launch_testing, marks=needs_launch)]
)
def test_the_robot_crosses_an_unknown_room_with_no_contact(run, probes, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    probe = probes(Probe, f"/ir_sim_test_{os.getpid()}")
    probe.keep_step()

    def scenario(_):
        contacts = contacts_heard_by(probe)
        probe.until_ready()
        probe.fire()
        probe.until(lambda: probe.results or contacts[-1], RACING)
        assert (contacts[-1], probe.results[0]["verdict"]) == ([], "satisfied")
        assert probe.truth[-1].pose.position.real > 8.5

    line = "ros2 launch stl_mpc_ros sim.launch.py simulator:=ir_sim lockstep:=true"
    run([f"{line} namespace:={probe.namespace}"], scenario)


@needs_ir_sim
def test_the_straight_way_ends_in_a_contact(probes):
    probe = probes(Probe)
    probe.start("ir_sim_node", world=WORLD, clock_speed=5)
    commands = probe.node.create_publisher(probe.command_topic.msg_type, "cmd_vel", 1)
    contacts = contacts_heard_by(probe)
    probe.until(lambda: commands.publish(twist_message(Twist(0.7 + 0j))) or contacts[-1])
    assert contacts[-1] == ["pillar"]


def test_a_missing_ir_sim_is_named(probes, tmp_path):
    (tmp_path / "irsim.py").write_text("raise ImportError")
    probe, path = probes(Probe), f"{tmp_path}{os.pathsep}{os.environ.get('PYTHONPATH', '')}"
    assert probe.start("ir_sim_node", {"PYTHONPATH": path}, world=WORLD).wait(60) == 2
    assert "ir-sim was not found" in probe.log


@needs_ir_sim
@pytest.mark.parametrize(
    ("text", "words"),
    [
        (None, "cannot be read"),
        ("world: {width: 5}", "it needs a robot"),
        ("image: office.png", "ir-sim cannot load it"),
        (WORLD.read_text().replace("step_time: 0.05", "step_time: 5"), "step_time"),
    ],
    ids=["missing", "no_robot", "nav2_map", "step_time"],
)
def test_a_world_that_will_not_do_is_refused(tmp_path, text, words):
    path = tmp_path / "world.yaml"
    if text is not None:
        path.write_text(text)
    with pytest.raises(InputError, match=words):
        IrSimWorld(path, 0)
