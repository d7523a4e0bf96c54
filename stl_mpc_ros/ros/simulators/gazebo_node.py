"""The `gazebo` node: a differential robot in a mission's world, on the topics of a real one."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from nav_msgs.msg import OccupancyGrid

from stl_mpc_ros.arrays import POSITION
from stl_mpc_ros.control.misplacement import inside_what
from stl_mpc_ros.errors import InputError
from stl_mpc_ros.mission.model import NO_MISSION, Mission
from stl_mpc_ros.mission.parsing.loader import load_mission
from stl_mpc_ros.robot.driving.drives import Twist
from stl_mpc_ros.ros import parameters
from stl_mpc_ros.ros.conversions import map_message
from stl_mpc_ros.ros.simulators.contacts import Contacts
from stl_mpc_ros.ros.simulators.crowd import Crowd
from stl_mpc_ros.ros.simulators.parameters import GAZEBO
from stl_mpc_ros.ros.simulators.preset import check_laser, flaws_of, radius_of
from stl_mpc_ros.ros.simulators.simulator_node import SimulatorNode
from stl_mpc_ros.ros.topics import latched
from stl_mpc_ros.sim.flaws.localiser import Localiser
from stl_mpc_ros.sim.gazebo.robot_sdf import PERIOD, DifferentialRobot
from stl_mpc_ros.sim.gazebo.simulation import Simulation
from stl_mpc_ros.sim.scene.contact import TRUE_WALLS
from stl_mpc_ros.sim.scene.scanner import Scanner
from stl_mpc_ros.sim.scene.true_world import true_world
from stl_mpc_ros.sim.scene.world import World
from stl_mpc_ros.world.frames import Pose


class GazeboNode(SimulatorNode):
    def __init__(self) -> None:
        super().__init__("gazebo", GAZEBO)
        self._gazebo: Simulation | None = None

    def start(self) -> None:
        values = parameters.values(self, GAZEBO)
        mission = load_mission(values["mission"]) if values["mission"] else NO_MISSION
        walls, people = (Path(values[key]) if values[key] else None for key in ("world", "people"))
        world = true_world(mission, walls, people, self.get_logger().warning)
        start, robot = _start(mission, world, values), _robot(mission, values)
        obstacles = world.obstacles.by_name
        if walls and world.obstacles.map is not None:
            obstacles = {**world.obstacles.shapes, TRUE_WALLS: world.obstacles.map}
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
        self.run(
            values | {"clock_speed": speed, "scan_rate": robot.scan_rate}, PERIOD, robot.laser.mount
        )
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
        self._contacts.note(gazebo.touched, now)
        truth = replace(gazebo.truth, time=now)
        self.topics.publish(truth, replace(gazebo.odometry, time=now))
        if self.topics.publish_scan(truth, lambda: gazebo.scan) and self._crowd is not None:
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
        scanner = None if gazebo.laser.is_instant else Scanner(gazebo.laser, gazebo.swept)
        self.topics.use(
            Localiser(self._localiser, self._seed) if self._localiser else None, scanner
        )


def _start(mission: Mission, world: World, values: Mapping[str, Any]) -> Pose:
    x, y = position = np.zeros(2) if mission is NO_MISSION else mission.start_state()[POSITION]
    # Obstacles are hollow in Gazebo, which would report no contact there.
    if cause := inside_what(position, world.obstacles):
        source = values["world"] or mission.source
        raise InputError(f"the robot's start, [{x:g}, {y:g}], is {cause}", source=source)
    return Pose(complex(x, y), values["start_yaw"])


def _robot(mission: Mission, values: Mapping[str, Any]) -> DifferentialRobot:
    check_laser(laser := flaws_of(values).laser, "gazebo")
    limits = mission.robot.within(
        values["max_acceleration"], values["max_speed"], radius_of(values)
    )
    return DifferentialRobot(
        limits.radius,
        limits.max_acceleration,
        limits.max_speed or math.inf,
        values["max_angular_speed"],
        laser,
    )
