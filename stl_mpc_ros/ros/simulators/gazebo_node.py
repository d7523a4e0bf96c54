"""The `gazebo` node: a differential robot in a mission's world, on the topics of a real one."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from rclpy.node import Node

from stl_mpc_ros.arrays import POSITION
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.robot.driving.drives import Twist
from stl_mpc_ros.ros.simulators.contacts import Contacts
from stl_mpc_ros.ros.simulators.parameters import GAZEBO
from stl_mpc_ros.ros.simulators.preset import flaws_of, sensors_of
from stl_mpc_ros.ros.simulators.scene import Scene
from stl_mpc_ros.ros.simulators.scene_node import SceneNode
from stl_mpc_ros.sim.flaws.localiser import Localiser
from stl_mpc_ros.sim.gazebo.robot_sdf import PERIOD, DifferentialRobot, PlacedRobot
from stl_mpc_ros.sim.gazebo.simulation import TeamSimulation
from stl_mpc_ros.sim.gazebo.world_sdf import Solid
from stl_mpc_ros.sim.scene.contact import TRUE_WALLS
from stl_mpc_ros.sim.start import check_true_start
from stl_mpc_ros.world.frames import Pose


class GazeboScene(Scene):
    def __init__(self, node: Node, values: Mapping[str, Any], mission: Mission) -> None:
        super().__init__(node, values, mission)
        self._people_start, self._seed = values["people_start"], values["seed"]
        self._gazebo: TeamSimulation | None = None
        self._placed: dict[str, PlacedRobot] = {}
        self._commands: list[Callable[[float], Twist]] = []
        # Each tick is one period of Gazebo's time, so the clock must be the node's own.
        self.speed = self.speed or (0.0 if values["lockstep"] else 1.0)

    def add(self, name: str, robot: PlacedRobot, command: Callable[[float], Twist]) -> None:
        """`command` gives the one that holds at a time."""
        self._placed[name] = robot
        self._commands.append(command)

    def open(self) -> None:
        world = self.world
        obstacles: dict[str, Solid] = {**world.obstacles.by_name, **world.objects}
        if world.obstacles.map is not None and world.obstacles.map is not self.mission.map:
            obstacles = {**world.obstacles.shapes, TRUE_WALLS: world.obstacles.map, **world.objects}
        self._gazebo = TeamSimulation(
            obstacles, world.people, self._placed, self._people_start, self._seed
        )
        self.robots = dict(zip(self._placed, self._gazebo.robots, strict=True))

    def advance_to(self, now: float) -> None:
        assert self._gazebo is not None
        if self._has_set_off:
            self._gazebo.step(*(command(now) for command in self._commands))
        else:  # the world stands still until then, so that runs are alike
            self._gazebo.process.check()

    def reset(self) -> None:
        assert self._gazebo is not None
        self._gazebo.reset()
        super().reset()

    def close(self) -> None:
        if self._gazebo is not None:
            self._gazebo.process.close()


class GazeboNode(SceneNode[GazeboScene]):
    node_name, settings, scene_type = "gazebo", GAZEBO, GazeboScene
    period = PERIOD

    def join(self, scene: GazeboScene) -> None:
        values, mission, self._scene = self._values, self._mission, scene
        # Obstacles are hollow in Gazebo, which would report no contact inside one.
        check_true_start(mission, scene.world, values["world"] or mission.source)
        start = Pose(complex(*mission.start_state()[POSITION]), mission.robot.start_yaw)
        self._model = _robot(mission, values)
        self._command, self._commanded_at = Twist(), -math.inf
        scene.add(mission.robot_name, PlacedRobot(self._model, start), self._command_at)

    def connect(self) -> None:
        self._robot = self._scene.robots[self._mission.robot_name]
        self._contacts = Contacts(self)
        self.run(self._values | {"clock_speed": self._scene.speed}, PERIOD, self._model.rendered)
        self._restart_sensors()

    def step(self, now: float) -> None:
        self._contacts.note(self._robot.touched, now)
        truth = replace(self._robot.truth, time=now)
        self.topics.publish(truth, replace(self._robot.odometry, time=now))
        if self.topics.sensors.publish(truth, self.elapsed):
            self._scene.draw(now)

    def drive(self, twist: Twist) -> None:
        self._command, self._commanded_at = twist, self.now

    def set_off(self) -> None:
        self._restart_sensors()
        self._scene.set_off(self.now)

    def reset(self) -> None:
        self._command = Twist()
        self._restart_sensors()
        self._contacts.reset()

    def _command_at(self, now: float) -> Twist:
        is_fresh = now - self._commanded_at <= self._values["command_timeout"] + PERIOD / 2
        return self._command if is_fresh else Twist()

    def _restart_sensors(self) -> None:
        flaws = flaws_of(self._values).localiser
        localiser = Localiser(flaws, self._values["seed"]) if flaws else None
        self.topics.use(localiser, [each.feed(self._mission.docks) for each in self._robot.sensors])


def _robot(mission: Mission, values: Mapping[str, Any]) -> DifferentialRobot:
    robot, laser = mission.robot, flaws_of(values).laser
    sensors = sensors_of(values, laser, robot, "gazebo")
    return DifferentialRobot.of(robot, values["max_angular_speed"], laser, sensors)
