"""Seeded carts, their runs with every flaw on, and a contact check of their true shape.

The check uses none of the package's geometry, so it can judge it.
"""

import math
from typing import NamedTuple
from unittest import mock

import numpy as np
from matplotlib.path import Path

from benchmarks.contact.sighted import SLOWDOWN, no_pictures
from stl_mpc_ros.robot.driving.drives import DriveSettings
from stl_mpc_ros.sim.base import BaseSettings
from stl_mpc_ros.sim.flaws.sets import drawn_flaws
from stl_mpc_ros.sim.rehearsal import Rehearsal
from stl_mpc_ros.sim.simulated_robot import SimulatedRobot

KINDS = ("rectangle", "axle off centre", "tapered", "forked")
_FORK = (-1, 0), (-0.5, 0), (-0.5, 0.5), (0.5, 0.5), (0.5, 0), (1, 0)  # to the left, and back
_SPACING = 0.01  # m between the points of a rim
_PIECE = 40  # poses that are checked at once


class Cart(NamedTuple):
    kind: str
    corners: np.ndarray  # x + iy
    width: float
    drive: str
    speed: float
    acceleration: float

    @property
    def radius(self):
        return float(np.abs(self.corners).max())

    def robot(self, start):
        return {
            "max_speed": self.speed,
            "max_acceleration": self.acceleration,
            "footprint": columns(self.corners).tolist(),
            "start": [start.real, start.imag],
        }

    def body(self, spacing=_SPACING):
        """Points on its rim, and inside it."""
        edges = zip(self.corners, np.roll(self.corners, -1), strict=True)
        rim = [np.linspace(a, b, math.ceil(abs(b - a) / spacing) + 1) for a, b in edges]
        side = np.arange(-self.radius, self.radius, 0.05)
        grid = (side[:, None] + 1j * side).ravel()
        return np.concatenate(
            [*rim, grid[Path(columns(self.corners)).contains_points(columns(grid))]]
        )


class Log(NamedTuple):
    """At every command: the true pose, the robot's own, and the move that it was making."""

    points: np.ndarray
    yaws: np.ndarray
    own_points: np.ndarray
    own_yaws: np.ndarray
    moves: list
    run: object

    @property
    def is_met(self):
        return any(result.verdict.value == "satisfied" for _, result in self.run.results)


def columns(points):
    return np.stack([np.real(points), np.imag(points)], axis=-1)


def drawn_cart(random, widths=(0.3, 0.7)):
    kind = str(random.choice(KINDS))
    width = round(random.uniform(*widths) / 0.05) * 0.05
    length, half = width * random.uniform(1.2, 1.9), 0.5j * width
    front = length * (0.5 if kind == "rectangle" else random.uniform(0.3, 0.75))
    rear = front - length
    noses = {
        "tapered": [front / 2 - half, front - half / 2, front + half / 2, front / 2 + half],
        "forked": [front + e * half - back * front for e, back in _FORK],
    }
    corners = np.array([rear - half, *noses.get(kind, [front - half, front + half]), rear + half])
    drive = "holonomic" if random.random() < 0.3 else "differential"
    speed, acceleration = random.uniform([0.4, 0.4], [1.0, 1.0]).round(2).tolist()
    return Cart(kind, corners.round(3), width, drive, speed, acceleration)


def driven(mission, drive, yaw, world, seed, flaws=None):
    """Until its task has ended. It has a laser if there is a `world`."""
    rows, moves, tick = [], [], SimulatedRobot.tick

    def logged(robot, now):
        output, truth = tick(robot, now), robot.base.truth.pose
        own, plan = robot.stack.source.state(now)[0], robot.stack.pilot.commander.plan
        own = truth if own is None else own.pose
        rows.append((truth.position, truth.yaw, own.position, own.yaw))
        moves.append(plan and plan.command.move)
        return output

    plant = BaseSettings(drive, max_angular_speed=DriveSettings.max_angular_speed, seed=seed)
    ideal = Rehearsal(plant, DriveSettings(drive), yaw, world, slowdown=SLOWDOWN)
    rehearsal = ideal.with_flaws(flaws or drawn_flaws(seed))
    with no_pictures(), mock.patch.object(SimulatedRobot, "tick", logged):
        run = rehearsal.run(mission, is_over=lambda _, results: bool(results))
    points, yaws, own_points, own_yaws = np.array(rows).T
    return Log(points, yaws.real, own_points, own_yaws.real, moves, run)


def least_gap(cart, points, yaws, distance):
    """`distance` is from (n, 2) points to the obstacles, and not positive inside them."""
    has_moved = np.r_[True, np.abs(np.diff(points)) + np.abs(np.diff(yaws)) > 1e-4]
    points, headings = points[has_moved], np.exp(1j * yaws[has_moved])
    bounds, body, least = distance(columns(points)) - cart.radius, cart.body(), 0.3
    for rows in np.array_split(bounds.argsort(), len(points) // _PIECE + 1):
        if len(rows := rows[bounds[rows] < least]):
            placed = points[rows, None] + headings[rows, None] * body
            least = min(least, float(distance(columns(placed.ravel())).min()))
    return least
