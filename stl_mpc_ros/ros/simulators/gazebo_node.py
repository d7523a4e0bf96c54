"""The `gazebo` node: a differential robot in a mission's world, on the topics of a real one."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from nav_msgs.msg import OccupancyGrid

from stl_mpc_ros.arrays import POSITION
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.robot.driving.drives import Twist
from stl_mpc_ros.ros import parameters
from stl_mpc_ros.ros.conversions import map_message
from stl_mpc_ros.ros.simulators.contacts import Contacts
from stl_mpc_ros.ros.simulators.crowd import Crowd
from stl_mpc_ros.ros.simulators.parameters import GAZEBO
from stl_mpc_ros.ros.simulators.preset import flaws_of, mission_of, sensors_of, world_of
from stl_mpc_ros.ros.simulators.simulator_node import SimulatorNode
from stl_mpc_ros.ros.topics import latched
from stl_mpc_ros.sim.flaws.localiser import Localiser
from stl_mpc_ros.sim.gazebo.robot_sdf import PERIOD, DifferentialRobot
from stl_mpc_ros.sim.gazebo.simulation import Simulation
from stl_mpc_ros.sim.gazebo.world_sdf import Solid
from stl_mpc_ros.sim.scene.contact import TRUE_WALLS
from stl_mpc_ros.sim.start import check_true_start
from stl_mpc_ros.world.frames import Pose


class GazeboNode(SimulatorNode):
    def __init__(self) -> None:
        super().__init__("gazebo", GAZEBO)
        self._gazebo: Simulation | None = None

    def start(self) -> None:
        values = parameters.values(self, GAZEBO)
        mission = mission_of(values)
        world = world_of(values, mission, self.get_logger().warning)
        # Obstacles are hollow in Gazebo, which would report no contact inside one.
        check_true_start(mission, world, values["world"] or mission.source)
        start = Pose(complex(*mission.start_state()[POSITION]), mission.robot.start_yaw)
        robot = _robot(mission, values)
        obstacles: dict[str, Solid] = {**world.obstacles.by_name, **world.objects}
        if world.obstacles.map is not None and world.obstacles.map is not mission.map:
            obstacles = {**world.obstacles.shapes, TRUE_WALLS: world.obstacles.map, **world.objects}
        self._gazebo = Simulation(
            obstacles, world.people, robot, start, values["people_start"], values["seed"]
        )
        self._timeout = values["command_timeout"]
        self._command, self._commanded_at = Twist(), -math.inf
        self._contacts = Contacts(self)
        self._crowd = Crowd(self, world.people, values["people_start"]) if world.people else None
        if values["publish_map"] and mission.map is not None:
            message = map_message(mission.map, mission.frame or "map")
            self.create_publisher(OccupancyGrid, "map", latched()).publish(message)
        # Each tick is one period of Gazebo's time, so the clock must be this node's own.
        speed = values["clock_speed"] or (0.0 if values["lockstep"] else 1.0)
        self.run(values | {"clock_speed": speed}, PERIOD, robot.rendered)
        self._docks = mission.docks
        self._localiser, self._seed = flaws_of(values).localiser, values["seed"]
        self._restart_sensors()

    def step(self, now: float) -> None:
        gazebo = self._gazebo
        assert gazebo is not None
        if self.set_off_at is None:  # the world stands still until then, so that runs are alike
            gazebo.process.check()
        else:
            is_fresh = now - self._commanded_at <= self._timeout + PERIOD / 2
            gazebo.step(self._command if is_fresh else Twist())
        self._contacts.note(gazebo.robot.touched, now)
        truth = replace(gazebo.robot.truth, time=now)
        self.topics.publish(truth, replace(gazebo.robot.odometry, time=now))
        if self.topics.sensors.publish(truth, self.elapsed) and self._crowd is not None:
            self._crowd.draw(now)

    def drive(self, twist: Twist) -> None:
        self._command, self._commanded_at = twist, self.now

    def set_off(self) -> None:
        self._restart_sensors()
        if self._crowd is not None:
            self._crowd.set_off(self.now)

    def reset(self) -> None:
        assert self._gazebo is not None
        self._gazebo.reset()
        self._restart_sensors()
        self._contacts.reset()
        if self._crowd is not None:
            self._crowd.reset()

    def finish(self) -> None:
        if self._gazebo is not None:
            self._gazebo.process.close()

    def _restart_sensors(self) -> None:
        gazebo = self._gazebo
        assert gazebo is not None
        localiser = Localiser(self._localiser, self._seed) if self._localiser else None
        self.topics.use(localiser, [each.feed(self._docks) for each in gazebo.robot.sensors])


def _robot(mission: Mission, values: Mapping[str, Any]) -> DifferentialRobot:
    robot, laser = mission.robot, flaws_of(values).laser
    sensors = sensors_of(values, laser, robot, "gazebo")
    return DifferentialRobot.of(robot, values["max_angular_speed"], laser, sensors)
