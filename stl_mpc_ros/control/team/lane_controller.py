"""Drives a team's robot along its granted stretch.

It keeps its own schedule as if the floor were free. That only says where the robot is to stand
next, and what it must keep on the way. The way itself is the traffic's.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from stl_mpc_ros.arrays import POSITION, VELOCITY, Floats
from stl_mpc_ros.control.branch_repair import ReplanReason
from stl_mpc_ros.control.messages import Status
from stl_mpc_ros.control.navigation.itinerary_controller import ItineraryController
from stl_mpc_ros.control.settings import Settings
from stl_mpc_ros.control.team.forecast import in_traffic
from stl_mpc_ros.control.team.intents import Halts, Standpoint
from stl_mpc_ros.control.team.lane_drive import LaneDrive, LaneTimer
from stl_mpc_ros.control.team.lane_plan import solve_lane, stays_inside
from stl_mpc_ros.control.team.stands import rules_during, stands_of
from stl_mpc_ros.control.team.tenure import Tenure
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.mpc.branches.candidate import Candidate
from stl_mpc_ros.mpc.problem import Problem
from stl_mpc_ros.routing.clearance import ClearanceField
from stl_mpc_ros.routing.grant import AT_SPOT, Stretch
from stl_mpc_ros.routing.intent import Mobility
from stl_mpc_ros.routing.speed_profile import Profiler
from stl_mpc_ros.routing.stretches import Area
from stl_mpc_ros.scheduling.goals.agenda import Assignment
from stl_mpc_ros.scheduling.schedule import Commitment, Schedule
from stl_mpc_ros.stl.history import History

_AT_REST = 0.05  # m/s
_REVIEW = 4.0  # s between two schedules on the way
_LOOK_AGAIN = 1.0  # s, while it stops short
_PATIENCE = 4.0  # s for which it waits for something in its lane to go
_LAG = 0.12  # m from where it was to be, beyond which its times no longer hold
_EARLY = 1.5  # s before it would brake, at which it takes up a longer stretch
_AT_END = 0.06  # m from the stretch's end, within which it need not move
_RULES_AHEAD = 60.0  # s


class LaneController(ItineraryController):
    """The caller feeds `tenure` with grants, and calls `advance` after each state."""

    reviews_from = ReplanReason.CHANGE

    def __init__(self, mission: Mission, history: History, seed: int, settings: Settings) -> None:
        super().__init__(mission, history, seed, settings)
        self.tenure, self.halts = Tenure(mission.dt), Halts(mission.dt)
        self.drive: LaneDrive | None = None  # that the plan in use follows
        self._extent: tuple[str, int] | None = None  # of the stretch that it was timed for
        self._timed_at = 0
        self._has_arrived = False  # since the last schedule
        self._expected: tuple[int, Schedule] | None = None

    @property
    def is_under_way(self) -> bool:
        return self.tenure.is_under_way

    @property
    def has_errand(self) -> bool:
        """Whether it must drive, with a task or with none."""
        is_ending = self.drive is not None and self._history.now <= self.drive.itinerary.end
        return self.is_under_way or (is_ending and not self._stands)

    @property
    def expected(self) -> Schedule | None:
        if (own := self.schedule) is None:
            return None
        if self._expected is None or self._expected[0] != self._history.now:
            now = self._history.now
            self._expected = now, in_traffic(own, self.halts.stands, self.tenure.arrivals, now)
        return self._expected[1]

    @property
    def mobility(self) -> Mobility:
        robot, system = self._mission.robot, self._mission.system
        gap = self._base.least_gap + robot.padding
        return Mobility(
            system.top_speed,
            robot.max_acceleration,
            system.round_speed,
            robot.turn_rate,
            gap,
            robot.radius,
        )

    @property
    def field(self) -> ClearanceField:
        return self._field.with_seen(self.rerouting.seen)

    @property
    def position(self) -> complex:
        return complex(*self._history.since(self._history.now)[0, POSITION])

    @property
    def renew_at(self) -> float:
        drive, now = self.drive, self._history.now
        renew_at = self._next_review
        if drive is not None and drive.stops_short:
            renew_at = min(renew_at, self._timed_at + _LOOK_AGAIN / self._mission.dt)
        return max(renew_at, now + 1)

    def advance(self, must_stand: bool) -> None:
        """A robot that must stand, or cannot go on, gives its stretch back."""
        tenure, drive, now, stands = self.tenure, self.drive, self._history.now, self._stands
        was_under_way = tenure.is_under_way
        tenure.advance(self.position, stands, now)
        self._has_arrived |= was_under_way and not tenure.is_under_way
        depth = 0.0 if self.schedule is None else self.schedule.wanted_margin
        self._has_arrived |= self.halts.note_position(self.position, depth)
        if not (stands and tenure.is_under_way):
            return
        is_held = drive is not None and drive.stops_short and self._extent == tenure.extent
        if drive is not None and drive.barred_by is not None:
            is_held &= (drive.barred_by.last - now) * self._mission.dt > _PATIENCE
        has_waited = is_held and tenure.seconds_still(now) > _PATIENCE
        if must_stand or has_waited or tenure.has_stalled(now):
            tenure.give_back()

    def goal_heading(self, state: Floats, has_stopped: bool) -> float | None:
        return None if self.is_under_way else super().goal_heading(state, has_stopped)

    def rest(self) -> None:
        """It has no work."""
        self.drive = None
        if self.halts.stands:
            self.halts = Halts(self._mission.dt)

    def halts_of(self, schedule: Schedule) -> Halts:
        settings, robot, dt = self._settings.mpc.schedule, self._mission.robot, self._mission.dt
        overheads = settings.settling / dt, robot.facing_seconds(math.pi) / dt
        stands = stands_of(schedule, self.resources, overheads)
        position, end = complex(*schedule.lead_in[0]), self.tenure.end
        standpoint = Standpoint(position, position if end is None else end, self.is_under_way)
        return self.halts.renewed(stands, standpoint, self.field)

    def is_outdated(self, states: Floats) -> bool:
        drive, tenure, now = self.drive, self.tenure, self._history.now
        if drive is None or self._has_arrived:
            return True
        if (extent := tenure.extent) != self._extent:
            is_extended = extent and self._extent and extent[0] == self._extent[0]
            if not is_extended or now >= drive.brakes_at - _EARLY / self._mission.dt:
                return True
        due = drive.itinerary.positions(np.array([float(now)]))[0]
        if math.dist(due, states[0, POSITION]) > _LAG or self.rerouting.outdates_plan(states):
            return True
        return tenure.area is not None and not stays_inside(states, tenure.area)

    def is_due_for_review(self, assignments: Sequence[Assignment]) -> bool:
        is_due = super().is_due_for_review(assignments)
        if self.schedule is None or self._has_new_tasks(assignments) or self._has_arrived:
            return True
        return self._history.now >= self._next_review or (is_due and self._is_at_halt)

    def next_horizon(
        self,
        assignments: Sequence[Assignment],
        state: Floats,
        ahead: Floats | None,
        must_review: bool,
        disturbance: float = 0.0,
        rest_by: float = math.inf,
    ) -> Candidate | None:
        base = self._problem(state, disturbance, math.inf)
        if must_review:
            self._review(assignments, state, ahead)
        self._extent, self._timed_at = self.tenure.extent, self._history.now
        return self._along_lane(base)

    def status(self, assignments: Sequence[Assignment], plan: Floats) -> Status:
        """The plan does not keep the schedule's times, so it says nothing of its visits."""
        return super().status(assignments, plan[:1])

    @property
    def _stands(self) -> bool:
        return bool(np.abs(self._history.since(self._history.now)[0, VELOCITY]).max() <= _AT_REST)

    @property
    def _is_at_halt(self) -> bool:
        first = self.halts.first
        return first is not None and first.path is None

    @property
    def _next_review(self) -> float:
        first, schedule = self.halts.first, self.schedule
        if schedule is None or self._is_searching or (first is None and not self.is_under_way):
            return self.review_at
        if first is None:
            return max(self.review_at, schedule.now + _REVIEW / self._mission.dt)
        if self._is_at_halt:
            return min(self.review_at, max(math.ceil(first.leaves), schedule.now + 1))
        due = schedule.now + _REVIEW / self._mission.dt
        if self.drive is not None and self.drive.itinerary.end > max(schedule.now, self._timed_at):
            is_there = first.contains(complex(*self.drive.itinerary.points[-1]))
            due = min(due, math.ceil(self.drive.itinerary.end)) if is_there else due
        return due

    def _review(
        self, assignments: Sequence[Assignment], state: Floats, ahead: Floats | None
    ) -> Floats:
        braking = super()._review(assignments, state, ahead)
        assert self.schedule is not None
        halts, self._has_arrived, self._expected = self.halts_of(self.schedule), False, None
        # While the way is blocked it waits for its goals, and is not sent to park.
        if halts.stands or not self._blocked or self.halts.has_reached_first:
            self.halts = halts
        return braking

    def _begin_manoeuvre(self) -> bool:
        return True

    def _along_lane(self, base: Problem) -> Candidate | None:
        own, now, position = self.schedule, base.run_step, complex(*base.start[POSITION])
        assert own is not None
        # With no grant it keeps still, wherever it is.
        area = self.tenure.area or Area(Stretch("", 0, (position,), (0.0,)))
        rules, first = self._rules(own), self.halts.first
        is_hurried = first is not None and own.itinerary.least_ease(now, first.arrives) < 1
        profiler = Profiler(self._scheduler.roadmap, self._routes)
        timer = LaneTimer(profiler, self.field, area, base.start, now, rules, is_hurried)
        if self.is_under_way:
            drives = timer.to_rest if self.resources.in_hand else timer.along_stretch, timer.to_rest
        elif self.tenure.grant is None and not self._stands:
            self.drive = None
            return None
        else:
            drives = lambda: timer.to_point(self._standing_point(position)), timer.to_rest
        for timed in drives:
            self.drive = timed()
            arguments = self._mission.robot, self._routes, self._settings
            plan = solve_lane(base, own, self.drive.itinerary, rules, *arguments)
            if plan is not None and stays_inside(plan.ranked.states, area):
                return plan
        self.drive = None
        return None

    def _standing_point(self, position: complex) -> complex:
        """The stretch's end, or the halt's own spot if that is as good as there."""
        end, first = self.tenure.end, self.halts.first
        if end is None:
            return position
        if first is not None and abs(first.point - end) <= AT_SPOT + 1e-3:
            is_wanted = first.path is not None or not self._stands
            if is_wanted or abs(first.point - position) > _AT_END:
                return first.point
        return position if self._stands and abs(position - end) <= _AT_END else end

    def _rules(self, own: Schedule) -> list[Commitment]:
        """Without those that its own way to the next goal is meant to break, or to trigger."""
        now, visit = self._history.now, next((each for each in own.visits if each.trip), None)
        rules = rules_during(own, now + 1, now + _RULES_AHEAD / self._mission.dt)
        if visit is None:
            return rules
        lesser = {each.condition for each in visit.ignored if each not in visit.gates}
        meant = {
            condition
            for drive in visit.trip
            for condition in drive.leg.crossings
            if condition in lesser or condition in drive.leg.rules.avoided
        }
        return [each for each in rules if each.condition not in meant]
