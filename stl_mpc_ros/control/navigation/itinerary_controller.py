"""Keeps a schedule for the running tasks, and plans along its itinerary with the LP."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from stl_mpc_ros.arrays import POSITION, Floats
from stl_mpc_ros.control.branch_repair import ReplanReason
from stl_mpc_ros.control.drafts import draft_key
from stl_mpc_ros.control.messages import Constraint, Status
from stl_mpc_ros.control.navigation.braking import braking_path
from stl_mpc_ros.control.navigation.dock_tries import docking_failure
from stl_mpc_ros.control.navigation.grazes import counting_grazes
from stl_mpc_ros.control.navigation.heading import goal_heading
from stl_mpc_ros.control.navigation.horizon_plan import (
    HorizonPlan,
    horizon_steps,
    solve_horizon,
    solve_stop,
)
from stl_mpc_ros.control.navigation.manoeuvring import Manoeuvring
from stl_mpc_ros.control.navigation.move_plan import solve_move, up_to_manoeuvre
from stl_mpc_ros.control.navigation.progress import Progress
from stl_mpc_ros.control.navigation.rerouting import Rerouting
from stl_mpc_ros.control.navigation.status import constraints_by, status_by
from stl_mpc_ros.control.settings import Settings
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.mpc.branches.candidate import Candidate
from stl_mpc_ros.mpc.mission_problem import base_problem
from stl_mpc_ros.mpc.problem import Problem
from stl_mpc_ros.routing.clearance import ClearanceField
from stl_mpc_ros.routing.manoeuvres.space import Space
from stl_mpc_ros.routing.roadmap import Roadmap
from stl_mpc_ros.scheduling.goals.agenda import AgendaBuilder, Assignment
from stl_mpc_ros.scheduling.goals.constraints import Owner
from stl_mpc_ros.scheduling.goals.past import Past
from stl_mpc_ros.scheduling.resources import Resources
from stl_mpc_ros.scheduling.schedule import Miss, Schedule
from stl_mpc_ros.scheduling.scheduler import Request, Scheduler
from stl_mpc_ros.scheduling.tours.stops import Stop
from stl_mpc_ros.stl.history import History
from stl_mpc_ros.world.cloud import PointCloud
from stl_mpc_ros.world.frames import Pose

_IDLE_REVIEW = 600  # steps between reviews with no goals, which bounds the history
_NO_WAY_BACK = (
    "a goal is out of reach; the robot may not reverse, or no sensor covers its rear, so it cannot "
    "back out of a place where it has no room to turn"
)


class ItineraryController:
    """The caller adds each state to `history`."""

    reviews_from = ReplanReason.DRIFT  # the least reason for which the schedule is made anew

    def __init__(
        self,
        mission: Mission,
        history: History,
        seed: int,
        settings: Settings,
        deadline: float | None = None,
    ) -> None:
        """With a `deadline`, by the wall clock, it plans ahead of time and searches at length."""
        self._history, self._settings, self._deadline = history, settings, deadline
        self._random = np.random.default_rng(seed)
        self.past = Past(history)
        self._agenda_builder = AgendaBuilder(self.past)
        self._progress = Progress(self.past)
        self._resumptions, self._is_searching = 0, False
        self._assignments: Sequence[Assignment] = ()
        self._forecast: dict[str, float] | None = None  # of robustness, along the schedule
        self.review_at: float = 0
        self.resources = Resources()
        self.manoeuvring = Manoeuvring(
            history, Space(ClearanceField(mission.obstacles, 0.0), mission.robot)
        )
        self.set_mission(mission)

    def set_mission(self, mission: Mission) -> None:
        """After a change of the map or of the robot's limits."""
        settings = self._settings
        routes = settings.soonest_routes if mission.prefers_time else settings.robust_routes
        if mission.robot_name:
            handover = settings.handover * mission.robot.time_scale(mission.dt)
            routes = replace(routes, handover=handover)
        self._routes = replace(routes, clearance=max(routes.clearance, mission.clearance or 0))
        self._mission, self._base = mission, base_problem(mission, settings.mpc)
        self._field = ClearanceField(self._base.obstacles, self._base.least_gap)
        self.manoeuvring.space = Space(self._field, mission.robot)
        self._horizon = horizon_steps(mission.system, settings)
        self._scheduler, self._blind_scheduler = self._new_scheduler(), self._new_scheduler()
        period = settings.reroute_period / mission.dt
        self.rerouting = Rerouting(self._field, self._routes.clearance, period)
        self.schedule: Schedule | None = None
        self._adopted: list[Stop] | None = None  # the order with which a task was admitted
        self._blocked: set[Owner] = set()
        self._drafts: dict[frozenset[str] | None, list[Stop]] = {}

    def set_resources(self, resources: Resources) -> None:
        self.resources, self._agenda_builder.in_hand = resources, resources.in_hand

    def prepare(self, assignments: Sequence[Assignment], deadline: float) -> Schedule:
        """Finds the routes for tasks that are yet to start, and drafts their order."""
        mission, settings, state = self._mission, self._settings, self._mission.start_state()
        history = History(mission.dt, False, mission.first_readings())
        history.extend(state[None])
        agenda = self._agenda_builder.draft(assignments, Past(history))
        is_long = len(agenda.goals) >= settings.draft_goals
        effort = settings.plan_effort if is_long else settings.step_effort
        outset = self.manoeuvring.outset(Pose(complex(*state[POSITION]), mission.robot.start_yaw))
        request = Request(agenda, state, state[None, POSITION], effort, deadline, outset=outset)
        self._scheduler.prepare(request)
        draft = self._scheduler.schedule(request, np.random.default_rng(0))
        self._drafts[draft_key(assignments, 0)] = draft.stops_after(0) if is_long else []
        return draft

    def prepare_map(self) -> None:
        if self._mission.map is not None:
            _ = self._mission.map.walls, self._scheduler.roadmap.graph

    def see(self, points: PointCloud | None) -> None:
        self.rerouting.seen = points
        self._base = replace(self._base, obstacles=self._base.obstacles.with_seen(points))
        self.manoeuvring.space = Space(self._field.with_seen(points), self._mission.robot)

    def is_outdated(self, states: Floats) -> bool:
        """Whether what the laser sees calls for a new plan, or a new schedule."""
        rerouting, now = self.rerouting, self._history.now
        if self.manoeuvring.is_under_way:  # which checks its moves by itself
            return False
        is_in_the_way = not self.manoeuvring.is_confined and rerouting.outdates_plan(states)
        return is_in_the_way or rerouting.outdates_routes(self.schedule, now)

    @property
    def expected(self) -> Schedule | None:
        """The schedule, with the times at which the robot is expected to keep it."""
        return self.schedule

    def goal_heading(self, state: Floats, has_stopped: bool) -> float | None:
        if self.schedule is None:
            return None
        return goal_heading(self.schedule, self._history.now, state[POSITION], has_stopped)

    @property
    def renew_at(self) -> float:
        """The step at which the next horizon is due at the latest."""
        return min(self.review_at, self.manoeuvring.next_look(self.schedule))

    def is_due_for_review(self, assignments: Sequence[Assignment]) -> bool:
        """Takes note of the steps since the last call, too."""
        was_kept, now = self._progress.check(self.schedule, self._assignments), self._history.now
        is_changed = self._has_new_tasks(assignments)
        return self.schedule is None or is_changed or not was_kept or now >= self.review_at

    def next_horizon(
        self,
        assignments: Sequence[Assignment],
        state: Floats,
        ahead: Floats | None,
        must_review: bool,
        disturbance: float = 0.0,
        rest_by: float = math.inf,
    ) -> Candidate | None:
        """`ahead` is what is left of the last plan. The robot is to stand at the step `rest_by`."""
        base, manoeuvring = self._problem(state, disturbance, rest_by), self.manoeuvring
        must_review |= manoeuvring.advance()
        must_review = must_review or not self._begin_manoeuvre()
        if not must_review and (horizon_plan := self._horizon_plan(base, ahead)) is not None:
            is_on_schedule = horizon_plan.lag <= self._settings.max_lag or base.end_at_rest
            if horizon_plan.plan.meets_all and is_on_schedule:
                return horizon_plan.plan
        braking = self._review(assignments, state, ahead)
        horizon_plan = self._horizon_plan(base, None)
        if horizon_plan is not None and not horizon_plan.is_unsafe:
            return horizon_plan.plan
        # A robot that stands askew before a narrow door would else never set off.
        if horizon_plan is not None and len(braking) == 1 and horizon_plan.keeps_the_robots_margin:
            return horizon_plan.plan
        if manoeuvring.is_confined:
            return None
        stop = solve_stop(base)
        self.review_at = base.run_step + 1 + len(braking)
        if horizon_plan is None:
            return stop
        is_safer = (
            stop is not None and HorizonPlan(stop, 0.0).obstacle_miss < horizon_plan.obstacle_miss
        )
        return stop if is_safer else horizon_plan.plan

    def try_out(
        self, assignments: Sequence[Assignment], state: Floats, ahead: Floats | None, effort: float
    ) -> Schedule:
        """A trial schedule, which keeps enough slack in hand to be promised."""
        now, braking = self._history.now, self._to_rest(braking_path(self._base, state, ahead))
        if len(braking) == 1 and any(each.start > now for each in assignments):
            braking = np.r_[braking, braking]  # it sets off with the next step
        if self.rerouting.has_change:
            self._scheduler.apply(self.rerouting.take_change(now))
        agenda = self._agenda_builder.agenda(assignments, grazes=False)
        start = Pose(complex(*state[POSITION]), self._mission.robot.start_yaw)
        outset = self.manoeuvring.outset(start if now < 0 else None)
        request = Request(
            agenda,
            state,
            braking,
            effort,
            earlier=self._earlier(),
            is_promise=True,
            outset=outset,
            resources=self.resources,
        )
        return self._scheduler.schedule(request, np.random.default_rng(now + 1))

    def adopt(self, trial: Schedule) -> None:
        """The next schedule starts from its order."""
        self._adopted = trial.stops_after(self._history.now)

    def to_rest(self, state: Floats) -> Floats:
        """The states of a stop that keeps clear of the obstacles."""
        base = replace(self._base, history=state[None], steps=self._horizon)
        stop = None if self.manoeuvring.is_confined else solve_stop(base)
        return base.braking_states if stop is None else stop.ranked.states

    def misses(self) -> list[Miss]:
        """While the search for an order goes on, only those within the next horizon."""
        now, misses = self._history.now, self.schedule.misses if self.schedule else []
        soon = now + self._horizon if self._is_searching else math.inf
        due = (each for each in misses if each.until > now and each.due <= soon)
        return [each for each in due if each.owner not in self._blocked]

    def blocked(self) -> list[str]:
        """The obligations that wait for something that was seen to get out of the way."""
        return sorted(each.label for each in self._blocked)

    def cautions(self) -> list[str]:
        """Why a dock or a way is of no use to the robot."""
        found = sorted(map(docking_failure, self.manoeuvring.tries.failed))
        if self.schedule is None or not (self.schedule.cut_off and self._field.squeeze):
            return found
        for spot in self._scheduler.roadmap.closed[:1]:
            place = f"[{spot.real:.1f}, {spot.imag:.1f}]"
            found.append(
                f"the way near {place} is wide enough, but the robot's shape cannot take it"
            )
        return found + [_NO_WAY_BACK] * (-1 not in self._mission.robot.gears)

    def is_done_with(self, task: str) -> bool:
        """Whether its visits are made."""
        schedule = self.schedule
        return schedule is not None and schedule.last_steps.get(task, 0) <= self._history.now

    def constraints(self, steps: int) -> tuple[Constraint, ...]:
        """What an evasion is to keep over the next steps."""
        schedule = self.expected
        return () if schedule is None else constraints_by(schedule, self._history.now, steps)

    def status(self, assignments: Sequence[Assignment], plan: Floats) -> Status:
        """`plan` has the states from now."""
        schedule = self.expected
        assert schedule is not None
        if self._forecast is None:
            self._forecast = {
                e.task: self._progress.forecast(e, schedule, plan) for e in assignments
            }
            for owner, metres, _, _ in self.misses():
                if owner.task in self._forecast:  # and is not only foreseen
                    self._forecast[owner.task] = min(self._forecast[owner.task], -metres)
        return status_by(schedule, assignments, self._forecast, self._history.now, self._horizon)

    def _problem(self, state: Floats, disturbance: float, rest_by: float) -> Problem:
        """The next horizon, with no requirements yet."""
        now, self._forecast = self._history.now, None
        steps = max(int(min(self._horizon, rest_by - now)), 1)
        self.rerouting.note_plan()
        return replace(
            self._base,
            history=state[None],
            steps=steps,
            run_step=now,
            disturbance=disturbance,
            end_at_rest=now + steps >= rest_by,
        )

    def _review(
        self, assignments: Sequence[Assignment], state: Floats, ahead: Floats | None
    ) -> Floats:
        """Makes a new schedule. Gives the positions by step on the way to rest."""
        has_new_tasks, now = self._set_assignments(assignments), self._history.now
        braking = braking_path(self._base, state, ahead)
        for is_first in (True, False):  # a new route may pass points that the old one did not
            is_upset = self.manoeuvring.take_upset() and self.rerouting.has_change
            if is_outdated := is_upset or self.rerouting.outdates_routes(self.schedule, now):
                self._scheduler.apply(self.rerouting.take_change(now))
            if is_first or is_outdated:
                self._reschedule(state, braking, has_new_tasks and is_first)
                self._begin_manoeuvre()
        return braking

    def _begin_manoeuvre(self) -> bool:
        return self.manoeuvring.begin_if_due(self.schedule)

    def _has_new_tasks(self, assignments: Sequence[Assignment]) -> bool:
        return _keys(assignments) != _keys(self._assignments)

    def _to_rest(self, braking: Floats) -> Floats:
        """Positions by step, until a schedule sets out. A manoeuvre is driven to its end."""
        return braking if (positions := self.manoeuvring.positions()) is None else positions

    def _new_scheduler(self) -> Scheduler:
        mission = self._mission
        # A plan knows its events beforehand, and need keep no time for others.
        events = [t for t in mission.tasks if not (t.starts_at_once or t.at or self._deadline)]
        lengths = [
            t.specification.steps for t in events if not t.specification.endless and not t.suspends
        ]
        roadmap = Roadmap(mission.robot, mission.dt, self._field, mission.between_samples)
        return Scheduler(roadmap, self._routes, self._settings.mpc.schedule, lengths)

    def _earlier(self) -> list[Stop]:
        if self._adopted is not None:
            return self._adopted
        stops = self.schedule.stops_after(self._history.now) if self.schedule else []
        if (in_hand := self.resources.in_hand) is None:
            return stops
        # That stop is being made, and a patrol must not take it for its next visit.
        made = (e for e in stops if getattr(e.option.condition, "action_stop", None) is in_hand)
        stop = next(made, None)
        return [each for each in stops if each is not stop]

    def _stops_here(self) -> list[Stop]:
        """That a new schedule is to make where the robot stands, whatever the last one said."""
        return []

    def _horizon_plan(self, base: Problem, ahead: Floats | None) -> HorizonPlan | None:
        assert self.schedule is not None
        robot, schedule, settings = self._mission.robot, self.schedule, self._settings
        if schedule.itinerary.manoeuvres and not self.manoeuvring.is_under_way:
            base, schedule, settings = up_to_manoeuvre(base, schedule, settings)
        if self.manoeuvring.is_confined:
            return solve_move(base, schedule, self.manoeuvring.drive, robot)
        return solve_horizon(base, schedule, ahead, robot, self._routes, settings)

    def _set_assignments(self, assignments: Sequence[Assignment]) -> bool:
        """True if they are news."""
        if is_news := self._has_new_tasks(assignments):
            self._resumptions = 0
            self._agenda_builder.keep_only(assignments)
            self._progress.keep_only(assignments)
        self._assignments = assignments
        return is_news

    def _reschedule(self, state: Floats, braking: Floats, has_new_tasks: bool) -> None:
        agenda, settings = (
            self._agenda_builder.agenda(self._assignments, grazes=False),
            self._settings,
        )
        is_live = self._deadline is None
        self.manoeuvring.review(agenda.constraints.rules, has_new_tasks)
        request = Request(
            agenda,
            state,
            self._to_rest(braking),
            settings.step_effort if is_live else settings.plan_effort,
            self._deadline or math.inf,
            earlier=self._earlier() or self._draft(),
            here=self._stops_here(),
            unfinished=self.schedule.unfinished if self.schedule and not self._adopted else None,
            may_pause=is_live,
            may_resume=is_live and self._resumptions < len(agenda.goals),
            outset=self.manoeuvring.outset(),
            resources=self.resources,
        )
        self._adopted, self._blocked = None, set()
        schedule = self.schedule = self._scheduler.schedule(request, self._random)
        is_cut_short = request.may_resume and schedule.unfinished is not None
        self._is_searching = is_cut_short or schedule.is_paused
        self._resumptions += self._is_searching
        if not schedule.is_paused:
            if self.rerouting.seen is not None and schedule.cut_off:
                self._blocked = schedule.cut_off - self._lost_without_the_laser(request)
            if any(e.owner not in agenda.lost for e in self.misses()) and self.past.has_grazes():
                scheduled = partial(self._scheduler.schedule, random=self._random)
                self.schedule = counting_grazes(
                    schedule, request, self._agenda_builder, self._assignments, scheduled
                )
        now, wait = agenda.now, math.inf
        if not agenda.constraints.pending_goals:
            wait = _IDLE_REVIEW
        if self._blocked:
            wait = settings.reroute_period / 2 / self._mission.dt
        self.review_at = math.ceil(
            min(self.schedule.review_at, now + (1 if self._is_searching else wait))
        )

    def _lost_without_the_laser(self, request: Request) -> set[Owner]:
        """The obligations that would be missed even if all that was seen went now."""
        request = replace(request, earlier=(), unfinished=None)
        blind = self._blind_scheduler.schedule(request, np.random.default_rng(0))
        return set() if blind.is_paused else {each.owner for each in blind.misses}

    def _draft(self) -> list[Stop]:
        """The prepared order for the running tasks, if the last of them starts now."""
        now = self._history.now
        draft = self._drafts.get(draft_key(self._assignments, now), [])
        return [
            stop._replace(not_before=stop.not_before and stop.not_before + now) for stop in draft
        ]


def _keys(assignments: Sequence[Assignment]) -> list[tuple[str, int]]:
    return [(each.task, each.start) for each in assignments]
