"""The `ir_sim` node: the first robot of an ir-sim world, on the topics of a real one."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path

from stl_mpc_ros.errors import InputError
from stl_mpc_ros.robot.driving.drives import Twist
from stl_mpc_ros.ros import parameters
from stl_mpc_ros.ros.simulators.contacts import Contacts
from stl_mpc_ros.ros.simulators.ir_sim_world import IrSimWorld
from stl_mpc_ros.ros.simulators.parameters import IR_SIM
from stl_mpc_ros.ros.simulators.simulator_node import SimulatorNode
from stl_mpc_ros.sensing.laser.scan import Mount
from stl_mpc_ros.sensing.sensors import SCAN
from stl_mpc_ros.sim.scene.laser import LaserSettings
from stl_mpc_ros.sim.sensors.feeds import Feed, Snapshots
from stl_mpc_ros.sim.sensors.mounted import MountedSensor

_MAX_STEPS = 10  # to catch up in one tick; after a longer gap, the world has stood still


class IrSimNode(SimulatorNode):
    def __init__(self) -> None:
        super().__init__("ir_sim", IR_SIM)

    def start(self) -> None:
        values = parameters.values(self, IR_SIM)
        if not values["world"]:
            raise InputError("set the parameter 'world' to an ir-sim world file", source="ir_sim")
        self._world = world = IrSimWorld(Path(values["world"]).absolute(), values["seed"])
        self._timeout = values["command_timeout"]
        self._time = -math.inf
        self._contacts = Contacts(self)
        self.reset()
        laser = MountedSensor(
            SCAN, LaserSettings(values["scan_rate"], mount=world.mount or Mount())
        )
        sensors = [] if world.mount is None else [laser]
        self.run(values, world.period, sensors)
        scans = Snapshots(laser.rate, 0.0, lambda time, _: replace(world.scan(), time=time))
        self.topics.use(None, [Feed(each, scans) for each in sensors])

    def reset(self) -> None:
        self._world.reset()
        self._command, self._commanded_at = Twist(), -math.inf
        self._contacts.reset()

    def drive(self, twist: Twist) -> None:
        self._command, self._commanded_at = twist, self._time

    def step(self, now: float) -> None:
        world = self._world
        if abs(now - self._time) > _MAX_STEPS * world.period:
            self._time = now - world.period
        while self._time < now - world.period / 2:
            is_fresh = 0 <= self._time - self._commanded_at <= self._timeout
            # The world stands still until the first command, so that runs are alike.
            if self._commanded_at > -math.inf:
                world.step(self._command if is_fresh else Twist())
            self._time += world.period
            self._contacts.note(world.touched, self._time)
        odometry = world.odometry(self._time)
        self.topics.publish(odometry, odometry)
        self.topics.sensors.publish(odometry, self.elapsed)
