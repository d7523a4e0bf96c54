"""A mission with a cart or a dock, run by the node's stack in a room, with its truth kept."""

import math
from dataclasses import replace

import numpy as np

from stl_mpc_ros import load_mission
from stl_mpc_ros.robot.driving.drives import DriveSettings
from stl_mpc_ros.robot.driving.velocity_loop import AccelSettings
from stl_mpc_ros.robot.stack import StackSettings
from stl_mpc_ros.sim.base import BaseSettings, base_for
from stl_mpc_ros.sim.flaws.localiser import Localiser
from stl_mpc_ros.sim.flaws.sets import Flaws
from stl_mpc_ros.sim.scene.laser import Laser
from stl_mpc_ros.sim.scene.world import World
from stl_mpc_ros.sim.simulated_robot import SimulatedRobot

PERIOD, IDEAL = 0.05, Flaws(lag=0.15)
CART = [[0.5, 0.3], [-0.5, 0.3], [-0.5, -0.3], [0.5, -0.3]]
ROOM = [(-1, 9, -1, 0), (-1, 9, 6, 7), (-1, 0, 0, 6), (8, 9, 0, 6)]


def spot(x, y, radius=0.25, **more):
    return {"center": [x, y], "radius": radius} | more


def yard_mission(formula, regions, walls=(), start=(1.5, 1), robot=(), tasks=(), **more):
    """`walls` are boxes as x0, x1, y0, y1, in a room of 8 by 6 m."""
    boxes = {f"wall{at}": {"x": e[:2], "y": e[2:]} for at, e in enumerate([*ROOM, *walls])}
    limits = {"max_speed": 0.8, "max_acceleration": 0.5, "start": start, "footprint": CART}
    contents = {"dt": 0.5, "prefer": "time", "frame": "map", "robot": limits | dict(robot)}
    tasks = ({"go": {"formula": formula}} if formula else {}) | dict(tasks)
    return load_mission(
        contents | {"regions": boxes | regions, "obstacles": list(boxes), "tasks": tasks} | more
    )


class Yard:
    def __init__(self, mission, yaw=0.0, drive="differential", flaws=IDEAL, stack=(), **plant):
        plant = BaseSettings(
            drive, max_angular_speed=1.5, lag=flaws.lag, wheels=flaws.wheels, **plant
        )
        self.mission, self.base = mission, base_for(mission, plant, yaw)
        self.laser = flaws.laser and Laser(flaws.laser, World(mission.obstacles), plant.seed)
        localiser = flaws.localiser and Localiser(flaws.localiser, plant.seed)
        fields = {"drive": DriveSettings(drive), "accel": AccelSettings("body")} | dict(stack)
        self.robot = SimulatedRobot(
            mission,
            self.base,
            StackSettings(PERIOD, **fields),
            self._on_reply,
            laser=self.laser,
            localiser=localiser,
        )
        self.stack, self.has_scans, self.mislead = self.robot.stack, lambda: True, lambda pose: pose
        add_scan, add_pose = self.stack.add_scan, self.stack.source.add_pose
        self.stack.add_scan = lambda *given: self.has_scans() and add_scan(*given)
        self.stack.source.add_pose = lambda t, pose, *rest: add_pose(t, self.mislead(pose), *rest)
        self.states, self.results, self.admissions, self.said = [], [], [], set()
        self.each_tick = lambda: None
        self.robot.warm_up()

    @property
    def time(self):
        return len(self.states) * PERIOD

    @property
    def position(self):
        return self.base.truth.pose.position

    @property
    def points(self):
        return np.array([each.pose.position for each in self.states])

    @property
    def yaws(self):
        return np.unwrap([each.pose.yaw for each in self.states])

    @property
    def speeds(self):
        """Along its heading."""
        return np.array([(each.velocity / each.pose.heading).real for each in self.states])

    @property
    def gap(self):
        return self.mission.obstacles.clearance_at(self.points, self.yaws, 1.0).min()

    @property
    def verdicts(self):
        return [each.verdict for each in self.results]

    @property
    def messages(self):
        return "; ".join(self.said)

    def put(self, **shapes):
        """Things that only the laser can tell of, in place of any that were put before."""
        known = self.mission.obstacles
        self.laser.world = World(replace(known, shapes={**known.shapes, **shapes}))

    def run(self, seconds, until=lambda: False):
        for _ in range(math.ceil(seconds / PERIOD)):
            if until():
                break
            self.base.advance_to(now := self.time)
            self.each_tick()
            self.robot.sense()
            self.robot.tick(now)
            self.states.append(self.base.truth)
            self.said |= {e.text for e in self.stack.diagnostics(now, [self.stack.fault(now)])}
        return self

    def finish(self, seconds=200):
        known = len(self.results)
        return self.run(seconds, lambda: len(self.results) > known)

    def _on_reply(self, reply, _):
        assert not reply.error, reply.error
        self.admissions += reply.admissions
        self.results += [result for result, _ in reply.results]
