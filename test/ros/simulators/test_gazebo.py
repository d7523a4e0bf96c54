"""The nodes with the real Gazebo."""

import json
import subprocess
import sys

import psutil
import pytest
from probe import Probe
from std_msgs.msg import String
from std_srvs.srv import Trigger
from support import ROOT, box

from stl_mpc_ros.robot.driving.drives import Twist
from stl_mpc_ros.ros.conversions import twist_message
from stl_mpc_ros.ros.topics import latched
from stl_mpc_ros.sim.gazebo.installation import PREFIX_VARIABLE

PILLAR = {"regions": {"pillar": {"center": [2.3, 1], "radius": 0.2}}, "obstacles": ["pillar"]}


def run_demo(*arguments):
    command = [sys.executable, "-m", "stl_mpc_ros", "demo", "--simulator", "gazebo"]
    return subprocess.run([*command, *arguments], cwd=ROOT, capture_output=True, text=True)


def demo(*arguments):
    done = run_demo("--json", *arguments)
    assert done.stdout, done.stderr
    return done.returncode, json.loads(done.stdout)


def test_a_mission_round_a_pillar_is_met_with_no_contact(gazebo, mission_file, tmp_path):
    """Its signal is due before the simulator has sent anything."""
    site = PILLAR | {"regions": PILLAR["regions"] | {"goal": box(3.6, 1, 0.4)}}
    site["signals"] = {"open": {"initial": False}}
    mission = mission_file("F[0,7] (goal & open)", robot={"radius": 0.2}, **site)
    options = "--lockstep", "--signal", "open=true@0", "--plot", tmp_path / "run.png"
    status, summary = demo(mission, *options)
    assert (status, summary["verdict"], summary["contacts"]) == (0, "satisfied", {})


def test_the_demo_is_violated_by_a_contact_that_only_gazebo_reports(gazebo, mission_file, tmp_path):
    """The point robot's path clears the wall by 3 mm, but its bumper has a radius of 5 mm."""
    regions = {"wall": {"x": [0, 2], "y": [1.003, 2]}}
    mission = mission_file("G[0,1] room", regions=regions, obstacles=["wall"])
    status, summary = demo(mission, "--lockstep", "--plot", tmp_path / "run.png")
    assert (status, summary["verdict"], list(summary["contacts"])) == (1, "violated", ["wall"])


def test_the_node_stops_collides_resets_and_reports_a_dead_gazebo(gazebo, probes, mission_file):
    probe, contacts = probes(Probe), []
    mission = mission_file("F A", robot={"radius": 0.2}, **PILLAR)
    node = probe.start("gazebo_node", mission=mission, clock_speed=4, command_timeout=0.4)
    commands = probe.node.create_publisher(probe.command_topic.msg_type, "cmd_vel", 1)
    reset = probe.node.create_client(Trigger, "gazebo/reset")
    probe.node.create_subscription(
        String, "gazebo/contacts", lambda m: contacts.append(json.loads(m.data)), latched()
    )
    probe.until(lambda: contacts and probe.truth and reset.service_is_ready())
    probe.until(lambda: commands.get_subscription_count() == 2)  # the probe listens too
    forward = twist_message(Twist(0.4 + 0j))

    commands.publish(forward)
    probe.until(lambda: abs(probe.truth[-1].velocity) > 0.1)
    probe.until(lambda: abs(probe.truth[-1].velocity) < 1e-3)
    assert (probe.truth[-1].pose.position, contacts[-1]) == (pytest.approx(1.16 + 1j, abs=0.02), [])

    probe.until(lambda: commands.publish(forward) or contacts[-1])
    assert contacts[-1] == ["pillar"]
    touched_at = probe.truth[-1].time
    probe.until(lambda: probe.truth[-1].time > touched_at + 1)  # so that no command is on its way

    reset.call_async(Trigger.Request())
    probe.until(lambda: not contacts[-1] and abs(probe.truth[-1].pose.position - (1 + 1j)) < 1e-3)
    assert probe.truth[-1].time > touched_at

    (child,) = psutil.Process(node.pid).children()
    child.kill()
    assert node.wait(60) == 2
    assert "error: Gazebo has ended" in probe.log


def test_without_gazebo_the_node_and_the_demo_say_how_to_get_it(probes, cli, tmp_path, monkeypatch):
    monkeypatch.setenv(PREFIX_VARIABLE, str(tmp_path))
    probe, printed = probes(Probe), cli("demo", "--simulator", "gazebo")
    assert (probe.start("gazebo_node").wait(60), printed.status) == (2, 2)
    assert "run scripts/gazebo" in probe.log
    assert "run scripts/gazebo" in printed.err


def test_the_demo_says_only_why_a_gazebo_has_ended(tmp_path, monkeypatch):
    """This installation is found, but fails once it is given a world."""
    python = tmp_path / "bin" / "python3"
    python.parent.mkdir()
    python.write_text('#!/bin/sh\n[ -z "$2" ] || { echo "no renderer" >&2; exit 1; }\n')
    python.chmod(0o755)
    monkeypatch.setenv(PREFIX_VARIABLE, str(tmp_path))
    done = run_demo("--lockstep")
    assert done.returncode == 2
    assert done.stderr.splitlines()[-1] == "error: Gazebo has ended; it last said: no renderer"


@pytest.mark.parametrize("option", ["--lag 0", "--drive holonomic", "--input cmd_accel"])
def test_an_option_that_cannot_apply_is_refused(cli, option):
    printed = cli("demo", "--simulator", "gazebo", *option.split())
    assert printed.status == 2
    assert f"{option.removesuffix(' 0')} does not apply to Gazebo" in printed.err
