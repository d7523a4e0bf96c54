"""Counts the tries that have ended beside a dock's pose, and gives a dock up for a while."""

from __future__ import annotations

import math
from collections import Counter

from stl_mpc_ros.world.docks import Dock
from stl_mpc_ros.world.frames import Odometry

_TRIES = 3
_REST = 600.0  # s after which a dock that was given up is tried again


def docking_failure(dock: Dock) -> str:
    return (
        f"the robot did not reach its pose in '{dock.name}' in {_TRIES} tries; check the "
        "localiser, and that the region and its heading_tolerance are not too small for it"
    )


class DockTries:
    def __init__(self) -> None:
        self._misses = Counter[Dock]()
        self._last = -math.inf

    @property
    def failed(self) -> frozenset[Dock]:
        return frozenset(dock for dock, misses in self._misses.items() if misses >= _TRIES)

    def note(self, dock: Dock, state: Odometry) -> None:
        """A try has ended in this state."""
        self._misses[dock] = 0 if dock.holds(state.pose) else self._misses[dock] + 1
        self._last = state.time

    def forget(self) -> None:
        self._misses.clear()

    def rest(self, time: float) -> bool:
        """True if a dock that was given up may now be tried again."""
        if has_rested := bool(self.failed) and time > self._last + _REST:
            self.forget()
        return has_rested
