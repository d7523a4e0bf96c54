"""Robots in Gazebo, stepped a period at a time, in this package's types and the map's frame."""

from __future__ import annotations

import math
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from stl_mpc_ros.errors import quoted
from stl_mpc_ros.robot.driving.drives import Twist
from stl_mpc_ros.sim.gazebo import server
from stl_mpc_ros.sim.gazebo.bodies import Bodies
from stl_mpc_ros.sim.gazebo.installation import find_gazebo
from stl_mpc_ros.sim.gazebo.process import GazeboProcess
from stl_mpc_ros.sim.gazebo.robot_sdf import PERIOD, DifferentialRobot, PlacedRobot, periods_of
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


class DrivenRobot:
    """One robot as of the last step. The caller fills in the times."""

    truth: Odometry
    odometry: Odometry  # of the wheels
    touched: list[str]

    def __init__(self, placed: PlacedRobot, origin: complex, seed: int) -> None:
        (self._robot, self.start), self._origin = placed, Pose(origin)
        self.sensors = [
            RenderedSensor(each, sensor_seed(seed, at))
            for at, each in enumerate(self._robot.rendered)
        ]

    @property
    def braking_time(self) -> float:
        wheels, robot = self.odometry, self._robot
        rolling = abs(wheels.velocity) / robot.max_acceleration
        return max(rolling, abs(wheels.turn_rate) / robot.max_angular_acceleration) + _SETTLING

    def read_start(self, answer: Mapping[str, Any], names: Mapping[str, str]) -> None:
        self._odometry_frame = self.start @ _pose(*answer["odometry"]).inverse()
        self._read({**answer, "twist": (0.0, 0.0)}, names)

    def read_step(self, answer: Mapping[str, Any], names: Mapping[str, str]) -> None:
        for sensor in self.sensors:
            sensor.note_step(PERIOD)
        before = self.truth.pose
        self._read(answer, names)
        # Gazebo's own figures for these lag, and go wild where the yaw wraps round.
        after = self.truth.pose
        velocity = (after.position - before.position) / PERIOD
        self.truth = Odometry(0.0, after, velocity, wrapped(after.yaw - before.yaw) / PERIOD)

    def _read(self, answer: Mapping[str, Any], names: Mapping[str, str]) -> None:
        """`names` are those of the models. It leaves `truth` at rest."""
        self.truth = Odometry(0.0, self._origin @ _pose(*answer["truth"]), 0j, 0.0)
        pose = self._odometry_frame @ _pose(*answer["odometry"])
        speed, turn_rate = answer["twist"]
        self.odometry = Odometry(0.0, pose, speed * pose.heading, turn_rate)
        self.touched = list(dict.fromkeys(names[e.partition("::")[0]] for e in answer["touched"]))
        for sensor, data in zip(self.sensors, answer["renderings"], strict=True):
            if data is not None:
                sensor.take_rendering(data, self.truth.pose)


class TeamSimulation:
    """Any method may raise GazeboError."""

    def __init__(
        self,
        obstacles: Mapping[str, Solid],
        people: People,
        robots: Mapping[str, PlacedRobot],
        people_start: float = 0.0,
        seed: int = 0,
    ) -> None:
        placed = list(robots.values())
        self._origin, self._people_start = placed[0].start.position, people_start
        self.robots = [DrivenRobot(each, self._origin, seed + at) for at, each in enumerate(placed)]
        self._periods_per_scan = periods_of(placed[0].robot.rendered[0])
        self._bodies = Bodies(people)
        self._names = {obstacle_model(index): name for index, name in enumerate(obstacles)}
        self._names |= {server.robot_model(i): f"robot {quoted(n)}" for i, n in enumerate(robots)}
        self._placed: dict[str, Move] = {}
        self._periods = 0
        installation = find_gazebo()
        # The files are gone once Gazebo has read them, so even a kill leaves none behind.
        with tempfile.TemporaryDirectory(prefix="stl_mpc_gazebo_") as folder:
            world = write_world(Path(folder), list(obstacles.values()), self._bodies.count, placed)
            self.process = GazeboProcess(installation, world)
            try:
                self._place_at_start(START_TIMEOUT)
            except BaseException:
                self.process.close()
                raise

    def step(self, *commands: Twist) -> None:
        """Drive each robot for one period. The first brings a new rendering of the first sensor."""
        self._people_time += PERIOD
        answers = self._run(1, self._people_moves(), STEP_TIMEOUT, commands)
        for robot, answer in zip(self.robots, answers, strict=True):
            robot.read_step(answer, self._names)

    def reset(self) -> None:
        """Put the robots and people back. The wheels must stop first, or they would drive on."""
        braking_time = max(each.braking_time for each in self.robots)
        self._run(self._whole_scans(braking_time), {}, START_TIMEOUT)
        self._place_at_start(STEP_TIMEOUT)

    def _place_at_start(self, timeout: float) -> None:
        self._people_time, settling = self._people_start, _SETTLING
        moves = self._people_moves()
        for index, robot in enumerate(self.robots):
            offset = robot.start.position - self._origin
            moves[server.robot_model(index)] = offset.real, offset.imag, 0.0, robot.start.yaw
            for each in robot.sensors:
                each.restart()
                settling = max(settling, 1 / each.sensor.rate)
        answers = self._run(self._whole_scans(settling), moves, timeout)
        for robot, answer in zip(self.robots, answers, strict=True):
            robot.read_start(answer, self._names)
        if periods := self._periods_per_scan - 1:  # so that the next step brings a scan
            self._run(periods, {}, STEP_TIMEOUT)

    def _whole_scans(self, seconds: float) -> int:
        """The periods until the first scan that is at least so far ahead."""
        periods = math.ceil(seconds / PERIOD)
        return periods + -(self._periods + periods) % self._periods_per_scan

    def _run(
        self, periods: int, moves: Mapping[str, Move], timeout: float, twists: Sequence[Twist] = ()
    ) -> list[dict[str, Any]]:
        """With no twists, all robots stop."""
        self._periods += periods
        wanted = [(e.velocity.real, e.turn_rate) for e in twists or [Twist()] * len(self.robots)]
        request = {
            "steps": periods * round(PERIOD / server.STEP),
            "commands": [each if all(map(math.isfinite, each)) else (0.0, 0.0) for each in wanted],
            "moves": moves,
        }
        return self.process.ask(request, timeout)

    def _people_moves(self) -> dict[str, Move]:
        """For the bodies that are not where they should be."""
        places = {person_model(i): (float(i), 0.0, HIDDEN, 0.0) for i in range(self._bodies.count)}
        for index, (name, position) in self._bodies.at(self._people_time).items():
            offset = position - self._origin
            places[person_model(index)] = offset.real, offset.imag, 0.0, 0.0
            self._names[person_model(index)] = f"person {quoted(name)}"
        moves = {model: at for model, at in places.items() if at != self._placed.get(model)}
        self._placed = places
        return moves


class Simulation(TeamSimulation):
    """Of one robot."""

    def __init__(
        self,
        obstacles: Mapping[str, Solid],
        people: People,
        robot: DifferentialRobot,
        start: Pose,
        people_start: float = 0.0,
        seed: int = 0,
    ) -> None:
        super().__init__(obstacles, people, {"": PlacedRobot(robot, start)}, people_start, seed)
        (self.robot,) = self.robots


def _pose(x: float, y: float, yaw: float) -> Pose:
    return Pose(complex(x, y), yaw)
