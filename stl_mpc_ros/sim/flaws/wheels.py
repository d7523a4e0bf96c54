"""Wheels that slip, and the odometry that is counted from them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from stl_mpc_ros.world.frames import Odometry, Pose


@dataclass(frozen=True)
class WheelSettings:
    distance_error: float = 0.0  # the share by which odometry overstates a distance
    turn_error: float = 0.0  # likewise a turn
    veer: float = 0.0  # rad that odometry turns in each m driven straight, as with unequal wheels
    distance_noise: float = 0.0  # m after 1 m; it grows with the root of the distance
    turn_noise: float = 0.0  # rad after 1 rad or 1 m; likewise
    grip: float = math.inf  # rad/s^2; if the wheels speed up a turn by more, they skid


class Wheels:
    def __init__(self, settings: WheelSettings, seed: int) -> None:
        self._settings, self._random = settings, np.random.default_rng([seed, 2])
        self.turn_rate = 0.0  # at which the base would turn if they did not skid

    def grip(self, turn_rate: float, of_body: float, seconds: float) -> float:
        """Drive the wheels at `turn_rate`, and give the body's next turn rate."""
        self.turn_rate, most = turn_rate, self._settings.grip * seconds
        return of_body + min(max(turn_rate - of_body, -most), most)

    def counted(self, travel: complex, seconds: float) -> Pose:
        """The step that odometry takes while the body moves by `travel`, in its own frame."""
        settings, distance, turn = self._settings, abs(travel), self.turn_rate * seconds
        along, around = self._random.normal(size=2).tolist()
        share = settings.distance_error
        if distance:
            share += along * settings.distance_noise / math.sqrt(distance)
        turn_error = turn * settings.turn_error + travel.real * settings.veer
        turn_error += around * settings.turn_noise * math.sqrt(abs(turn) + distance)
        return Pose(travel * (1 + share), turn + turn_error)

    def misread(self, odometry: Odometry) -> Odometry:
        """With the speeds that the wheels give."""
        velocity = odometry.velocity * (1 + self._settings.distance_error)
        turn_rate = self.turn_rate * (1 + self._settings.turn_error)
        return Odometry(odometry.time, odometry.pose, velocity, turn_rate)
