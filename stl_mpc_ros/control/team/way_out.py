"""The manoeuvre by which a robot with nothing to do can leave a dock or a narrow place."""

from __future__ import annotations

from stl_mpc_ros.routing.budget import Budget
from stl_mpc_ros.routing.manoeuvres.move import Manoeuvre
from stl_mpc_ros.routing.manoeuvres.ways import Stance, WayFinder
from stl_mpc_ros.routing.roadmap import Restrictions, Roadmap
from stl_mpc_ros.routing.settings import RouteSettings
from stl_mpc_ros.world.frames import pose_difference

_SAME = 0.05  # m plus rad
_EFFORT = 6000


class WayOut:
    """Keeps the last one, as the search is costly."""

    def __init__(self, roadmap: Roadmap, settings: RouteSettings) -> None:
        self._roadmap, self._settings = roadmap, settings
        self._start: Stance | None = None
        self._moves: Manoeuvre = ()

    def of(self, stance: Stance) -> Manoeuvre:
        """Empty on the open floor, and where there is none."""
        if stance.yaw is None:
            return ()
        if self._start is None or sum(pose_difference(self._start.pose, stance.pose)) > _SAME:
            self._roadmap.budget = Budget(_EFFORT)
            finder = WayFinder(self._roadmap, Restrictions(), self._settings)
            self._start, self._moves = stance, finder.to_open_floor(stance)
        return self._moves
