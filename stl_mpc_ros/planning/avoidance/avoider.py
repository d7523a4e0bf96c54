"""Tells when what the laser has seen affects a plan."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.lp.problem import Problem
from stl_mpc_ros.planning.avoidance.rerouting import Rerouting
from stl_mpc_ros.schedule.routes.changes import Change
from stl_mpc_ros.schedule.routes.floor import Room
from stl_mpc_ros.schedule.schedule import Schedule
from stl_mpc_ros.schedule.scheduler import Scheduler
from stl_mpc_ros.world.cloud import PointCloud


class Avoider:
    """In its methods, a `plan` is an array of states from the present step on."""

    def __init__(self, blank: Problem, new_scheduler: Callable[[], Scheduler]) -> None:
        self.blank = blank  # the robot and its world, with all that was seen in it
        self.routes = Rerouting(new_scheduler, blank.system.dt)
        self._static_room = self._planned_in = self.routes.scheduler.room

    def see(self, marks: PointCloud | None) -> None:
        self.routes.seen = marks
        self.blank = replace(self.blank, obstacles=self.blank.obstacles.with_seen(marks))

    def note_planned(self) -> None:
        """Records that the stretch being planned knows of all that has been seen so far."""
        self._planned_in = Room(self.blank.obstacles, self.blank.least_gap)

    def is_in_the_way(self, plan: Floats) -> bool:
        """Whether a mark affects a plan that was made without the laser."""
        return self._is_narrowed(plan, self._static_room)

    def is_outdated(self, plan: Floats, schedule: Schedule | None, now: int) -> bool:
        """Whether marks that have come or gone call for a new stretch, or a new schedule."""
        return self._is_narrowed(plan, self._planned_in) or self.routes.is_outdated(schedule, now)

    def _is_narrowed(self, plan: Floats, room: Room) -> bool:
        width = self.routes.scheduler.style.width
        return Change(room, self.routes.seen, width).narrows(plan[:, ::2])
