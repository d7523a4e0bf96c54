"""The node's stack on a simulated base, with the base's true path kept every 10 ms."""

import numpy as np

from stl_mpc_ros.robot.driving.drives import DriveSettings
from stl_mpc_ros.robot.driving.velocity_loop import AccelSettings
from stl_mpc_ros.robot.stack import StackSettings
from stl_mpc_ros.sim.base import BaseSettings, base_for
from stl_mpc_ros.sim.simulated_robot import SimulatedRobot

PERIOD, PROBES = 0.05, 5  # s between two commands, and probes of the truth in that time
TURN_RATE = 1.5  # rad/s


class Watched(SimulatedRobot):
    def __init__(self, mission, plant, yaw, reverse=True):
        """`plant` has fields of BaseSettings."""
        base = base_for(mission, BaseSettings(max_angular_speed=TURN_RATE, **plant), yaw)
        frame = "body" if plant["drive"] == "differential" else "mission"
        drive = DriveSettings(plant["drive"], TURN_RATE, reverse)
        settings = StackSettings(PERIOD, drive, AccelSettings(frame))
        super().__init__(mission, base, settings, self._on_reply)
        self.ticks, self._states = 0, [base.truth.state]
        self.results = []  # each with the times at which its task began and ended

    @property
    def now(self):
        return self.ticks * PERIOD

    @property
    def states(self):
        return np.array(self._states)

    def path(self, first=0.0, last=np.inf):
        """The true positions between two times."""
        times = np.arange(len(self._states)) * PERIOD / PROBES
        return self.states[(times >= first - 1e-6) & (times <= last + 1e-6), ::2]

    def move_on(self):
        """By one period."""
        for probe in range(1, PROBES + 1):
            self.base.advance_to((self.ticks + probe / PROBES) * PERIOD)
            self._states.append(self.base.truth.state)
        self.ticks += 1

    def run(self, seconds):
        for _ in range(round(seconds / PERIOD)):
            self.sense()
            self.tick(self.now)
            self.move_on()

    def _on_reply(self, reply, time):
        assert not reply.error, reply.error
        self.results += [(result, time - age, time) for result, age in reply.results]
