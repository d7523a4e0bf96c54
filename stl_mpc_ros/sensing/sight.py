"""What any one sensor has seen."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from stl_mpc_ros.arrays import Bools, Complexes
from stl_mpc_ros.sensing.field_of_view import BEARINGS
from stl_mpc_ros.sensing.laser.sweep import Sweep
from stl_mpc_ros.world.frames import Pose

_VIEW_MEMORY = 2.0  # s


class Sight(ABC):
    """It keeps its own marks, so no other sensor can clear them. They lie in a frame that neither
    the wheels nor the localiser disturb, and are given out in the mission's."""

    def __init__(self) -> None:
        self.sweep: Sweep | None = None  # the last one, in the mission's frame
        self._own: Sweep | None = None
        self._frame = Pose()  # from its own to the mission's
        self._blindness = np.ones(len(BEARINGS))  # the share of the time, in each direction

    @property
    def is_seen(self) -> Bools:
        """Which of the BEARINGS it has covered of late."""
        return np.asarray(self._blindness < 0.5)

    @property
    def sector(self) -> Bools:
        """The BEARINGS that the robot relies on it for."""
        return self.is_seen

    @property
    @abstractmethod
    def heights(self) -> tuple[float, float] | None:
        """The lowest and the highest that it covers, in m; None if that is unknown."""

    @property
    @abstractmethod
    def hits(self) -> Complexes:
        """Those of the last sweep that are not plainly stray."""

    @property
    @abstractmethod
    def obstacle_points(self) -> Complexes: ...

    @abstractmethod
    def forget(self) -> None:
        """Call it when the robot may be somewhere else, or the clock has jumped."""

    @abstractmethod
    def clear_obstacle_points(self) -> None: ...

    @abstractmethod
    def forget_unseen_since(self, time: float) -> None:
        """So that the robot goes to look again."""

    def set_frame(self, frame: Pose) -> None:
        self._frame = frame
        self.sweep = self._own and self._own.seen_from(frame)

    def _take(self, sweep: Sweep, frame: Pose) -> None:
        last, self._own = self._own, sweep
        self.set_frame(frame)
        is_blind = sweep.view_towards(sweep.origin + sweep.heading * BEARINGS) == 0
        share = 1.0 if last is None else min(abs(sweep.time - last.time) / _VIEW_MEMORY, 1.0)
        self._blindness += share * (is_blind - self._blindness)
