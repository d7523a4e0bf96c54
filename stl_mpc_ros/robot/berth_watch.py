"""Excuses a laser that is off in a dock, as a TurtleBot 4's is, until the robot has left."""

from __future__ import annotations

from collections.abc import Iterable

from stl_mpc_ros.world.docks import BERTH, Dock
from stl_mpc_ros.world.frames import Pose


class BerthWatch:
    def __init__(self) -> None:
        self._dock: Dock | None = None  # in whose berth the robot has stood with no scan

    @property
    def excuses_blindness(self) -> bool:
        return self._dock is not None

    def update(self, is_blind: bool, pose: Pose | None, docks: Iterable[Dock]) -> None:
        """The excuse holds along the approach, and no farther."""
        if not is_blind:
            self._dock = None
        elif pose is not None:
            dock = self._dock or next((each for each in docks if each.is_in_berth(pose)), None)
            is_on_approach = dock is not None and dock.is_in_berth(
                pose, abs(dock.approach) - BERTH / 4
            )
            self._dock = dock if is_on_approach else None
