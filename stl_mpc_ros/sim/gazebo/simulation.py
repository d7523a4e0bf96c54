"""A robot in Gazebo, stepped a period at a time, in this package's types and the map's frame."""

from __future__ import annotations

import math
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from stl_mpc_ros.errors import quoted
from stl_mpc_ros.robot.driving.drives import Twist
from stl_mpc_ros.sim.gazebo import server
from stl_mpc_ros.sim.gazebo.bodies import Bodies
from stl_mpc_ros.sim.gazebo.installation import find_gazebo
from stl_mpc_ros.sim.gazebo.process import GazeboProcess
from stl_mpc_ros.sim.gazebo.robot_sdf import PERIOD, DifferentialRobot, periods_of
from stl_mpc_ros.sim.gazebo.sensors import RenderedSensor
from stl_mpc_ros.sim.gazebo.world_sdf import (
    HIDDEN,
    Solid,
    obstacle_model,
    person_model,
    write_world,
)
from stl_mpc_ros.sim.scene.people import People
from stl_mpc_ros.sim.sensors.feeds import sensor_seed
from stl_mpc_ros.world.frames import Odometry, Pose, wrapped

START_TIMEOUT, STEP_TIMEOUT = 50.0, 20.0  # s of wall time

_SETTLING = 0.5  # s for the robot to come to rest on its wheels

Move = tuple[float, float, float, float]  # x, y, z and yaw, in Gazebo's frame


class Simulation:
    """Any method may raise GazeboError."""

    # As of the last step. The caller fills in the times.
    truth: Odometry
    odometry: Odometry  # of the wheels
    touched: list[str]

    def __init__(
        self,
        obstacles: Mapping[str, Solid],
        people: People,
        robot: DifferentialRobot,
        start: Pose,
        people_start: float = 0.0,
        seed: int = 0,
    ) -> None:
        self._robot, self._start, self._people_start = robot, start, people_start
        self.sensors = [
            RenderedSensor(each, sensor_seed(seed, at)) for at, each in enumerate(robot.rendered)
        ]
        self._periods_per_scan = periods_of(robot.rendered[0])
        self._bodies = Bodies(people)
        self._names = {obstacle_model(index): name for index, name in enumerate(obstacles)}
        self._placed: dict[str, Move] = {}
        self._periods = 0
        installation = find_gazebo()
        # The files are gone once Gazebo has read them, so even a kill leaves none behind.
        with tempfile.TemporaryDirectory(prefix="stl_mpc_gazebo_") as folder:
            solids = list(obstacles.values())
            world = write_world(Path(folder), solids, self._bodies.count, robot, start)
            self.process = GazeboProcess(installation, world)
            try:
                self._place_at_start(START_TIMEOUT)
            except BaseException:
                self.process.close()
                raise

    def step(self, command: Twist) -> None:
        """Drive for one period. The first brings a new rendering of the first sensor."""
        self._people_time += PERIOD
        for sensor in self.sensors:
            sensor.note_step(PERIOD)
        before = self.truth.pose
        self._read(self._run(1, command, self._people_moves(), STEP_TIMEOUT))
        # Gazebo's own figures for these lag, and go wild where the yaw wraps round.
        after = self.truth.pose
        velocity = (after.position - before.position) / PERIOD
        self.truth = Odometry(0.0, after, velocity, wrapped(after.yaw - before.yaw) / PERIOD)

    def reset(self) -> None:
        """Put the robot and the people back. The wheels must stop first, or they would drive on."""
        self._run(self._whole_scans(self._braking_time), Twist(), {}, START_TIMEOUT)
        self._place_at_start(STEP_TIMEOUT)

    def _place_at_start(self, timeout: float) -> None:
        self._people_time = self._people_start
        for sensor in self.sensors:
            sensor.restart()
        moves = self._people_moves() | {server.ROBOT: (0.0, 0.0, 0.0, self._start.yaw)}
        settling = max(_SETTLING, *(1 / each.rate for each in self._robot.rendered))
        answer = self._run(self._whole_scans(settling), Twist(), moves, timeout)
        self._odometry_frame = self._start @ _pose(*answer["odometry"]).inverse()
        self._read(answer | {"twist": (0.0, 0.0)})
        if periods := self._periods_per_scan - 1:  # so that the next step brings a scan
            self._run(periods, Twist(), {}, STEP_TIMEOUT)

    @property
    def _braking_time(self) -> float:
        wheels, robot = self.odometry, self._robot
        rolling = abs(wheels.velocity) / robot.max_acceleration
        return max(rolling, abs(wheels.turn_rate) / robot.max_angular_acceleration) + _SETTLING

    def _whole_scans(self, seconds: float) -> int:
        """The periods until the first scan that is at least so far ahead."""
        periods = math.ceil(seconds / PERIOD)
        return periods + -(self._periods + periods) % self._periods_per_scan

    def _run(
        self, periods: int, command: Twist, moves: Mapping[str, Move], timeout: float
    ) -> dict[str, Any]:
        self._periods += periods
        wanted = command.velocity.real, command.turn_rate
        request = {
            "steps": periods * round(PERIOD / server.STEP),
            "command": wanted if all(map(math.isfinite, wanted)) else (0.0, 0.0),
            "moves": moves,
        }
        return self.process.ask(request, timeout)

    def _people_moves(self) -> dict[str, Move]:
        """For the bodies that are not where they should be."""
        places = {person_model(i): (float(i), 0.0, HIDDEN, 0.0) for i in range(self._bodies.count)}
        for index, (name, position) in self._bodies.at(self._people_time).items():
            offset = position - self._start.position
            places[person_model(index)] = offset.real, offset.imag, 0.0, 0.0
            self._names[person_model(index)] = f"person {quoted(name)}"
        moves = {model: at for model, at in places.items() if at != self._placed.get(model)}
        self._placed = places
        return moves

    def _read(self, answer: Mapping[str, Any]) -> None:
        """It leaves `truth` at rest, as only a step can tell its velocity."""
        self.truth = Odometry(0.0, Pose(self._start.position) @ _pose(*answer["truth"]), 0j, 0.0)
        pose = self._odometry_frame @ _pose(*answer["odometry"])
        speed, turn_rate = answer["twist"]
        self.odometry = Odometry(0.0, pose, speed * pose.heading, turn_rate)
        self.touched = [self._names[each.partition("::")[0]] for each in answer["touched"]]
        for sensor, data in zip(self.sensors, answer["renderings"], strict=True):
            if data is not None:
                sensor.take_rendering(data, self.truth.pose)


def _pose(x: float, y: float, yaw: float) -> Pose:
    return Pose(complex(x, y), yaw)
