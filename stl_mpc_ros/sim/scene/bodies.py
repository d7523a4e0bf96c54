"""The robots that share a floor, as each other's sensors see them."""

from __future__ import annotations

import cmath
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from stl_mpc_ros.arrays import Complexes, Floats, as_columns
from stl_mpc_ros.model.robot import RobotModel
from stl_mpc_ros.sensing.sensors import UNSTATED_HEIGHT
from stl_mpc_ros.sim.scene.prism import Prism
from stl_mpc_ros.world.frames import Odometry
from stl_mpc_ros.world.shapes import Circle, Polygon

_LONGEST_GUESS = 0.25  # s for which a body is taken to keep its velocity


class Body(NamedTuple):
    """Where a robot is. A round one has no corners."""

    centre: complex
    radius: float
    corners: Complexes
    top: float  # m above the floor

    @property
    def prism(self) -> Prism:
        if len(self.corners):
            return Prism(Polygon(as_columns(self.corners)), 0.0, self.top)
        return Prism(Circle((self.centre.real, self.centre.imag), self.radius), 0.0, self.top)


@dataclass(frozen=True, eq=False)
class Bodies:
    """Copies made by `replace` share the places, so each robot can have a view of its own."""

    own: str = ""  # the robot that looks, and so is left out
    level: float = 0.0  # m; lower robots are left out too
    places: dict[str, tuple[RobotModel, Odometry]] = field(default_factory=dict)

    def place(self, name: str, robot: RobotModel, truth: Odometry) -> None:
        """`truth` is in the world's frame, and its time is on the clock of the people's tracks."""
        self.places[name] = robot, truth

    def remove(self, name: str) -> None:
        self.places.pop(name, None)

    def near(self, time: float, origin: complex, reach: float) -> list[Body]:
        found = []
        for name, (robot, truth) in self.places.items():
            top = robot.height or UNSTATED_HEIGHT
            seconds = min(max(time - truth.time, -_LONGEST_GUESS), _LONGEST_GUESS)
            centre = truth.pose.position + truth.velocity * seconds
            if (
                name != self.own
                and self.level <= top
                and abs(centre - origin) < reach + robot.radius
            ):
                heading = cmath.rect(1, truth.pose.yaw + truth.turn_rate * seconds)
                corners = centre + heading * np.array(robot.corners, dtype=complex)
                found.append(Body(centre, robot.radius, corners, top))
        return found


def with_bodies(
    bodies: list[Body], centres: Complexes, radii: Floats, segments: Complexes
) -> tuple[Complexes, Floats, Complexes]:
    """Those circles and (end, segment) edges, followed by the bodies' own."""
    if not bodies:
        return centres, radii, segments
    discs = [each for each in bodies if not len(each.corners)]
    outlines = [each.corners for each in bodies if len(each.corners)]
    edges = [np.array([each, np.concatenate([each[1:], each[:1]])]) for each in outlines]
    return (
        np.concatenate([centres, [each.centre for each in discs]]),
        np.concatenate([radii, [each.radius for each in discs]]),
        np.concatenate([segments, *edges], axis=1),
    )
