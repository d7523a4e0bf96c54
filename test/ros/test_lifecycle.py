import pytest
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from probe import Probe
from rcl_interfaces.srv import DescribeParameters, SetParameters
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger
from support import ROOT
from world import World

from stl_mpc_ros.robot.drives import Twist
from stl_mpc_ros.ros.parameters import PLANNER, SIMULATOR


def change(world, transition):
    return world.call(ChangeState, "change_state", transition=Transition(id=transition)).success


def set_parameter(world, name, value):
    parameter = Parameter(name, value=value).to_parameter_msg()
    return world.call(SetParameters, "set_parameters", parameters=[parameter]).results[0]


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
    assert set_parameter(world, "max_speed", 0.8).successful
    assert change(world, Transition.TRANSITION_CONFIGURE)
    assert not set_parameter(world, "max_speed", 2.0).successful
    world.until_ready("inactive")
    world.fire()
    world.until(lambda: "not active" in world.log)
    assert world.commands == []

    assert change(world, Transition.TRANSITION_ACTIVATE)
    world.set_off()
    world.run(2)
    assert max(abs(each.velocity.real) for each in world.commands) <= 0.8
    assert change(world, Transition.TRANSITION_DEACTIVATE)
    world.run(1)
    assert (world.velocity, world.commands[-1]) == (0, Twist())

    for transition in ("CLEANUP", "CONFIGURE", "ACTIVATE"):
        assert change(world, getattr(Transition, f"TRANSITION_{transition}"))
    world.set_off()


def test_a_transition_out_of_turn_does_not_end_the_node(probes, mission_file):
    world = probes(World, mission_file("F[0,30] B"))
    world.set_off()
    client = world.node.create_client(ChangeState, "stl_mpc/change_state")
    world.until(client.service_is_ready)
    client.call_async(
        ChangeState.Request(transition=Transition(id=Transition.TRANSITION_CONFIGURE))
    )
    assert world.result()["verdict"] == "satisfied"


def test_missions_change_while_it_runs_and_cancel_stops_it(probes, mission_file):
    world = probes(World, mission_file("F[0,30] B"))
    world.set_off()
    refused = set_parameter(world, "mission", str(mission_file("F[9,0] C")))
    assert (refused.successful, "did you mean [0,9]" in refused.reason) == (False, True)
    world.run(0.5)
    assert (world.results, world.velocity > 0.5) == ([], True)

    assert set_parameter(
        world, "mission", str(mission_file(tasks={"north": {"formula": "F[0,30] C"}}))
    ).successful
    world.until(lambda: len(world.results) == 2)
    assert [(each["task"], each["verdict"]) for each in world.results] == [
        ("go", "undecided"),
        ("north", "satisfied"),
    ]

    assert set_parameter(world, "mission", str(mission_file("F[0,30] A"))).successful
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
