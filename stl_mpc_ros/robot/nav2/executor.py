"""Carries out one goal at a time. A new one takes the place of the last."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from stl_mpc_ros.arrays import as_columns
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.robot.map_feed import MapFeed
from stl_mpc_ros.robot.nav2.goal_poses import GoalFrames, check_free
from stl_mpc_ros.robot.nav2.goal_task import GoalTask
from stl_mpc_ros.robot.nav2.goals import (
    AbortCause,
    Failure,
    Feedback,
    GoalOutcome,
    GoalSettings,
    NavGoal,
)
from stl_mpc_ros.robot.nav2.navigation import Navigation
from stl_mpc_ros.robot.nav2.waypoints import WaypointFollower, check_request
from stl_mpc_ros.robot.pilot import Pilot
from stl_mpc_ros.robot.solver.service import Reply
from stl_mpc_ros.world.frames import Odometry

NO_SURROUNDINGS = (
    "the robot knows nothing of what is around it, and takes no goal; publish 'map' (transient "
    "local) or 'scan', or set allow_blind_goals"
)

_START_WAIT = 10.0  # s for which a goal is held while the robot is not ready
_FEEDBACK_PERIOD = 0.1  # s


@dataclass
class _ActiveGoal:
    goal: NavGoal
    began: float | None = None
    feedback_at: float = -math.inf
    waypoints: WaypointFollower | None = None  # once its poses are placed
    navigation: Navigation | None = None


class GoalExecutor:
    """Call `tick` just before the pilot's, and `on_reply` with each of the pilot's replies."""

    def __init__(
        self, pilot: Pilot, maps: MapFeed, frames: GoalFrames, settings: GoalSettings
    ) -> None:
        self._maps = maps
        self._pilot, self._frames, self._settings = pilot, frames, settings
        self._task = GoalTask(pilot, settings)
        self._active: _ActiveGoal | None = None
        self._has_mission_ended = False
        self.last_error = ""  # for the diagnostics, as a goal sent on a topic gets no result

    @property
    def is_busy(self) -> bool:
        return self._active is not None

    @property
    def knows_surroundings(self) -> bool:
        """Whether there is a map, a mission's obstacle or a laser, or blind goals are allowed."""
        pilot = self._pilot
        has_laser = pilot.perception.sweep is not None
        return has_laser or bool(pilot.mission.obstacles) or self._settings.allow_blind_goals

    def take(self, goal: NavGoal) -> None:
        last, self._active = self._active, _ActiveGoal(goal)
        self.last_error = ""
        if last is not None:
            preempted = Failure(AbortCause.PREEMPTED, "a newer goal took its place")
            last.goal.on_end(_interrupted(last, preempted))
        if failure := check_request(goal):
            self._end(GoalOutcome(failure))

    def cancel(self, goal: NavGoal) -> None:
        if self._active is not None and self._active.goal is goal:
            self._end(_interrupted(self._active, Failure(AbortCause.CANCELLED, "it was cancelled")))

    def abort(self, reason: str, keeps_pending: bool = False) -> None:
        """With `keeps_pending`, spare a goal whose poses are not yet transformed: a jump of the
        robot's pose cannot have affected it."""
        if self._active is not None and not (keeps_pending and self._active.waypoints is None):
            self._end(_interrupted(self._active, Failure(AbortCause.FAULT, reason)))

    def on_mission_start(self) -> None:
        self._has_mission_ended = False

    def on_mission_end(self, reason: str, keeps_pending: bool = False) -> None:
        """Call it when all of the pilot's tasks were ended."""
        self._has_mission_ended = True
        self.abort(reason, keeps_pending)

    def on_reply(self, reply: Reply) -> None:
        self._task.on_reply(reply)
        if reply.lost:
            self.on_mission_end(reply.error)

    def tick(self, now: float, state: Odometry | None, fault: str = "") -> None:
        """`fault` says why the robot may not move. It is required when `state` is None."""
        if (active := self._active) is None:
            return
        active.began = now if active.began is None else min(active.began, now)
        if active.waypoints is None:
            self._place_poses(active, now, state, fault)
        if active.waypoints is not None:
            self._navigate(active, active.waypoints, now, state, fault)

    def _place_poses(
        self, active: _ActiveGoal, now: float, state: Odometry | None, fault: str
    ) -> None:
        """Transform the goal's poses once the robot is ready, or end it if that takes too long."""
        assert active.began is not None
        if self._has_mission_ended and (failure := _lost_rules(self._pilot.mission)):
            self._end(GoalOutcome(failure))
            return
        fault = fault or ("" if self.knows_surroundings else NO_SURROUNDINGS)
        if state is None or fault:
            self._task.withdraw()
            if now - active.began > _START_WAIT:
                self._end(GoalOutcome(Failure(AbortCause.NOT_READY, fault)))
            return
        places = self._frames.place(active.goal.poses, state, now)
        active.waypoints = WaypointFollower(active.goal, places, self._settings.stop_on_failure)

    def _navigate(
        self,
        active: _ActiveGoal,
        waypoints: WaypointFollower,
        now: float,
        state: Odometry | None,
        fault: str,
    ) -> None:
        failure = None if active.navigation else self._begin_navigation(active, waypoints, now)
        if (navigation := active.navigation) is not None:
            navigation.tick(now, state, fault)
            failure = navigation.failure
            if state is not None and failure is None:
                self._send_feedback(active, navigation, now, state)
        if failure or (navigation and navigation.has_arrived):
            self._task.withdraw()
            active.navigation, active.feedback_at = None, -math.inf
            if outcome := waypoints.advance(failure, navigation.passed if navigation else 0):
                self._end(outcome)

    def _begin_navigation(
        self, active: _ActiveGoal, waypoints: WaypointFollower, now: float
    ) -> Failure | None:
        poses, settings = waypoints.next_poses, self._settings
        if isinstance(poses, Failure):
            return poses
        self._maps.open_way_to([as_columns(np.array(each.position)) for each in poses], now)
        if failure := check_free(poses, self._pilot.mission.obstacles, settings):
            return failure
        dwell = settings.waypoint_pause_duration / 1000 if active.goal.has_waypoints else 0.0
        active.navigation = Navigation(poses, dwell, self._pilot, self._task, settings, now)
        return None

    def _send_feedback(
        self, active: _ActiveGoal, navigation: Navigation, now: float, state: Odometry
    ) -> None:
        assert active.waypoints is not None and active.began is not None
        if abs(now - active.feedback_at) < _FEEDBACK_PERIOD - 1e-3:
            return
        active.feedback_at, goal = now, active.goal
        metres, seconds = navigation.remaining(state.pose.position)
        index = active.waypoints.index if goal.has_waypoints else navigation.passed
        frame, elapsed = self._frames.mission, now - active.began
        goal.on_feedback(
            Feedback(state.pose, frame, elapsed, seconds, metres, navigation.recoveries, index)
        )

    def _end(self, outcome: GoalOutcome) -> None:
        active, self._active = self._active, None
        self._task.withdraw()
        if outcome.failure is not None and outcome.failure.cause is not AbortCause.CANCELLED:
            self.last_error = f"the last goal was aborted: {outcome.failure.text}"
        if active is not None:
            active.goal.on_end(outcome)


def _lost_rules(mission: Mission) -> Failure | None:
    """Refuse goals once rules have ended with a task's goals, as nothing would enforce them."""
    for task in (t for t in mission.tasks if t.starts_at_once and not t.is_standing_rule):
        if any(each.is_rule and each.endless for each in task.specification.obligations):
            return Failure(
                AbortCause.NOT_READY,
                f"the rules of task '{task.name}' ended with all other tasks; "
                "set the parameter 'mission' again to start them",
            )
    return None


def _interrupted(active: _ActiveGoal, failure: Failure) -> GoalOutcome:
    missed = active.waypoints.missed if active.waypoints else {}
    return GoalOutcome(failure, active.navigation.passed if active.navigation else 0, missed)
