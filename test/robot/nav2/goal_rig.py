"""The rig with a goal executor, wired as in the node, on a small map."""

import math
from dataclasses import replace

import numpy as np
from rig import Rig

from stl_mpc_ros.robot.nav2.empty_mission import empty_mission
from stl_mpc_ros.robot.nav2.goals import GoalSettings, NavGoal, StampedPose
from stl_mpc_ros.sim.scene.laser import Laser, LaserSettings
from stl_mpc_ros.sim.scene.people import People
from stl_mpc_ros.sim.scene.world import World
from stl_mpc_ros.world.frames import wrapped
from stl_mpc_ros.world.occupancy import OccupancyMap


def rooms(is_shut=False):
    """6 m by 4 m. A wall at x = 4 has a door at the top, and (5.4, 0.5) is walled in."""
    blocked = np.ones((40, 60), dtype=bool)
    blocked[1:-1, 1:-1] = False
    blocked[: 40 if is_shut else 28, 40:42] = True
    blocked[10, 48:] = blocked[:10, 48] = True
    return OccupancyMap(blocked, 0.1, (0.0, 0.0, 0.0))


def on_map(mission=None, start=(1.0, 1.0), grid=rooms()):  # noqa: B008
    mission = mission or empty_mission(0.8, 0.6, 0.15)
    return replace(mission, map=grid, frame="odom", robot=replace(mission.robot, start=start))


def at(x, y, yaw=0.0, frame="odom", stamp=0.0):
    return StampedPose(
        complex(x, y), (0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)), frame, stamp
    )


class Sent:
    """A goal, and all that its client was told."""

    def __init__(self, poses, **options):
        self.outcomes, self.feedback = [], []
        self.goal = NavGoal(poses, self.outcomes.append, self.feedback.append, **options)

    @property
    def outcome(self):
        (only,) = self.outcomes
        return only

    @property
    def cause(self):
        return self.outcome.failure and self.outcome.failure.cause


class GoalRig(Rig):
    def __init__(self, mission=None, lookup=None, drive="differential", lag=0.2, **settings):
        stack = {"goals": GoalSettings(**settings)}
        super().__init__(mission or on_map(), stack=stack, lookup=lookup, drive=drive, lag=lag)
        self.goals, self.laser = self.stack.goals, None
        self.run(0.2)

    @property
    def path(self):
        return np.array([truth.pose.position for _, truth in self.seen])

    def show(self, grid):
        """What is really there, to a laser."""
        obstacles = replace(self.pilot.mission.obstacles, map=grid)
        self.laser = Laser(LaserSettings(scan_beams=120), World(obstacles, People({})))

    def send(self, *poses, **options):
        sent = Sent(poses, **options)
        self.stack.take_goal(sent.goal)
        return sent

    def finish(self, sent):
        self.until(lambda: sent.outcomes)
        return sent

    def go(self, *poses, **options):
        return self.finish(self.send(*poses, **options))

    def stands_at(self, x, y, yaw=None):
        error = 0 if yaw is None else wrapped(self.base.truth.pose.yaw - yaw)
        return abs(self.position - complex(x, y)) <= 0.25 >= abs(error) and self.speed < 0.05

    def sense(self):
        super().sense()
        if self.laser is not None and self.steps % 8 == 0:
            self.stack.add_scan(self.laser.scan(self.time, self.base.truth.pose), self.time)
