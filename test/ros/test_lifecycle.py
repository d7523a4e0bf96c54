import signal

import pytest
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from probe import HELD, RACING, Probe
from rcl_interfaces.srv import DescribeParameters
from scenarios import on_each_base, strayed_in
from std_srvs.srv import Trigger
from support import ROOT, box
from world import World

from stl_mpc_ros.robot.driving.drives import Twist
from stl_mpc_ros.ros.parameters import FLEET, PLANNER
from stl_mpc_ros.ros.simulators.parameters import SIM_FLEET, SIMULATOR


def test_a_bad_mission_is_refused_as_the_command_line_refuses_it(probes, mission_file, cli):
    path, probe = mission_file("F[0,9] romm"), probes(Probe)
    assert probe.start("stl_mpc_node", mission=path).wait(60) == 2
    assert cli("plan", path).err in probe.log
    assert probe.commands == []


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [("command_rate", 0, "from 1 to 1000, not 0"), ("drive", "tank", "holonomic or differential")],
)
def test_a_parameter_out_of_range_is_refused(probes, name, value, words):
    probe = probes(Probe)
    assert probe.start("stl_mpc_node", **{name: value}).wait(60) == 2
    assert words in probe.log


def test_a_managed_node_moves_only_while_it_is_active(probes, mission_file):
    world = probes(World, mission_file("F[0,30] B"), autostart=False)
    assert world.call(GetState, "get_state").current_state.label == "unconfigured"
    described = world.call(
        DescribeParameters, "describe_parameters", names=list(PLANNER)
    ).descriptors
    assert all(each.description and each.additional_constraints for each in described)
    assert world.set_parameter("max_speed", 0.8).successful
    assert world.change_state(Transition.TRANSITION_CONFIGURE)
    assert not world.set_parameter("max_speed", 2.0).successful
    world.until_ready("inactive")
    world.fire()
    world.until(lambda: "not active" in world.log)
    assert world.commands == []

    assert world.change_state(Transition.TRANSITION_ACTIVATE)
    world.set_off()
    world.run(2)
    assert max(abs(each.velocity.real) for each in world.commands) <= 0.8
    assert world.change_state(Transition.TRANSITION_DEACTIVATE)
    world.run(1)
    assert (world.velocity, world.commands[-1]) == (0, Twist())
    assert world.result()["reason"] == "the node was deactivated"

    for transition in ("CLEANUP", "CONFIGURE", "ACTIVATE"):
        assert world.change_state(getattr(Transition, f"TRANSITION_{transition}"))
    world.set_off()

    # A transition out of turn does not end the node.
    client = world.node.create_client(ChangeState, "stl_mpc/change_state")
    world.until(client.service_is_ready, HELD)
    client.call_async(
        ChangeState.Request(transition=Transition(id=Transition.TRANSITION_CONFIGURE))
    )
    world.until(lambda: len(world.results) == 2, RACING)
    assert world.result()["verdict"] == "satisfied"


def test_missions_change_while_it_runs_and_cancel_stops_it(probes, mission_file):
    world = probes(World, mission_file("F[0,30] B"))
    world.set_off()
    refused = world.set_parameter("mission", str(mission_file("F[9,0] C")))
    assert (refused.successful, "did you mean [0,9]" in refused.reason) == (False, True)
    world.run(0.5)
    assert (world.results, world.velocity > 0.5) == ([], True)

    assert world.set_parameter(
        "mission", str(mission_file(tasks={"north": {"formula": "F[0,30] C"}}))
    ).successful
    world.until(lambda: len(world.results) == 2, RACING)
    assert [(each["task"], each["verdict"]) for each in world.results] == [
        ("go", "undecided"),
        ("north", "satisfied"),
    ]

    assert world.set_parameter("mission", str(mission_file("F[0,30] A"))).successful
    world.run(1)
    world.set_off()
    assert world.call(Trigger, "cancel").success
    world.run(4)
    count = len(world.commands)
    world.run(1)
    assert (world.velocity, len(world.commands)) == (0, count)


def test_the_manual_lists_every_parameter():
    planner, simulator = (ROOT / "docs" / "ros.md").read_text().split("## sim_robot")
    assert [name for name in PLANNER if f"`{name}`" not in planner] == []
    assert [name for name in SIMULATOR if f"`{name}`" not in simulator] == []
    for node, names, page in (("stl_fleet", FLEET, planner), ("sim_fleet", SIM_FLEET, simulator)):
        section = page.split(f"## {node}\n")[1].split("\n## ")[0]
        assert [name for name in names if f"`{name}`" not in section] == []


@on_each_base
def test_the_base_is_brought_to_rest_however_its_task_is_interrupted(probes, mission_file, base):
    mission = mission_file("F[0,60] far", regions={"far": box(95, 1)})
    world = probes(World, mission, **base)

    def change(*transitions):
        for each in transitions:
            assert world.change_state(getattr(Transition, f"TRANSITION_{each}"))

    def comes_to_rest(stop):
        world.until(lambda: world.velocity > 1)
        stop()
        world.run(4)
        assert world.velocity < 0.005
        assert strayed_in(world, 2) < 0.01

    def reason_after(stop):
        world.results.clear()
        world.set_off()
        comes_to_rest(stop)
        assert world.result()["verdict"] == "undecided"
        return world.result()["reason"]

    def halt_by(stop):
        """The velocity goes to zero at once, with no ramp."""
        reason = reason_after(stop)
        assert abs(next(e for e in reversed(world.commands) if e != Twist()).velocity) > 0.5
        return reason

    def pause_resume_and_cancel():
        comes_to_rest(lambda: world.call(Trigger, "pause"))
        world.until(lambda: world.keys["state"] == "paused")
        assert world.results == []
        world.call(Trigger, "resume")
        world.until(lambda: world.velocity > 1)
        world.call(Trigger, "cancel")

    def interrupt():
        world.planner.send_signal(signal.SIGINT)
        world.until(lambda: world.planner.poll() is not None)

    assert reason_after(pause_resume_and_cancel) is None
    assert "odometry jumped by" in halt_by(lambda: world.base.push(2j))
    assert halt_by(lambda: change("DEACTIVATE")) == "the node was deactivated"
    change("ACTIVATE")
    assert halt_by(lambda: change("DEACTIVATE", "CLEANUP")) == "the node was deactivated"
    change("CONFIGURE", "ACTIVATE")
    solver = world.solver_process
    assert halt_by(interrupt) == "the node was shut down"
    assert (world.planner.returncode, solver.is_running()) == (0, False)
