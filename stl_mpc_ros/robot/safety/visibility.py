"""Keeps the robot slow enough to stop within what its sensors have seen."""

from __future__ import annotations

import cmath
import math
from functools import lru_cache
from typing import Protocol

import numpy as np

from stl_mpc_ros.arrays import Complexes, Floats
from stl_mpc_ros.robot.driving.drives import Twist
from stl_mpc_ros.robot.safety.stopping import Braking, stopping_path
from stl_mpc_ros.world.footprint import Footprint
from stl_mpc_ros.world.frames import Odometry

UNSEEN = "space that the laser has not seen"

_SPACING = 0.05  # m
_NOISE = 0.03  # m
_ARC = np.exp(1j * np.radians([0, -45, 45]))  # a disc's nose and shoulders
_RIM_SPACING = 0.02  # m
_PAST_THE_BODY = 0.5  # m; a laser at a corner cannot see along the robot's own face


class View(Protocol):
    """The latest sweeps of the robot's sensors."""

    @property
    def body(self) -> Footprint: ...

    @property
    def overhang(self) -> float:
        """How far from the robot's centre its farthest laser is."""

    def is_open(self, direction: complex) -> bool:
        """Whether no silent sensor closes that direction of the body's frame."""

    def depths(self, points: Complexes, towards: Complexes | None = None) -> Floats:
        """How far beyond each point some sensor sees: negative in a shadow, and NaN on a side that
        is blind to all. Each looks `towards` other points, if they are given."""


def stops_in_sight(view: View, odometry: Odometry, command: Twist, braking: Braking) -> bool:
    """The robot's nose must stay in space that was seen, and its shoulders out of shadows. They
    may pass through a blind side, or a narrow field of view would allow no motion at all."""
    if not command.velocity:
        return True
    if not view.is_open(command.velocity):
        return False
    here, heading, body = odometry.pose.position, odometry.pose.heading, view.body
    for keeps_turning in (True, False) if command.turn_rate else (False,):
        path = stopping_path(odometry, command, braking, keeps_turning, _SPACING)[0]
        # The noise of a standing robot's twist points anywhere.
        moves = (np.abs(path[1:] - here) > _NOISE) & (path[1:] != path[:-1])
        centres = np.append(path[1:][moves], here)
        ahead = np.append(np.diff(path)[moves], command.velocity * heading)
        ahead /= np.abs(ahead)
        if body.is_round:
            noses = centres + ahead * (max(body.radius, view.overhang) + _NOISE)
            shoulders = (centres + ahead * _ARC[1:, None] * body.radius).ravel()
        else:
            rim = centres + ahead * _leading_rim(body, command.velocity, ahead / heading)
            noses, shoulders = rim[0] + ahead * _NOISE, rim[1:].ravel()
        front = view.depths(noses)
        if not body.is_round:
            farther = view.depths(noses, noses + ahead * _PAST_THE_BODY)
            front = np.where(np.isnan(front), farther, front)
        if (front >= -2 * _NOISE).all() and not (view.depths(shoulders) < -_NOISE).any():
            return True
    return False


def _leading_rim(body: Footprint, velocity: complex, ways: Complexes) -> Complexes:
    """The nose and the shoulders as (3, ways), with x along each way. The body turns with its
    path, so the side that is commanded leads, unless the base still rolls the other way."""
    degrees = round(math.degrees(cmath.phase(velocity)))
    is_commanded = (ways / velocity).real >= 0
    return np.where(is_commanded, _front(body, degrees), _front(body, degrees + 180))


@lru_cache(maxsize=1024)
def _front(body: Footprint, degrees: int) -> Complexes:
    """The foremost points of a polygon that moves that way, as far across it as a disc's are."""
    rim = body.rim(_RIM_SPACING) / cmath.rect(1, math.radians(degrees))
    right, left = rim.imag.min(), rim.imag.max()
    across = (left + right + (left - right) * _ARC.imag[:, None]) / 2
    along = np.where(np.abs(rim.imag - across) <= _RIM_SPACING, rim.real, -math.inf)
    return np.asarray(along.max(axis=1, keepdims=True) + body.rounding + 1j * across)
