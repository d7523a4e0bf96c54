"""Keeps the robot slow enough to stop within what its laser has seen."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from stl_mpc_ros.arrays import Complexes, Floats
from stl_mpc_ros.robot.driving.drives import Twist
from stl_mpc_ros.robot.safety.stopping import Braking, stopping_path
from stl_mpc_ros.world.frames import Odometry

UNSEEN = "space that the laser has not seen"

_SPACING = 0.05  # m
_NOISE = 0.03  # m
_SHOULDERS = np.exp(1j * np.radians([[-45], [45]]))


class View(Protocol):
    """A laser's latest sweep."""

    @property
    def origin(self) -> complex: ...

    @property
    def centre(self) -> complex:
        """The robot's position at the time of the sweep."""

    def view_towards(self, points: Complexes) -> Floats:
        """How far it sees in the direction of each point; zero on a blind side."""


def stops_in_sight(
    sweep: View, radius: float, odometry: Odometry, command: Twist, braking: Braking
) -> bool:
    """The robot's nose must stay in space that was seen, and its shoulders out of shadows. They
    may pass through a blind side, or a narrow field of view would allow no motion at all."""
    if not command.velocity:
        return True
    here, heading = odometry.pose.position, odometry.pose.heading
    for keeps_turning in (True, False) if command.turn_rate else (False,):
        path = stopping_path(odometry, command, braking, keeps_turning, _SPACING)[0]
        # The noise of a standing robot's twist points anywhere.
        moves = (np.abs(path[1:] - here) > _NOISE) & (path[1:] != path[:-1])
        centres = np.append(path[1:][moves], here)
        ahead = np.append(np.diff(path)[moves], command.velocity * heading)
        ahead /= np.abs(ahead)
        noses = centres + ahead * (max(radius, abs(sweep.origin - sweep.centre)) + _NOISE)
        shoulders = (centres + ahead * _SHOULDERS * radius).ravel()
        front, side = (sweep.view_towards(each) for each in (noses, shoulders))
        is_ahead_seen = (front > 0) & (np.abs(noses - sweep.origin) <= front + 2 * _NOISE)
        is_beside_seen = (side == 0) | (np.abs(shoulders - sweep.origin) <= side + _NOISE)
        if is_ahead_seen.all() and is_beside_seen.all():
            return True
    return False
