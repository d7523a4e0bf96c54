"""Moves into and out of a dock, and onto the start of any move."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stl_mpc_ros.routing.manoeuvres.move import Manoeuvre, Move
from stl_mpc_ros.routing.manoeuvres.space import Space
from stl_mpc_ros.world.docks import BERTH, Dock
from stl_mpc_ros.world.frames import Pose, wrapped

NEAR_START = 0.5  # m from a move, within which it takes the robot up with no route
_BEND = 0.3  # m to the side for each m of a run-up
_SLANT = 0.05  # the same for each m of an approach, which is to be straight
_ASIDE = 0.04  # m beside any other move, which the follower makes up
_ON_LINE = 0.01  # m and rad


def entering(dock: Dock) -> Move:
    return Move.straight(dock.entry, math.copysign(1, dock.approach), abs(dock.approach), dock)


def leaving(dock: Dock, pose: Pose, further: float = 0.0) -> Move:
    """Straight along the robot's own heading, until it is level with the approach's start."""
    metres = abs(dock.approach) + float(dock.offsets(np.array(pose.position)).real) + further
    return Move.straight(pose, -math.copysign(1, dock.approach), max(metres, 0.0), dock)


def can_go_on(dock: Dock, pose: Pose) -> bool:
    """Whether a robot on the approach is well enough in line to drive the rest of it."""
    offset = complex(dock.offsets(np.array(pose.position)))
    left, askew = max(-offset.real - BERTH, 0.0), abs(wrapped(pose.yaw - dock.pose.yaw))
    is_in_line = abs(offset.imag) <= _ON_LINE + _SLANT * left and askew <= 3 * _ON_LINE + left
    return is_in_line and offset.real < -_ON_LINE


def fitted(move: Move, pose: Pose, space: Space) -> Iterator[Manoeuvre]:
    """Ways to make the move from where the robot really stands: at once, or after a short move to
    its start."""
    if move.dock is not None and move.leaves_dock:
        beyond = -float(move.dock.offsets(move.points[-1:])[0].real) - abs(move.dock.approach)
        yield (leaving(move.dock, pose, beyond),)
        return
    offset = move.locate(pose.position)
    rest = move.part(offset.real, move.length)
    way = pose.position - rest.start.position
    bending = rest.run_up or (rest.length - BERTH) / 2 * (move.dock is not None)
    allowed = _BEND * rest.run_up + (_ON_LINE + _SLANT * rest.length if move.dock else _ASIDE)
    if abs(offset.imag) <= allowed and offset.real > -max(rest.run_up, _ASIDE):
        yield (_bent(rest, way, bending) if bending > BERTH else rest,)
    way = move.start.position - pose.position
    if not _ON_LINE < abs(way) <= NEAR_START or space.is_cramped(pose.position):
        return
    turns = {
        gear: sum(abs(wrapped(cmath.phase(way / gear) - yaw)) for yaw in (pose.yaw, move.start.yaw))
        for gear in space.robot.gears
    }
    gear = min(turns, key=turns.__getitem__)
    yield Move.straight(Pose(pose.position, cmath.phase(way / gear)), gear, abs(way)), move


def _bent(move: Move, way: complex, metres: float) -> Move:
    """Its start is moved by `way`, and it joins its old line smoothly after so many metres."""
    left = np.maximum(1 - move.along / metres, 0.0)
    direction = move.gear * move.start.heading
    turns = np.angle(1 - 2 * way / direction * left / metres)
    bent = replace(move, points=move.points + way * left**2, yaws=move.yaws + turns)
    return bent.part(0.0, bent.length)
