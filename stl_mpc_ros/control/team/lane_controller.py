"""Drives a team's robot along its granted stretch.

It keeps its own schedule as if the floor were free. That only says where the robot is to stand
next, and what it must keep on the way. The way itself is the traffic's.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stl_mpc_ros.arrays import POSITION, VELOCITY, Floats
from stl_mpc_ros.control.branch_repair import ReplanReason
from stl_mpc_ros.control.messages import Status
from stl_mpc_ros.control.navigation.itinerary_controller import ItineraryController
from stl_mpc_ros.control.navigation.move_plan import solve_move
from stl_mpc_ros.control.settings import Settings
from stl_mpc_ros.control.team.forecast import in_traffic
from stl_mpc_ros.control.team.granted_manoeuvres import GrantedManoeuvres
from stl_mpc_ros.control.team.halts import Footing, Halts
from stl_mpc_ros.control.team.lane_driver import LaneDriver
from stl_mpc_ros.control.team.stands import stands_of
from stl_mpc_ros.control.team.tenure import Tenure
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.mpc.branches.candidate import Candidate
from stl_mpc_ros.routing.intent import Mobility
from stl_mpc_ros.routing.manoeuvres.move import Manoeuvre
from stl_mpc_ros.routing.manoeuvres.space import Space
from stl_mpc_ros.routing.manoeuvres.ways import Stance
from stl_mpc_ros.routing.speed_profile import Profiler
from stl_mpc_ros.scheduling.goals.agenda import Assignment
from stl_mpc_ros.scheduling.resources import Resources
from stl_mpc_ros.scheduling.schedule import Schedule
from stl_mpc_ros.scheduling.tours.stops import Stop
from stl_mpc_ros.stl.history import History
from stl_mpc_ros.world.cloud import PointCloud
from stl_mpc_ros.world.geometry import at_rest

_AT_REST = 0.05  # m/s
_REVIEW = 4.0  # s between two schedules on the way
# m. A lane is kept so closely that a zone's speed limit need not hold far outside it.
_CLEARANCE = 0.16
_MINDS_SEEN = 60.0  # s


class LaneController(ItineraryController):
    """The caller feeds `tenure` with grants, and calls `advance` after each state."""

    reviews_from = ReplanReason.CHANGE

    def __init__(self, mission: Mission, history: History, seed: int, settings: Settings) -> None:
        super().__init__(mission, history, seed, settings)
        self.tenure, self.halts = Tenure(mission.dt), Halts(mission.dt)
        self.driver = LaneDriver(self.tenure, mission.dt, settings)
        self._granted = GrantedManoeuvres(
            self.manoeuvring, self.tenure, self._routes, lambda: self._scheduler.roadmap
        )
        self._minds_seen_until = -math.inf  # the step until which its own routes go round points
        self._stops_in = ""  # the lease that leads past a place at which the robot must wait
        self.reached_goal_at = -1  # the step at which it last came to a halt's goal
        self._has_arrived = False  # since the last schedule
        self._expected: tuple[int, Schedule] | None = None

    def set_mission(self, mission: Mission) -> None:
        super().set_mission(mission)
        self.field = self._field  # with what has been seen

    def see(self, points: PointCloud | None) -> None:
        """The traffic routes round what is seen. So its own schedule heeds that only for a while
        after it has upset a manoeuvre."""
        super().see(points)
        self.field = self.manoeuvring.space.field
        if self._history.now >= self._minds_seen_until:
            self.rerouting.seen = None
            if not (self.manoeuvring.is_under_way or self._granted.is_due):
                self.manoeuvring.space = Space(self._field, self._mission.robot)

    def set_resources(self, resources: Resources) -> None:
        first, tenure = self.halts.first, self.tenure
        if first is not None and tenure.is_on_lane and self.halts.first_key in tenure.arrivals:
            resources = replace(resources, bound_for=first.goal)
        super().set_resources(resources)

    @property
    def is_under_way(self) -> bool:
        return self.tenure.is_under_way or self.manoeuvring.is_under_way

    @property
    def has_errand(self) -> bool:
        """Whether it must drive, with a task or with none."""
        drive = self.driver.drive
        is_ending = drive is not None and self._history.now <= drive.itinerary.end
        return self.is_under_way or (is_ending and not self._stands)

    @property
    def expected(self) -> Schedule | None:
        if (own := self.schedule) is None:
            return None
        if self._expected is None or self._expected[0] != self._history.now:
            now, first = self._history.now, self.halts.first
            soonest = now + 2.0
            if first is not None and not self.halts.is_at_first(self.tenure.end):
                # The last grant's times may have passed, if the coordinator is silent.
                system = self._mission.system
                soonest += 1 + abs(first.point - self.position) / (2 * system.top_speed * system.dt)
            self._expected = now, in_traffic(own, self.halts.stands, self.tenure.arrivals, soonest)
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
            robot.tracking_error,
        )

    @property
    def position(self) -> complex:
        now = self._history.now
        state = self._history.since(now)[0] if now >= 0 else self._mission.start_state()
        return complex(*state[POSITION])

    @property
    def renew_at(self) -> float:
        if self.manoeuvring.is_under_way:
            return super().renew_at
        return max(min(self._next_review, self.driver.renew_at), self._history.now + 1)

    def advance(self, must_stand: bool) -> None:
        """A robot that must stand, or cannot go on, gives its stretch back."""
        tenure, now, stands = self.tenure, self._history.now, self._stands
        tenure.advance(self.position, stands, now)
        if self.manoeuvring.is_under_way and not must_stand:
            return
        depth = 0.0 if self.schedule is None else self.schedule.wanted_margin
        if self.halts.note_position(self.position, depth):
            self._has_arrived, self.reached_goal_at = True, now
        if stands and tenure.is_under_way and (must_stand or self._cannot_go_on):
            tenure.give_back()
            self.driver.forget()
            self._has_arrived = True

    def goal_heading(self, state: Floats, has_stopped: bool) -> float | None:
        return None if self.is_under_way else super().goal_heading(state, has_stopped)

    def rest(self) -> None:
        """It has no work."""
        self.driver.forget()
        if self.halts.stands:
            self.halts = Halts(self._mission.dt)

    def halts_of(self, schedule: Schedule) -> Halts:
        settings, robot, dt = self._settings.mpc.schedule, self._mission.robot, self._mission.dt
        overheads = settings.settling / dt, robot.facing_seconds(math.pi) / dt
        at, first, now = self._standpoint, self.halts.first, self._history.now
        if self.manoeuvring.is_under_way:
            at = at._replace(end=complex(*schedule.lead_in[-1]))
        bound_for = None if first is None or self.halts.has_reached_first else first.goal
        rest = self.halts.rest(at, now)
        stands = stands_of(schedule, self.resources, at.end, overheads, bound_for, rest)
        return self.halts.renewed(stands, at, self.field, now)

    def way_out(self, halts: Halts) -> Manoeuvre:
        """From the last of them, or else from where the robot stands."""
        last = next((e for e in reversed(halts.stands.values()) if e.path is not None), None)
        if last is not None:
            return self._granted.way_out(Stance(last.point, last.yaw, last.dock))
        return () if self._history.now < 0 else self._granted.way_out_from_here(self.position)

    def is_outdated(self, states: Floats) -> bool:
        manoeuvring = self.manoeuvring
        if manoeuvring.is_under_way:
            return self.tenure.area is None
        is_due = self._has_arrived or self._history.now >= self._next_review
        if is_due or (self._granted.is_due and self._stands):
            return True
        if manoeuvring.is_confined:
            return self.tenure.is_on_lane
        return self.driver.is_outdated(states, self.field, self._history.now)

    def is_due_for_review(self, assignments: Sequence[Assignment]) -> bool:
        is_due = super().is_due_for_review(assignments)
        if self.manoeuvring.is_under_way:
            return is_due
        if self.schedule is None or self._has_new_tasks(assignments) or self._has_arrived:
            return True
        is_there = self.halts.first is None or self.halts.first.path is None
        return self._history.now >= self._next_review or (is_due and is_there)

    def next_horizon(
        self,
        assignments: Sequence[Assignment],
        state: Floats,
        ahead: Floats | None,
        must_review: bool,
        disturbance: float = 0.0,
        rest_by: float = math.inf,
    ) -> Candidate | None:
        base, manoeuvring = self._problem(state, disturbance, math.inf), self.manoeuvring
        was_manoeuvring = manoeuvring.is_under_way
        is_due = self._granted.is_due and self._stands and not was_manoeuvring
        must_review |= manoeuvring.advance() or is_due
        has_ended = was_manoeuvring and not manoeuvring.is_under_way
        if has_ended and self.halts.note_manoeuvre_ended(self.position):
            self.reached_goal_at = self._history.now
        if must_review or (manoeuvring.is_confined and self.tenure.is_on_lane):
            self._review(assignments, state, ahead)
        assert self.schedule is not None
        if is_due and self._granted.begin(self.schedule, self.halts.first, self.position):
            self._review(assignments, state, ahead)
        if manoeuvring.is_confined:
            self.driver.forget()
            found = solve_move(base, self.schedule, manoeuvring.drive, self._mission.robot)
            return None if found is None else found.plan
        profiler = Profiler(self._scheduler.roadmap, replace(self._routes, clearance=_CLEARANCE))
        return self.driver.plan(
            base,
            self.schedule,
            self.halts.first,
            profiler,
            self.field,
            self._stands,
            self._must_stop,
        )

    def status(self, assignments: Sequence[Assignment], plan: Floats) -> Status:
        """The plan does not keep the schedule's times, so it says nothing of its visits."""
        return super().status(assignments, plan[:1])

    @property
    def _stands(self) -> bool:
        return bool(np.abs(self._history.since(self._history.now)[0, VELOCITY]).max() <= _AT_REST)

    @property
    def _must_stop(self) -> bool:
        extent = self.tenure.extent
        return self.resources.in_hand is not None or bool(extent and extent[0] == self._stops_in)

    @property
    def _standpoint(self) -> Footing:
        position, end = self.position, self.tenure.end
        return Footing(position, position if end is None else end, self.tenure.is_on_lane)

    @property
    def _cannot_go_on(self) -> bool:
        tenure, now = self.tenure, self._history.now
        if not tenure.is_on_lane:
            return self._granted.is_in_vain(now)
        is_confined = self.manoeuvring.is_confined and self.manoeuvring.outset().is_confined
        is_stuck = self.driver.has_waited_enough(now) or tenure.has_stalled(now)
        return is_confined or is_stuck or self._must_stop

    @property
    def _next_review(self) -> float:
        first, schedule = self.halts.first, self.schedule
        if schedule is None or self._is_searching:
            return self.review_at
        if first is None:  # it may be resting before a window, wherever it is sent meanwhile
            is_idle = not any(each.stop for each in schedule.commitments)
            return self.review_at if is_idle else schedule.now + _REVIEW / self._mission.dt
        if first.path is None:
            return min(self.review_at, max(first.leaves - 1, schedule.now + 1))
        # At the halt's spot, the traffic waits for the schedule to find that it is there.
        is_at_spot = not self.is_under_way and self.halts.is_at_first(self.tenure.end)
        return schedule.now + (1 if is_at_spot else _REVIEW / self._mission.dt)

    def _review(
        self, assignments: Sequence[Assignment], state: Floats, ahead: Floats | None
    ) -> Floats:
        if self.manoeuvring.is_upset and self.field.obstacles.seen is not None:
            self._minds_seen_until = self._history.now + _MINDS_SEEN / self._mission.dt
            self.rerouting.seen = self.field.obstacles.seen
        if self._stands and not self.is_under_way:  # its plan may creep, which the base ignores
            state = at_rest(state[POSITION])
        braking = super()._review(assignments, state, ahead)
        assert self.schedule is not None
        self._has_arrived, self._expected = False, None
        if self.manoeuvring.is_under_way:  # which is the first halt's until it ends
            return braking
        halts = self.halts_of(self.schedule)
        if self._begins_to_wait(halts) and self.tenure.grant is not None:
            self._stops_in = self.tenure.grant.stretch.lease
        # While the way is blocked it waits for its goals, and is not sent to park.
        if halts.stands or not self._blocked or self.halts.has_reached_first:
            self.halts = halts
        return braking

    def _stops_here(self) -> list[Stop]:
        if self.manoeuvring.is_under_way or self.resources.in_hand is not None:
            return []
        return self.halts.stops_here(self._standpoint, self._history.now, self._routes.enough)

    def _begins_to_wait(self, halts: Halts) -> bool:
        """For a gate or a closure, and not where its stretch ends."""
        before, first = self.halts.first, halts.first
        is_news = first is not None and first.is_wait and not (before and before.is_wait)
        return is_news and self.tenure.is_on_lane and not halts.is_at_first(self.tenure.end)

    def _begin_manoeuvre(self) -> bool:
        """None begins by the schedule's times."""
        return True
