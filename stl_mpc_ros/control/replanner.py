"""Keeps a plan for the running tasks: solves it again each period, and replaces it when due."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stl_mpc_ros.arrays import POSITION, VELOCITY, Floats
from stl_mpc_ros.control.active_plan import ActivePlan
from stl_mpc_ros.control.branch_repair import Previous, ReplanReason
from stl_mpc_ros.control.disturbance import DisturbanceEstimate
from stl_mpc_ros.control.drafts import likely_starts
from stl_mpc_ros.control.horizon_controller import HorizonController
from stl_mpc_ros.control.messages import Command, Constraint, Sighting, Status
from stl_mpc_ros.control.misplacement import misplacement
from stl_mpc_ros.control.navigation.dock_tries import docking_failure
from stl_mpc_ros.control.navigation.heading import keeps_heading
from stl_mpc_ros.control.navigation.itinerary_controller import ItineraryController
from stl_mpc_ros.control.settings import Settings
from stl_mpc_ros.control.task_manager import TaskManager
from stl_mpc_ros.control.task_run import TaskRun
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.mpc.mission_problem import fits_one_horizon, has_sequence
from stl_mpc_ros.routing.rules import limits_speed
from stl_mpc_ros.scheduling.goals.agenda import Assignment
from stl_mpc_ros.scheduling.resources import Resources
from stl_mpc_ros.scheduling.schedule import Schedule
from stl_mpc_ros.stl.readings import yaws_of
from stl_mpc_ros.stl.sampling import conditions
from stl_mpc_ros.world.cloud import PointCloud

_AT_REST = 0.01  # m/s
_PAUSED_REVIEW = 10  # steps between verdicts on all-time tasks during a pause


class Replanner:
    def __init__(
        self,
        mission: Mission,
        tasks: TaskManager,
        navigation: ItineraryController,
        seed: int,
        settings: Settings,
    ) -> None:
        self.mission, self._settings = mission, settings
        self._tasks, self.navigation = tasks, navigation
        self._history = navigation.past.history
        self.state: Floats = np.zeros(4)  # that plans start from
        self.heading: float | None = None  # that the robot is turning to
        self.is_paused, self._is_in_team = False, bool(mission.robot_name)
        self._plan: ActivePlan | None = None
        self._is_tracking = self._has_evaded = False
        self._reason = ReplanReason.NONE
        self._is_scheduled = False  # if not, one LP covers all that is left of the tasks
        self._fault = ""
        self._map_changed = self._is_on_errand = False
        self.foreseen: Sequence[Assignment] = ()  # the runs that are sure to start soon
        self._horizon = HorizonController(self._history, seed, settings)
        self._misses = DisturbanceEstimate(settings.disturbance_memory)

    def prepare(self) -> None:
        mission, deadline = self.mission, time.monotonic() + self._settings.draft_seconds
        self.navigation.prepare_map()
        for assignments in likely_starts(mission):
            steps = max(each.specification.steps for each in assignments)
            is_short = fits_one_horizon(assignments, steps, mission)
            is_searched = is_short and not self._wants_schedule(assignments)
            has_duties = mission.robot.battery is not None or mission.actions
            if has_duties or mission.needs_yaw or self._is_in_team:
                self.navigation.prepare(assignments, deadline)
            elif is_searched or self._is_in_doubt(self.navigation.prepare(assignments, deadline)):
                self._horizon.prepare(mission, assignments, deadline)

    def set_mission(self, mission: Mission, reason: ReplanReason) -> None:
        """After a change of the map or of the robot's limits."""
        if mission.map is not self.mission.map:
            self._map_changed = True
            self._horizon.backoff.allow()
        self.mission = mission
        self.navigation.set_mission(mission)
        self._reason = max(self._reason, reason)

    def brief(
        self, resources: Resources, foreseen: Sequence[Assignment], is_on_errand: bool
    ) -> None:
        """On an errand the robot has a schedule even with no task, since that finds the charger."""
        if is_on_errand > self._is_on_errand and not self._tasks.has_goals:
            self._reason = ReplanReason.CHANGE
        self.foreseen, self._is_on_errand = foreseen, is_on_errand
        self.navigation.set_resources(resources)

    @property
    def schedule(self) -> Schedule | None:
        """The one that the plan in use follows."""
        is_followed = self._is_scheduled and self._plan is not None and self._has_work
        return self.navigation.expected if is_followed else None

    @property
    def is_idle(self) -> bool:
        return not (self._tasks.runs or self._is_on_errand)

    def set_paused(self, is_paused: bool) -> None:
        if is_paused != self.is_paused:
            self.is_paused, self._reason = is_paused, ReplanReason.CHANGE

    def start_afresh(self) -> None:
        self._plan, self._misses = None, DisturbanceEstimate(self._settings.disturbance_memory)

    def see(self, sighting: Sighting) -> None:
        self._is_tracking, self._has_evaded = sighting.is_tracking, sighting.has_evaded
        radius, obstacle_points = self.mission.robot.radius, sighting.obstacle_points
        self.navigation.see(
            PointCloud.of(obstacle_points, radius) if len(obstacle_points) else None
        )

    def constraints(self) -> tuple[Constraint, ...] | None:
        """For the robot's evasion. None if nothing is tracked, or no schedule can tell them."""
        if not (self._is_tracking and self._is_scheduled and self._plan):
            return None
        return self.navigation.constraints(len(self._plan.trajectory.states))

    def advance(self, state: Floats) -> None:
        self.state = state
        if self._plan is None:
            return
        expected = self._plan.expected_state
        if expected is not None and not self._has_evaded:
            self._misses.add(max(abs(state[0] - expected[0]), abs(state[2] - expected[2])))
        self._plan.advance(state)

    def is_done_with(self, task: str) -> bool:
        """Whether its planned visits are made, and the robot stands if it must."""
        must_rest = self.mission.end_at_rest and len(self._tasks.runs) == 1
        must_rest &= not (self._is_in_team or (self.schedule and self.schedule.charges))
        if must_rest and np.abs(self.state[VELOCITY]).max() > _AT_REST:
            return False
        if self._plan is None or self.is_paused:
            return self.is_paused
        if self._is_scheduled:
            return self.navigation.is_done_with(task)
        return not self._plan.steps_left(task)

    def command(self) -> Command:
        """This period's command, without what the task manager adds."""
        self._update_plan()
        active, navigation, state = self._plan, self.navigation, self.state
        last_heading, self.heading = self.heading, None
        now, move = round(self._history.now * self.mission.dt, 9), navigation.manoeuvring.move
        if active is None:
            inputs = self.mission.system.braking(state)
            states = self.mission.system.rollout(state, inputs)
            return Command(inputs[0], states, inputs, fault=self._fault, time=now, move=move)
        plan = active.trajectory
        # Copies, since a caller may well add noise to a planned state in place.
        states, inputs = plan.states.copy(), plan.inputs.copy()
        self.heading = self._heading_for(states, last_heading)
        command = Command(
            inputs[0],
            states,
            inputs,
            slack=plan.worst_slack,
            heading=self.heading,
            move=move,
            time=now,
            dsasr=active.dsasr,
            witnesses=active.witnesses(now),
        )
        if not self._is_scheduled or navigation.schedule is None:
            return replace(command, given_up=active.unmet())
        return replace(
            command,
            slack=max([command.slack, *(each.metres for each in navigation.misses())]),
            given_up=self.given_up(),
            blocked=tuple(navigation.blocked()),
            awaited={
                wait.label: wait.signals for wait in navigation.schedule.itinerary.waits[::-1]
            },
        )

    def given_up(self) -> tuple[str, ...]:
        if self._plan is None:
            return ()
        missed = [each.owner.label for each in self.navigation.misses() if self._is_scheduled]
        late = (f"{run.task.name}: {each.text}" for run in self._runs for each in run.relaxed)
        return tuple(dict.fromkeys([*missed, *sorted(late), *self._plan.unmet()]))

    def try_out(self, assignments: Sequence[Assignment], effort: float) -> Schedule:
        state = self.state if self._history.now >= 0 else self.mission.start_state()
        ahead = self._plan.remainder(state, True).states if self._plan else None
        return self.navigation.try_out(assignments, state, ahead, effort)

    @property
    def next_state(self) -> Floats:
        """Where the latest command leads."""
        plan = self._plan.trajectory if self._plan else None
        states = self.mission.system.braking_states(self.state) if plan is None else plan.states
        return np.asarray(states[1])

    @property
    def is_searched(self) -> bool:
        """Whether the plan in use is one LP over all that is left."""
        return self._plan is not None and not self._is_scheduled and bool(self._runs)

    def status(self) -> Status:
        active, runs, history = self._plan, self._runs, self._history
        if active is None or not runs:
            return Status({}, ())
        if self._is_scheduled:
            return self.navigation.status(self._tasks.assignments(), active.trajectory.states)
        trace = history.trace(active.trajectory.states[1:])
        return Status(
            {run.task.name: run.result(trace, history.first).robustness for run in runs},
            active.visits(),
            {
                r.task.name: active.steps_left(r.task.name) * history.dt
                for r in runs
                if not r.endless
            },
            has_speed_rule=any(
                limits_speed(leaf)
                for each in self._tasks.obligations
                for leaf in conditions(each.formula)
            ),
        )

    @property
    def _runs(self) -> list[TaskRun]:
        """The runs that the robot moves for: none during a pause."""
        return [] if self.is_paused else list(self._tasks.runs.values())

    @property
    def _has_work(self) -> bool:
        return not (self.is_paused or self.is_idle)

    @property
    def _assignments(self) -> list[Assignment]:
        return [*self._tasks.assignments(), *self.foreseen]

    @property
    def _disturbance(self) -> float:
        return max(self._misses.size, self.mission.robot.tracking_error)

    def _heading_for(self, plan: Floats, last: float | None) -> float | None:
        state, history = self.state, self._history
        if self.navigation.manoeuvring.is_confined:
            return self.navigation.manoeuvring.heading(complex(*plan[1, POSITION]))
        if self._is_scheduled:
            has_stopped = last is not None or bool(np.abs(state[VELOCITY]).max() <= _AT_REST)
            if (heading := self.navigation.goal_heading(state, has_stopped)) is not None:
                return heading
        yaw = float(yaws_of(history.readings))
        return last if last is not None and keeps_heading(last, yaw, plan, history.dt) else None

    def _update_plan(self) -> None:
        # Set first, so that the next step plans afresh if a solve raises.
        reason, runs = max(self._reason, self._tasks.take_reason()), self._runs
        self._reason, self._fault = ReplanReason.CHANGE, ""
        if self._has_evaded:
            reason = max(reason, ReplanReason.DRIFT)
        self._horizon.note_runs(runs)
        if self.is_paused and self._history.now % _PAUSED_REVIEW == 0:
            self._tasks.note_clearance()
            self._tasks.fold_history()
        if not self._has_work and self._brakes_clear():
            self._plan, reason = None, ReplanReason.NONE
        elif self._plan is None:
            reason = ReplanReason.CHANGE
        elif reason is ReplanReason.NONE:
            reason = self._plan.solve(self._disturbance)
        if reason < ReplanReason.DRIFT and self._plan is not None and self._is_outdated(self._plan):
            reason = ReplanReason.DRIFT
        if reason is not ReplanReason.NONE:
            self._replan(reason)
        self._reason = ReplanReason.NONE

    def _is_outdated(self, active: ActivePlan) -> bool:
        if self._has_work and self._is_scheduled:
            return self.navigation.is_outdated(active.trajectory.states)
        return self._is_upset_by_the_laser(active)

    def _is_upset_by_the_laser(self, searched: ActivePlan) -> bool:
        """The search knows nothing of what the laser sees."""
        rerouting, states = self.navigation.rerouting, searched.trajectory.states
        return bool(self._runs) and (self._has_evaded or rerouting.blocks(states))

    def _brakes_clear(self) -> bool:
        state, obstacles = self.state, self.mission.obstacles
        if self.navigation.manoeuvring.is_confined or self._is_in_team:
            return True  # there is no room to swerve
        if not obstacles or np.abs(state[VELOCITY]).max() <= _AT_REST:
            return True
        stop = self.mission.system.braking_states(state)[-1]
        gaps = obstacles.clearance(np.linspace(state[POSITION], stop[POSITION], 50))
        return bool(gaps.min() >= min(gaps[0], 0.0))

    def _replan(self, reason: ReplanReason) -> None:
        tasks, has_work = self._tasks, self._has_work
        tasks.note_clearance()
        tasks.take_reason()  # a contact that this has just found
        self._check_placement()
        is_due = self.navigation.is_due_for_review(self._assignments)
        must_review = is_due or reason >= self.navigation.reviews_from or not self._is_scheduled
        if must_review:
            tasks.relax_deadlines()
            tasks.fold_history()
        previous = self._plan.remainder(self.state, self._map_changed) if self._plan else None
        self._map_changed, self._plan = False, None
        if self._fault:
            return
        if reason is ReplanReason.CHANGE or not has_work:
            wants_schedule = self._wants_schedule(tasks.assignments()) or self._needs_schedule
            self._is_scheduled = has_work and wants_schedule
        has_searched = not self._is_scheduled
        if has_searched:
            self._plan = self._searched(previous, reason)
            self._is_scheduled = self._plan is None and has_work
        if self._is_scheduled:
            self._plan = self._scheduled(previous, must_review)
            self._let_finish_late(previous)
            if not has_searched and self._may_beat_the_schedule(reason):
                plan = self._searched(previous, reason)
                if plan is not None and not plan.unmet():
                    self._plan, self._is_scheduled = plan, False

    def _searched(self, previous: Previous | None, reason: ReplanReason) -> ActivePlan | None:
        plan = self._horizon.plan(self.mission, self.state, self._disturbance, previous, reason)
        return None if plan is None or self._is_upset_by_the_laser(plan) else plan

    @property
    def _needs_schedule(self) -> bool:
        """One horizon knows nothing of a battery, a heading, a lane, or the tasks to come."""
        has_battery = self.mission.robot.battery is not None
        needs_yaw = self.mission.needs_yaw or self.navigation.manoeuvring.is_confined
        has_company = self._is_in_team or bool(self.foreseen)
        return has_battery or needs_yaw or has_company or not self._tasks.needs_no_schedule

    def _wants_schedule(self, assignments: Sequence[Assignment]) -> bool:
        obligations = (each for task in assignments for each in task.specification.obligations)
        has_patrol = any(each.endless and not each.is_rule for each in obligations)
        return self.mission.prefers_time or has_patrol or has_sequence(assignments)

    def _may_beat_the_schedule(self, reason: ReplanReason) -> bool:
        """A schedule rests on estimates, and takes the same side of an or at every step."""
        tasks, schedule, now = self._tasks, self.navigation.schedule, self._history.now
        if schedule is None or self._needs_schedule or not self._horizon.backoff.allows(now):
            return False
        if reason is ReplanReason.CHANGE:
            return self._is_in_doubt(schedule)
        return bool(self.navigation.misses()) and any(
            e.has_repeated_choice for e in tasks.obligations
        )

    def _is_in_doubt(self, schedule: Schedule) -> bool:
        """A search gains time by driving at the very limits, which a real base cannot follow. On a
        map it is slow, and would keep to the schedule's routes anyway."""
        is_ideal = self.mission.map is None and not self.mission.robot.tracking_error
        return is_ideal and schedule.is_in_doubt

    def _let_finish_late(self, previous: Previous | None) -> None:
        """Plan again without the deadlines that are missed, where a task may finish late."""
        tasks = self._tasks
        if tasks.relax_deadlines(miss.owner for miss in self.navigation.misses()):
            self._plan = self._scheduled(previous, must_review=True)
        for owner in (miss.owner for miss in self.navigation.misses()):
            run = tasks.runs.get(owner.task)
            if owner.obligation.is_open and run is not None and run.finishes_late:
                tasks.give_up(owner.task)

    def _scheduled(self, previous: Previous | None, must_review: bool) -> ActivePlan | None:
        navigation, ends = self.navigation, [run.latest_end for run in self._runs]
        if self._is_on_errand or self.navigation.resources.in_hand is not None:
            ends = []  # it goes on after its tasks' deadlines
        plan = navigation.next_horizon(
            self._assignments,
            self.state,
            previous.states if previous else None,
            must_review,
            self._disturbance,
            max(ends, default=math.inf) if self.mission.end_at_rest else math.inf,
        )
        for dock in navigation.manoeuvring.tries.failed:
            for run in (each for each in self._runs if dock.name in each.task.headings):
                run.fault = run.fault or docking_failure(dock)
        if plan is None:
            return None
        half = math.ceil(plan.program.problem.steps / 2)
        return ActivePlan(plan, min(half, navigation.renew_at - self._history.now), self._settings)

    def _check_placement(self) -> None:
        runs = self._runs
        unplaced = [run.task for run in runs if not run.is_placed]
        self._fault = misplacement(self.state[POSITION], self.mission.obstacles, unplaced)
        for run in runs:
            run.is_placed |= not self._fault
            run.fault = run.fault or self._fault
