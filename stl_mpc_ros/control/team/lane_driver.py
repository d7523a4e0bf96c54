"""Keeps the plan along a granted stretch, or at its end, and tells when it must be made anew."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from stl_mpc_ros.arrays import POSITION, Floats
from stl_mpc_ros.control.settings import Settings
from stl_mpc_ros.control.team.lane_plan import keeps_rules, solve_lane, stays_inside
from stl_mpc_ros.control.team.lane_timing import LaneDrive, LaneTimer
from stl_mpc_ros.control.team.stands import Stand, rules_during
from stl_mpc_ros.control.team.tenure import Tenure
from stl_mpc_ros.mpc.branches.candidate import Candidate
from stl_mpc_ros.mpc.problem import Problem
from stl_mpc_ros.routing.changes import ObstacleChange
from stl_mpc_ros.routing.clearance import ClearanceField
from stl_mpc_ros.routing.grant import AT_SPOT, Stretch
from stl_mpc_ros.routing.speed_profile import Profiler
from stl_mpc_ros.routing.stretches import Area
from stl_mpc_ros.scheduling.schedule import Commitment, Schedule

_LOOK_AGAIN = 1.0  # s, while it stops short
_PATIENCE, _LEAST_WAIT = 4.0, 1.0  # s for which something may be in its lane; and s that it stands
_LAG = 0.12  # m from where it was to be, beyond which its times no longer hold
_EARLY = 1.5  # s before it would brake, at which it takes up a longer stretch
_AT_END = 0.06  # m from the stretch's end, within which it need not move
_NEAR = 0.25  # m of gap, from which obstacle points shape the path
_SPARE = 3.0  # s before a deadline, with less of which it hurries
_RULES_AHEAD = 60.0  # s
_SPEED_SHARES = 1.0, 0.8, 0.5  # that are tried in turn, while the plan would break a rule


class LaneDriver:
    def __init__(self, tenure: Tenure, dt: float, settings: Settings) -> None:
        self._tenure, self._dt, self._settings = tenure, dt, settings
        self.drive: LaneDrive | None = None  # that the plan in use follows
        self._extent: tuple[str, int] | None = None  # of the stretch that it was timed for
        self._timed_at = 0
        self._field: ClearanceField | None = None  # with what had been seen by then
        self._held_since = math.inf  # the step from which each drive has stopped short

    @property
    def renew_at(self) -> float:
        return self._timed_at + _LOOK_AGAIN / self._dt if self._held_since < math.inf else math.inf

    def forget(self) -> None:
        self.drive, self._held_since = None, math.inf

    def has_waited_enough(self, now: int) -> bool:
        """For what is in its lane to go, as a person soon does; or for a rule to end."""
        if (drive := self.drive) is None or self._tenure.seconds_still(now) < _LEAST_WAIT:
            return False
        ends_soon = drive.barred_by and (drive.barred_by.last - now) * self._dt <= _PATIENCE
        return not ends_soon and (now - self._held_since) * self._dt > _PATIENCE

    def is_outdated(self, states: Floats, field: ClearanceField, now: int) -> bool:
        """`states` are the plan's, from now."""
        if (drive := self.drive) is None:
            return True
        if (extent := self._tenure.extent) != self._extent:
            is_extended = extent and self._extent and extent[0] == self._extent[0]
            if not is_extended or now >= drive.brakes_at - _EARLY / self._dt:
                return True
        if self._tenure.is_on_lane and now >= drive.itinerary.end and not drive.stops_short:
            return True  # the way turns back here, or the robot is behind
        if self._tenure.is_on_lane and self._is_narrowed(states, field):
            return True
        due, area = drive.itinerary.positions(np.array([float(now)]))[0], self._tenure.area
        is_behind = math.dist(due, states[0, POSITION]) > _LAG
        return is_behind or (area is not None and not stays_inside(states, area))

    def plan(
        self,
        base: Problem,
        own: Schedule,
        halt: Stand | None,
        profiler: Profiler,
        field: ClearanceField,
        is_standing: bool,
        must_stop: bool,
    ) -> Candidate | None:
        """`halt` is the first of the schedule. With None the robot brakes in a straight line."""
        tenure, now, position = self._tenure, base.run_step, complex(*base.start[POSITION])
        self._extent, self._timed_at, self._field = tenure.extent, now, field
        # With no grant it keeps still, wherever it is.
        area, rules = (
            tenure.area or Area(Stretch("", 0, (position,), (0.0,))),
            self._rules(own, now),
        )
        is_hurried = halt is not None and self._is_hurried(own, halt, now)
        ends_at_halt = halt is not None and halt.contains(area.points[-1])
        timer = LaneTimer(profiler, field, area, base.start, now, rules, is_hurried, ends_at_halt)
        tries: Sequence[Callable[[LaneTimer], LaneDrive]] = []
        if tenure.is_on_lane:
            tries = [LaneTimer.along_stretch, LaneTimer.to_rest][must_stop:]
        elif tenure.grant is not None or is_standing:
            tries = [lambda e: e.to_point(self._standing_point(position, halt, is_standing))]
        robot, routes = profiler.roadmap.robot, profiler.settings
        for timed in tries:
            found: tuple[LaneDrive, Candidate] | None = None
            for share in _SPEED_SHARES if tenure.is_on_lane else _SPEED_SHARES[:1]:
                drive = timed(replace(timer, speed_share=share))
                plan = solve_lane(base, own, drive.itinerary, rules, robot, routes, self._settings)
                if plan is None or not stays_inside(plan.ranked.states, area):
                    break
                if keeps_rules(plan):
                    found = drive, plan
                    break
                found = found or (drive, plan)
            if found:
                drive, plan = found
                self.drive = drive
                self._held_since = min(self._held_since, now) if drive.stops_short else math.inf
                return plan
        self.forget()
        return None

    def _is_hurried(self, own: Schedule, halt: Stand, now: int) -> bool:
        arrives = min(self._tenure.arrivals.values(), default=halt.arrives)
        is_late = (halt.due - arrives) * self._dt < _SPARE
        return is_late or own.itinerary.least_ease(now, halt.arrives) < 1

    def _is_narrowed(self, states: Floats, field: ClearanceField) -> bool:
        """By something that was seen after the plan was made."""
        assert self._field is not None
        return ObstacleChange(self._field, field.obstacles.seen, _NEAR).narrows(states[:, POSITION])

    def _standing_point(self, position: complex, halt: Stand | None, is_standing: bool) -> complex:
        """The stretch's end, or the halt's own spot if that is as good as there."""
        if (end := self._tenure.end) is None:
            return position
        if halt is not None and not halt.is_manoeuvre and abs(halt.point - end) <= AT_SPOT + 1e-3:
            is_wanted = halt.path is not None or not is_standing
            if is_wanted or abs(halt.point - position) > _AT_END:
                return halt.point
        return position if is_standing and abs(position - end) <= _AT_END else end

    def _rules(self, own: Schedule, now: int) -> list[Commitment]:
        """Without those that its own way to the next goal is meant to break, or to trigger."""
        rules = rules_during(own, now + 1, now + _RULES_AHEAD / self._dt)
        if (visit := next((each for each in own.visits if each.trip), None)) is None:
            return rules
        lesser = {each.condition for each in visit.ignored if each not in visit.gates}
        meant = {
            condition
            for drive in visit.trip
            for condition in drive.leg.crossings
            if condition in lesser or condition in drive.leg.rules.avoided
        }
        return [each for each in rules if each.condition not in meant]
