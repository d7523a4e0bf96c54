"""Keeps routes up to date with the obstacle layer. Finding them is costly, so they are kept until a
new mark is in the way, or until cleared marks may have opened a better one."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from stl_mpc_ros.planning.settings import NAVIGATOR
from stl_mpc_ros.schedule.goals.constraints import Owner
from stl_mpc_ros.schedule.routes.changes import Change
from stl_mpc_ros.schedule.routes.work import Work
from stl_mpc_ros.schedule.schedule import Schedule
from stl_mpc_ros.schedule.scheduler import Request, Scheduler
from stl_mpc_ros.world.cloud import PointCloud


class Rerouting:
    def __init__(self, new_scheduler: Callable[[], Scheduler], dt: float) -> None:
        self._new_scheduler = new_scheduler
        self.scheduler = new_scheduler()
        self.seen: PointCloud | None = None
        self._dt = dt
        self._refreshed_at = -math.inf

    def is_outdated(self, schedule: Schedule | None, now: int) -> bool:
        if self.seen is self.scheduler.room.obstacles.seen:
            return False
        change = self._change()
        if schedule is None or change.narrows(schedule.path(now, max(schedule.end, now))):
            return True
        period, least_cleared = NAVIGATOR.reroute_period, NAVIGATOR.reroute_marks
        if schedule.misses:
            period, least_cleared = NAVIGATOR.reroute_period_when_late, 1
        return (now - self._refreshed_at) * self._dt >= period and len(change.gone) >= least_cleared

    def refresh(self, now: int) -> None:
        self.scheduler.apply(self._change())
        self._refreshed_at = now

    def renew(self) -> None:
        self.scheduler = self._new_scheduler()

    def blocked(self, schedule: Schedule, request: Request, work: Work) -> set[Owner]:
        """The obligations that only marks cut off, and that could be met if those went now."""
        request = replace(request, earlier=(), unfinished=None)
        without_marks = self._static_scheduler.schedule(request, work, np.random.default_rng(0))
        lost = (
            set() if without_marks.tour.is_paused else {each.owner for each in without_marks.misses}
        )
        return schedule.cut_off - lost

    @cached_property
    def _static_scheduler(self) -> Scheduler:
        return self._new_scheduler()

    def _change(self) -> Change:
        return Change(self.scheduler.room, self.seen, self.scheduler.style.width)
