"""The node's stack on a simulated robot with a laser, in a room, with its truth kept."""

import math
from dataclasses import replace

import numpy as np

from stl_mpc_ros.arrays import as_columns
from stl_mpc_ros.mission.parsing.tasks import task_of
from stl_mpc_ros.robot.driving.drives import DriveSettings
from stl_mpc_ros.robot.nav2.empty_mission import empty_mission
from stl_mpc_ros.robot.stack import StackSettings
from stl_mpc_ros.sim.base import BaseSettings, base_for
from stl_mpc_ros.sim.flaws.localiser import Localiser
from stl_mpc_ros.sim.flaws.sets import Flaws
from stl_mpc_ros.sim.scene.laser import Laser
from stl_mpc_ros.sim.scene.world import World
from stl_mpc_ros.sim.simulated_robot import SimulatedRobot
from stl_mpc_ros.world.frames import Pose
from stl_mpc_ros.world.obstacles import Obstacles
from stl_mpc_ros.world.occupancy import OccupancyMap
from stl_mpc_ros.world.shapes import Circle

PERIOD, RADIUS, IDEAL = 0.05, 0.175, Flaws(lag=0.1)


def floor(width, height, *boxes, cell=0.05):
    """A walled room, with boxes as x0, x1, y0, y1."""
    blocked = np.pad(np.zeros((round(height / cell) - 4, round(width / cell) - 4), bool), 2)
    blocked[:2] = blocked[-2:] = blocked[:, :2] = blocked[:, -2:] = True
    for x0, x1, y0, y1 in np.round(np.reshape(boxes, (-1, 4)) / cell).astype(int):
        blocked[y0:y1, x0:x1] = True
    return OccupancyMap(blocked, cell, (0.0, 0.0, 0.0))


class Outing:
    """`grid` is the robot's map. `truth` and `discs` are what is really there."""

    def __init__(
        self, grid, start, truth=None, discs=(), flaws=IDEAL, seed=0, drive="differential", **more
    ):
        mission = empty_mission(0.9, 0.4, RADIUS)
        robot = replace(mission.robot, start=(start.position.real, start.position.imag))
        mission = replace(mission, map=grid, frame="map", robot=robot)
        plant = BaseSettings(drive, max_angular_speed=1.9, lag=flaws.lag, seed=seed)
        self.base = base_for(mission, replace(plant, wheels=flaws.wheels), start.yaw)
        shapes = {str(at): Circle((x, y), size) for at, (x, y, size) in enumerate(discs)}
        self.truth = Obstacles(shapes, truth or grid, RADIUS)
        self.laser = flaws.laser and Laser(flaws.laser, World(self.truth), seed)
        localiser = flaws.localiser and Localiser(flaws.localiser, seed)
        settings = StackSettings(PERIOD, DriveSettings(drive, 1.9), **more)
        self.robot = SimulatedRobot(
            mission, self.base, settings, self._on_reply, laser=self.laser, localiser=localiser
        )
        self.stack, self.pilot = self.robot.stack, self.robot.stack.pilot
        # What the laser's driver does to a scan, and the localiser to a pose.
        self.spoil, self.mislead = lambda scan: scan, lambda pose, spread: (pose, spread)
        add_scan, add_pose = self.stack.add_scan, self.stack.source.add_pose

        def add_misled(time, pose, frame, *spread):
            pose, spread = self.mislead(pose, spread)
            add_pose(time, pose, frame, *spread)

        self.stack.add_scan = lambda scan, *rest: add_scan(self.spoil(scan), *rest)
        self.stack.source.add_pose = add_misled
        self.states, self.twists, self.results, self.admissions, self.said = [], [], [], [], set()

    @property
    def time(self):
        return len(self.states) * PERIOD

    @property
    def position(self):
        return self.base.truth.pose.position

    @property
    def gap(self):
        path = np.array([each.pose.position for each in self.states])
        return self.truth.clearance(as_columns(path)).min()

    @property
    def messages(self):
        return "; ".join(self.said)

    def run(self, seconds, until=lambda: False):
        for _ in range(round(seconds / PERIOD)):
            if until():
                break
            self.base.advance_to(now := self.time)
            self.robot.sense()
            self.twists.append(self.robot.tick(now).twist)
            self.states.append(self.base.truth)
            self.said |= {e.text for e in self.stack.diagnostics(now, [self.stack.fault(now)])}
        return self

    def send(self, goal, formula="F[0,60] goal", size=0.25):
        self.run(1.0 * (not self.states))
        mission = self.pilot.mission
        mission = replace(mission, regions={"goal": Circle((goal.real, goal.imag), size)})
        self.results, self.began = [], self.time
        self.stack.offer([task_of("go", formula, mission, 0)], self.time)
        return self

    def go(self, goal, formula="F[0,60] goal", size=0.25):
        """Gives the seconds that it took; infinity unless it truly arrived, and touched nothing."""
        self.send(goal, formula, size)
        return self.finish(goal, size)

    def finish(self, goal, size=0.25):
        self.run(80, lambda: self.results or not all(each.accepted for each in self.admissions))
        is_met = [each.verdict for each in self.results] == ["satisfied"]
        has_arrived = min(abs(e.pose.position - goal) for e in self.states[-100:]) < size
        has_arrived &= self.gap > 0
        return self.time - self.began if is_met and has_arrived else math.inf

    def _on_reply(self, reply, _):
        assert not reply.error, reply.error
        self.admissions += reply.admissions
        self.results += [result for result, _ in reply.results]


def at(x, y, yaw=0.0):
    return Pose(complex(x, y), yaw)
