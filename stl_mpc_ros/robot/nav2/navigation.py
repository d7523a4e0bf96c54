"""Drives through a list of poses to a stop at the last. Each waypoint is its own navigation."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from stl_mpc_ros.arrays import POSITION
from stl_mpc_ros.control.messages import TaskResult
from stl_mpc_ros.control.misplacement import misplacement
from stl_mpc_ros.robot.blind_spots import UNSURE
from stl_mpc_ros.robot.nav2.corners import corners
from stl_mpc_ros.robot.nav2.goal_poses import GoalPose
from stl_mpc_ros.robot.nav2.goal_task import GoalTask
from stl_mpc_ros.robot.nav2.goals import AbortCause, Failure, GoalSettings
from stl_mpc_ros.robot.nav2.progress_checker import ProgressChecker
from stl_mpc_ros.robot.pilot import Pilot
from stl_mpc_ros.stl.semantics.monitor import Verdict
from stl_mpc_ros.world.frames import Odometry, wrapped

_WINDOW = 12  # poses in one task, so that a long route is admitted as quickly as a short one
_STOPPED_SPEED, _STOPPED_TURN_RATE = 0.05, 0.1  # m/s and rad/s
# After the task has ended, a base outside the tolerances tries again after so many seconds: the
# first while it still moves, the second once it has stopped.
_SETTLING, _STOPPED_SETTLING = 3.0, 0.5
_MAX_OVERSHOOTS = 3
_RETRY = 2.0  # s between a refusal and the next offer
_NO_WAY = 5.0  # s for which a plan may give up the goal


class Navigation:
    def __init__(
        self,
        poses: Sequence[GoalPose],
        dwell: float,
        pilot: Pilot,
        task: GoalTask,
        settings: GoalSettings,
        now: float,
    ) -> None:
        self._poses, self._dwell = poses, dwell
        self._pilot, self._task, self._settings = pilot, task, settings
        self._corners = corners([each.position for each in poses], settings.xy_goal_tolerance / 2)
        self.passed = self.recoveries = 0
        self.has_arrived = False
        self.failure: Failure | None = None
        self._progress = ProgressChecker(task, now)
        self._offered = range(0)  # the indices of the poses in the current task, if there is one
        self._offer_at, self._ended_at = now, math.inf
        self._overshoots, self._refusal = 0, ""
        self._has_stood = False

    def tick(self, now: float, state: Odometry | None, fault: str) -> None:
        """`fault` says why the robot may not move, if that is so."""
        task, is_free = self._task, state is not None and not fault
        position = state.pose.position if state and is_free else None
        self._progress.update(now, position, self._pilot.is_paused)
        if state is not None:
            self._count_passed(state)
        if self._offered and task.result is not None:
            self._conclude(task.result, now, state)
        elif self._offered and task.admission is not None and not task.admission.accepted:
            self._take_refusal(task.admission.reason, now, state if is_free else None)
        elif is_free and now >= self._offer_at and self._needs_task and not task.is_unanswered:
            self._offer(now)
        if not self.has_arrived:
            self.failure = self.failure or self._check_progress(now, fault)

    def remaining(self, position: complex) -> tuple[float, float]:
        """Metres and seconds to go. Unplanned stretches count as straight lines at full speed."""
        task, robot = self._task, self._pilot.mission.robot
        points = [position, *(each.position for each in self._poses[self.passed :])]
        steps = [abs(after - before) for before, after in pairwise(points)]
        split = max(self._offered.stop - self.passed, 0)
        near, far = sum(steps[:split]), sum(steps[split:])  # within the task, and beyond it
        speed = robot.max_speed or 1.0
        name = task.name if self._offered else ""
        metres = max(task.status.metres_left.get(name, 0.0), near)
        seconds = task.status.finish_in.get(name, metres / speed)
        return metres + far, seconds + far / speed

    @property
    def _needs_task(self) -> bool:
        """Whether there is no task, or the task is half done and more poses follow it."""
        return self._next_corners(_WINDOW // 2)[-1] not in self._offered

    def _next_corners(self, count: int) -> list[int]:
        first = bisect_left(self._corners, self.passed)
        return self._corners[first : first + count]

    def _offer(self, now: float) -> None:
        indices = self._next_corners(_WINDOW)
        self._offered = range(self.passed, indices[-1] + 1)
        poses = [self._poses[index] for index in indices]
        if self._offered.stop < len(self._poses):
            poses[-1] = GoalPose(poses[-1].position)
        self._ended_at, self._has_stood = math.inf, False
        self._task.offer(poses, self._dwell, now)

    def _count_passed(self, state: Odometry) -> None:
        while self.passed < len(self._poses) - 1 and any(
            self._is_near(self._poses[each], state)
            for each in (self.passed, *self._next_corners(1))
        ):
            self.passed += 1
        self._has_stood |= self._stands_at_goal(state)

    def _is_near(self, goal: GoalPose, state: Odometry) -> bool:
        return abs(goal.position - state.pose.position) <= self._settings.xy_goal_tolerance

    def _stands_at_goal(self, state: Odometry) -> bool:
        goal = self._poses[-1]
        error = 0.0 if goal.yaw is None else abs(wrapped(goal.yaw - state.pose.yaw))
        return (
            self.passed == len(self._poses) - 1
            and self._is_near(goal, state)
            and error <= self._settings.yaw_goal_tolerance
            and _is_stopped(state)
        )

    def _conclude(self, result: TaskResult, now: float, state: Odometry | None) -> None:
        """Handle the task's result. The pose is checked again, as a lagging base may slide on."""
        # Nav2's tolerances are about the localiser's pose, however sure that is.
        is_met = result.verdict is Verdict.SATISFIED and not result.reason
        if not (is_met or result.reason.startswith(UNSURE)):
            self.failure = Failure(AbortCause.FAULT, result.reason or "its task was cancelled")
            return
        self._ended_at = min(self._ended_at, now)
        if self._offered.stop < len(self._poses):
            self.passed, self._offered = max(self.passed, self._offered.stop), range(0)
            return
        self.passed = len(self._poses) - 1
        if state is None:
            return
        if self._stands_at_goal(state) or (self._has_stood and self._task.has_other_goals):
            self.has_arrived = True
        elif now - self._ended_at > (_STOPPED_SETTLING if _is_stopped(state) else _SETTLING):
            self._overshoots, self.recoveries = self._overshoots + 1, self.recoveries + 1
            self._offered = range(0)
            if self._overshoots > _MAX_OVERSHOOTS:
                text = "the robot reaches the goal, but does not come to rest within its tolerances"
                self.failure = Failure(AbortCause.NO_PROGRESS, text)

    def _take_refusal(self, reason: str, now: float, state: Odometry | None) -> None:
        perception = self._pilot.perception
        self._offered, self._offer_at = range(0), now + _RETRY
        if state is None:
            return
        is_first = not self._refusal
        self._refusal = f"no path to the goal was found: {reason}"
        if place := misplacement(
            np.array(state.state[POSITION]), self._pilot.mission.obstacles, []
        ):
            self.failure = Failure(AbortCause.START_OCCUPIED, place)
        elif not len(perception.obstacle_points):
            self.failure = Failure(AbortCause.NO_PATH, self._refusal)
        elif is_first:
            # Recover by clearing the obstacle points that are out of sight: they may have gone.
            perception.forget_unseen_since(now - _RETRY)
            self.recoveries += 1

    def _check_progress(self, now: float, fault: str) -> Failure | None:
        task, allowance = self._task, self._settings.movement_time_allowance
        command = task.command if self._offered else None
        if command is not None and command.fault and task.name in command.active:
            return Failure(AbortCause.START_OCCUPIED, command.fault)
        if self._offered and self._progress.seconds_given_up(now) > min(_NO_WAY, allowance):
            return Failure(
                AbortCause.NO_PATH, "no way to the goal is left, within the mission's rules"
            )
        if self._progress.seconds_stalled(now) <= allowance:
            return None
        wait = f"for {allowance:g} s (movement_time_allowance)"
        if fault:
            return Failure(AbortCause.FAULT, f"the robot could not move {wait}: {fault}")
        if task.is_blocked:
            return Failure(AbortCause.NO_PATH, f"the way was blocked {wait}")
        if self._refusal and not (task.admission and task.admission.accepted):
            return Failure(AbortCause.NO_PATH, f"{self._refusal}; it was tried {wait}")
        causes = "".join(f"; {each.text}" for each in self._pilot.diagnostics)
        return Failure(AbortCause.NO_PROGRESS, f"the robot made no progress {wait}{causes}")


def _is_stopped(state: Odometry) -> bool:
    return abs(state.velocity) < _STOPPED_SPEED and abs(state.turn_rate) < _STOPPED_TURN_RATE
