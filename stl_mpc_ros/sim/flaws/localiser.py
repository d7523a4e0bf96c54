"""A localiser that errs as a particle filter such as AMCL does."""

from __future__ import annotations

import cmath
import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stl_mpc_ros.world.frames import Pose, Spread, wrapped

MAP_FRAME = "map"

_BIAS_MEMORY = 20  # updates in which the bias changes
_JUMP_UPDATES = 2, 6  # a jump is taken back after so many


@dataclass(frozen=True)
class LocaliserSettings:
    update_distance: float = 0.25  # m
    update_angle: float = 0.2  # rad
    noise: float = 0.025  # m on each axis, anew in each update
    yaw_noise: float = 0.026  # rad
    bias: float = 0.015  # m on each axis; it wanders slowly
    jump_chance: float = 0.01  # in each update
    jump: float = 0.15  # m, at most
    delay: float = 0.1  # s from a pose's stamp to its message


class Estimate(NamedTuple):
    time: float
    pose: Pose
    spread: Spread
    correction: Pose  # from the odometry's frame to the map's


class Localiser:
    def __init__(self, settings: LocaliserSettings, seed: int = 0) -> None:
        self._settings, self._random = settings, np.random.default_rng([seed, 3])
        self._bias = self._normal(settings.bias)
        self._jump, self._jump_updates = 0j, 0
        self._updated_at: Pose | None = None  # by odometry
        self._under_way: deque[Estimate] = deque()

    def advance_to(self, time: float, truth: Pose, odometry: Pose) -> list[Estimate]:
        """The estimates that have arrived since the last call. The first comes at once."""
        settings, last = self._settings, self._updated_at
        if last is None:
            return [self._update(time, truth, odometry)]
        if (
            abs(odometry.position - last.position) > settings.update_distance
            or abs(wrapped(odometry.yaw - last.yaw)) > settings.update_angle
        ):
            self._wander()
            self._under_way.append(self._update(time, truth, odometry))
        arrived = []
        while self._under_way and self._under_way[0].time + settings.delay <= time + 1e-6:
            arrived.append(self._under_way.popleft())
        return arrived

    def _wander(self) -> None:
        settings, random, kept = self._settings, self._random, math.exp(-1 / _BIAS_MEMORY)
        self._bias = kept * self._bias + self._normal(settings.bias * math.sqrt(1 - kept**2))
        self._jump_updates -= 1
        if self._jump_updates <= 0:
            self._jump = 0j
            if random.random() < settings.jump_chance:
                size = settings.jump * random.uniform(0.5, 1)
                self._jump = cmath.rect(size, random.uniform(0, math.tau))
                self._jump_updates = int(random.integers(*_JUMP_UPDATES, endpoint=True))

    def _update(self, time: float, truth: Pose, odometry: Pose) -> Estimate:
        settings, self._updated_at = self._settings, odometry
        error = self._bias + self._jump + self._normal(settings.noise)
        yaw = wrapped(truth.yaw + self._random.normal(0, settings.yaw_noise))
        pose = Pose(truth.position + error, yaw)
        # A filter that is torn between two places states a wider spread.
        spread = math.hypot(settings.noise, settings.bias, abs(self._jump) / 2)
        return Estimate(time, pose, Spread(spread, settings.yaw_noise), pose @ odometry.inverse())

    def _normal(self, deviation: float) -> complex:
        return complex(*self._random.normal(0, deviation, 2))
