"""The node's real-time code on a robot in Gazebo, in lockstep and without ROS."""

import numpy as np

from benchmarks.contact.sighted import no_pictures
from stl_mpc_ros.robot.driving.drives import Twist
from stl_mpc_ros.sim.base import BaseSettings
from stl_mpc_ros.sim.gazebo.robot_sdf import PERIOD
from stl_mpc_ros.sim.gazebo.simulation import Simulation
from stl_mpc_ros.sim.piloted import simulate_base
from stl_mpc_ros.sim.scene.people import People
from stl_mpc_ros.world.frames import Odometry, Pose, wrapped


class Gyro:
    """The true turn rate, with the errors of a cheap gyro that has been calibrated at rest."""

    def __init__(self, seed):
        self._random = np.random.default_rng([seed, 6])
        self._scale, self._bias = self._random.normal([1, 0], [0.005, 0.0005]).tolist()

    def read(self, turn_rate):
        return turn_rate * self._scale + self._bias + float(self._random.normal(0, 0.005))


class GazeboBase:
    """It stands in for the built-in base. With a `gyro`, the wheels give only the speed."""

    settings = BaseSettings("differential")

    def __init__(self, obstacles, robot, start, seed, gyro=None):
        self._gazebo, self._gyro = Simulation(obstacles, People({}), robot, start, seed=seed), gyro
        self._command, self.touched, self.yaws = Twist(), set(), []  # a yaw for each period
        self.odometry = self._gazebo.robot.odometry

    def run(self, mission, settings, is_over, localiser=None):
        try:
            self._step()  # the first step brings a scan, so sweeps end as Gazebo renders
            with no_pictures():
                return simulate_base(
                    mission,
                    self,
                    settings,
                    feeds=[each.feed(mission.docks) for each in self._gazebo.robot.sensors],
                    localiser=localiser,
                    is_over=is_over,
                )
        finally:
            self._gazebo.process.close()

    def command(self, twist):
        self._command = twist

    def advance_to(self, time):
        while self.truth.time < time - 1e-6:
            self._step()

    def _step(self):
        gazebo, time = self._gazebo, len(self.yaws) * PERIOD
        gazebo.step(self._command)
        truth, wheels = gazebo.robot.truth, gazebo.robot.odometry
        self.truth = Odometry(time, truth.pose, truth.velocity, truth.turn_rate)
        self.touched.update(gazebo.robot.touched)
        self.yaws.append(truth.pose.yaw)
        if self._gyro is None:
            self.odometry = Odometry(time, wheels.pose, wheels.velocity, wheels.turn_rate)
            return
        speed = (wheels.velocity / wheels.pose.heading).real
        turn_rate, before = self._gyro.read(truth.turn_rate), self.odometry
        mean_speed = (speed + (before.velocity / before.pose.heading).real) / 2
        travel = mean_speed * PERIOD * Pose(0j, before.pose.yaw + turn_rate * PERIOD / 2).heading
        pose = Pose(before.pose.position + travel, wrapped(before.pose.yaw + turn_rate * PERIOD))
        self.odometry = Odometry(time, pose, speed * pose.heading, turn_rate)
