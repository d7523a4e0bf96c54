"""The robot's recent poses as a function of time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stl_mpc_ros.arrays import Complexes, Floats
from stl_mpc_ros.world.frames import Odometry, Pose

_AHEAD = 1.0  # s for which it goes on at its last velocity


@dataclass(frozen=True, eq=False)
class PoseHistory:
    times: Floats
    positions: Complexes
    yaws: Floats  # unwrapped

    @classmethod
    def through(cls, states: Sequence[Odometry]) -> PoseHistory:
        last = states[-1]
        poses = [each.pose for each in states]
        yaws = np.array([each.yaw for each in poses])
        yaws[1:] -= np.round((yaws[1:] - yaws[:-1]) / (2 * np.pi)).cumsum() * 2 * np.pi
        return cls(
            np.array([*(each.time for each in states), last.time + _AHEAD]),
            np.array(
                [*(each.position for each in poses), last.pose.position + last.velocity * _AHEAD]
            ),
            np.append(yaws, yaws[-1] + last.turn_rate * _AHEAD),
        )

    def pose_at(self, time: float) -> Pose:
        position = complex(np.interp(time, self.times, self.positions))
        return Pose(position, float(np.interp(time, self.times, self.yaws)))

    def placed(self, points: Complexes, times: Floats) -> Complexes:
        """Where points of the body's frame were, each at its own time."""
        headings = np.exp(1j * np.interp(times, self.times, self.yaws))
        return np.asarray(np.interp(times, self.times, self.positions) + headings * points)

    def seen_from(self, frame: Pose) -> PoseHistory:
        return PoseHistory(self.times, frame.applied_to(self.positions), self.yaws + frame.yaw)
