"""Steps through a goal's waypoints and loops, and records which were missed."""

from __future__ import annotations

from collections.abc import Sequence

from stl_mpc_ros.robot.nav2.goal_poses import GoalPose
from stl_mpc_ros.robot.nav2.goals import AbortCause, Failure, GoalOutcome, NavGoal

MAX_POSES = 2000

# These causes end the whole goal, since the next waypoint would fail in the same way.
_FATAL = (AbortCause.FAULT, AbortCause.START_OCCUPIED)


def check_request(goal: NavGoal) -> Failure | None:
    count = len(goal.poses)
    if not count:
        return Failure(AbortCause.NO_POSES, "the goal has no poses")
    if count > MAX_POSES:
        return Failure(AbortCause.INVALID, f"the goal is past the limit of {MAX_POSES} poses")
    if goal.first >= count:
        return Failure(
            AbortCause.INVALID, f"goal_index is {goal.first}, and the last is {count - 1}"
        )
    return None


class WaypointFollower:
    def __init__(
        self, goal: NavGoal, places: Sequence[GoalPose | Failure], stops_on_miss: bool
    ) -> None:
        self._goal, self._places, self._stops_on_miss = goal, places, stops_on_miss
        self.index, self._loops = goal.first, goal.loops
        self.missed: dict[int, Failure] = {}
        self._misses_in_a_row = 0
        self._has_reached_any = False

    @property
    def next_poses(self) -> list[GoalPose] | Failure:
        """The poses of the next navigation: one waypoint, or all poses of any other goal."""
        places = [self._places[self.index]] if self._goal.has_waypoints else self._places
        failures = (each for each in places if isinstance(each, Failure))
        return next(failures, None) or [each for each in places if isinstance(each, GoalPose)]

    def advance(self, failure: Failure | None, passed: int) -> GoalOutcome | None:
        """Record how a navigation ended. Return the goal's outcome if it was the last one."""
        count = len(self._places)
        if not self._goal.has_waypoints:
            return GoalOutcome(failure, passed if failure else count)
        self._has_reached_any |= failure is None
        self._misses_in_a_row = 0 if failure is None else self._misses_in_a_row + 1
        if failure is not None:
            self.missed[self.index] = failure
            if failure.cause in _FATAL:
                return GoalOutcome(failure, missed=self.missed)
            if self._stops_on_miss:
                text = f"waypoint {self.index} was missed: {failure.text}"
                return GoalOutcome(Failure(AbortCause.WAYPOINT_MISSED, text), missed=self.missed)
        is_over = self.index == count - 1 and not self._loops
        if failure and (self._misses_in_a_row == count or (is_over and not self._has_reached_any)):
            text = f"every waypoint was missed, the last since {failure.text}"
            return GoalOutcome(Failure(AbortCause.ALL_MISSED, text), missed=self.missed)
        if is_over:
            return GoalOutcome(missed=self.missed)
        if self.index == count - 1:
            self._loops -= 1
        self.index = (self.index + 1) % count
        return None
