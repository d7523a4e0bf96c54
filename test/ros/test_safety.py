"""The safety filter, the checks of the start and standing rules, on the real node."""

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from scenarios import path_of
from std_srvs.srv import Trigger
from support import box
from world import World

from stl_mpc_ros import load_mission
from stl_mpc_ros.robot.safety.filter import MIN_GAP
from stl_mpc_ros.sim.base import Base, BaseSettings
from stl_mpc_ros.world.frames import Pose


def test_the_filter_holds_a_base_that_is_thrown_at_a_wall(probes, mission_file):
    wall = {"regions": {"wall": {"x": [0, 10], "y": [-1, 0]}}, "obstacles": ["wall"]}
    world = probes(World, mission_file("F[0,20] A", robot={"radius": 0.2}, **wall))
    world.set_off()
    world.base.push(-0.4j)
    world.run(0.2)
    world.base.push(1j * (0.21 - world.base.truth.pose.position.imag))
    world.until(lambda: world.says("the safety filter holds the robot back from wall"))
    assert world.status.level == DiagnosticStatus.WARN
    result, gap = world.result(), min(each.state[2] for each in world.truth) - 0.2
    assert (result["verdict"], result["reason"]) == ("satisfied", None)
    assert max(gap - 0.005, 0) < result["clearance"] < MIN_GAP


def test_a_start_far_outside_the_room_is_an_error_and_nothing_moves(probes, mission_file):
    world = probes(World, mission_file("F[0,6] A & G[0,6] room", robot={"start": [40, 3]}))
    world.until_ready()
    world.fire()
    world.until(lambda: world.says("the robot seems to be at (40, 3)"))
    assert (world.status.level, world.keys["state"]) == (DiagnosticStatus.ERROR, "stopped")
    assert "30 m from where" in world.result()["reason"]
    assert not np.any([each.velocity for each in world.commands])


def test_a_differential_base_under_the_default_drive_is_named(probes, mission_file):
    base = Base(BaseSettings("differential", 1.0), Pose(1 + 1j), 1000.0)
    world = probes(World, mission_file("F[0,30] B"), base=base)
    world.set_off()
    assert "'drive' to differential" in world.result()["reason"]
    world.until(lambda: world.velocity == 0 and world.says("'drive' to differential"))
    assert world.status.level == DiagnosticStatus.ERROR


def test_a_standing_rule_binds_new_tasks_after_a_cancel_and_a_dead_solver(probes, mission_file):
    """The stairs lie across the straight way between the start and A."""
    regions = {"stairs": box(4.5, 1, 1), "home": box(1, 1)}
    mission = mission_file(tasks={"rules": {"formula": "G !stairs"}}, regions=regions)
    world, stairs = probes(World, mission), load_mission(mission).regions["stairs"]

    def go_round_to(goal):
        world.until_ready()
        count = len(world.commands)
        world.run(2)
        assert not any(each.velocity for each in world.commands[count:])
        assert world.offer(f"tasks: {{to_{goal}: {{formula: F {goal}}}}}")["accepted"]
        assert world.result_of(f"to_{goal}")["verdict"] == "satisfied"
        assert load_mission(mission).regions[goal].distance(path_of(world)[-40:]).min() < 0
        assert stairs.distance(path_of(world)).min() > 0

    world.until_ready("running")
    assert world.call(Trigger, "cancel").success
    go_round_to("A")
    assert world.offer("tasks: {up: {formula: F B}}")["accepted"]
    world.until(lambda: world.velocity > 0.5)
    world.solver_process.kill()
    assert "process ended" in world.result_of("up")["reason"]
    go_round_to("home")
