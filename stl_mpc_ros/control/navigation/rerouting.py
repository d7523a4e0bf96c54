"""Tells when the obstacle points that the laser sees call for new routes. Finding routes is costly,
so they are kept until a point is in the way, or until points that went may have opened a better
one."""

from __future__ import annotations

import math

from stl_mpc_ros.arrays import POSITION, Floats
from stl_mpc_ros.routing.changes import ObstacleChange
from stl_mpc_ros.routing.clearance import ClearanceField
from stl_mpc_ros.scheduling.schedule import Schedule
from stl_mpc_ros.world.cloud import PointCloud

_NOISE = 5  # points that may go for no reason


class Rerouting:
    def __init__(self, known: ClearanceField, clearance: float, period: float) -> None:
        """It looks for a better route every `period` steps, or far more often to save a goal."""
        self.seen: PointCloud | None = None
        self._known = self._planned_in = self._routed_in = known
        self._clearance, self._period, self._routed_at = clearance, period, -math.inf

    def note_plan(self) -> None:
        """The LP that is being posed knows of all that has been seen."""
        self._planned_in = self._known.with_seen(self.seen)

    def take_change(self, now: int) -> ObstacleChange:
        """What the routes do not yet know of."""
        change = self._since(self._routed_in)
        self._routed_in, self._routed_at = self._known.with_seen(self.seen), now
        return change

    @property
    def has_change(self) -> bool:
        return self.seen is not self._routed_in.obstacles.seen

    def blocks(self, states: Floats) -> bool:
        """Whether a point affects a plan that was made without the laser."""
        return self._since(self._known).narrows(states[:, POSITION])

    def outdates_plan(self, states: Floats) -> bool:
        return self._since(self._planned_in).narrows(states[:, POSITION])

    def outdates_routes(self, schedule: Schedule | None, now: int) -> bool:
        if not self.has_change:
            return False
        change = self._since(self._routed_in)
        if schedule is None:
            return True
        if change.narrows(schedule.itinerary.path(now, max(schedule.itinerary.end, now))):
            return True
        period, noise = (self._period / 8, 1) if schedule.misses else (self._period, _NOISE)
        return now - self._routed_at >= period and len(change.gone) >= noise

    def _since(self, field: ClearanceField) -> ObstacleChange:
        return ObstacleChange(field, self.seen, self._clearance)
