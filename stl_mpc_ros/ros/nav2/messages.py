"""Between nav2_msgs and goals. Releases differ, so each message is asked which fields it has."""

from __future__ import annotations

from typing import Any

from builtin_interfaces.msg import Duration
from geometry_msgs.msg import PoseStamped

from stl_mpc_ros.robot.nav2.error_codes import navigation_code, waypoints_code
from stl_mpc_ros.robot.nav2.goals import AbortCause, Failure, Feedback, GoalOutcome, StampedPose
from stl_mpc_ros.ros.conversions import header, pose_message
from stl_mpc_ros.sensing.messages import frame_of, stamp_of

_INT16, _INT32 = 2**15 - 1, 2**31 - 1


def stamped_pose_from(message: PoseStamped, frame: str = "") -> StampedPose:
    """`frame` is the default for a message that names none."""
    point, turn = message.pose.position, message.pose.orientation
    return StampedPose(
        complex(point.x, point.y),
        (turn.x, turn.y, turn.z, turn.w),
        frame_of(message) or frame,
        stamp_of(message, 0.0),
    )


class ActionMessages:
    """The messages of one goal of any of the three actions. `messages` is nav2_msgs.msg."""

    def __init__(self, action: Any, messages: Any, request: Any) -> None:
        self._action, self._messages = action, messages
        self.has_waypoints = hasattr(action.Feedback(), "current_waypoint")
        self._is_through = hasattr(request, "poses") and not self.has_waypoints
        poses = request.poses if hasattr(request, "poses") else [request.pose]
        frame = frame_of(poses) if hasattr(poses, "header") else ""
        self._poses = list(getattr(poses, "goals", poses))
        self.poses = [stamped_pose_from(each, frame) for each in self._poses]
        self.first = int(getattr(request, "goal_index", 0))
        self.loops = int(getattr(request, "number_of_loops", 0))
        self._statuses: list[Any] = []

    def is_success(self, outcome: GoalOutcome) -> bool:
        # Humble's follower, whose results have no code, takes an empty list as done.
        is_lenient = self.has_waypoints and not hasattr(self._action.Result(), "error_code")
        return outcome.failure is None or (
            is_lenient and outcome.failure.cause is AbortCause.NO_POSES
        )

    def feedback(self, progress: Feedback, now: float) -> Any:
        if self.has_waypoints:
            return self._action.Feedback(current_waypoint=progress.index)
        message = self._action.Feedback(
            current_pose=PoseStamped(
                header=header(now, progress.frame), pose=pose_message(progress.pose)
            ),
            navigation_time=_duration(progress.seconds),
            estimated_time_remaining=_duration(progress.seconds_left),
            number_of_recoveries=min(progress.recoveries, _INT16),
            distance_remaining=float(progress.metres_left),
        )
        if self._is_through:
            message.number_of_poses_remaining = len(self._poses) - progress.index
        if hasattr(message, "waypoint_statuses"):
            message.waypoint_statuses = self._statuses_after(progress.index)
        return message

    def result(self, outcome: GoalOutcome) -> Any:
        kind, failure = self._action.Result, outcome.failure
        message = kind()
        if hasattr(message, "error_msg"):
            message.error_msg = failure.text if failure else ""
        if hasattr(message, "error_code"):
            message.error_code = (
                waypoints_code(failure, kind)
                if self.has_waypoints
                else navigation_code(failure, kind, self._is_through)
            )
        if hasattr(message, "waypoint_statuses"):
            message.waypoint_statuses = self._statuses_after(outcome.passed)
            for each in message.waypoint_statuses[outcome.passed :]:
                each.waypoint_status = each.FAILED
                each.error_code, each.error_msg = message.error_code, message.error_msg
        if self.has_waypoints:
            entry = kind.get_fields_and_field_types()["missed_waypoints"]
            message.missed_waypoints = [
                self._missed(entry, *each) for each in sorted(outcome.missed.items())
            ]
        return message

    def _statuses_after(self, passed: int) -> list[Any]:
        kind = self._messages.WaypointStatus
        self._statuses = self._statuses or [
            kind(waypoint_index=index, waypoint_pose=pose) for index, pose in enumerate(self._poses)
        ]
        for each in self._statuses[:passed]:
            each.waypoint_status = kind.COMPLETED
        return self._statuses

    def _missed(self, entry: str, index: int, failure: Failure) -> Any:
        pose, code = self._poses[index], navigation_code(failure, None, is_through=False)
        if "MissedWaypoint" in entry:
            return self._messages.MissedWaypoint(index=index, goal=pose, error_code=code)
        if "WaypointStatus" not in entry:
            return index
        kind = self._messages.WaypointStatus
        return kind(
            waypoint_status=kind.FAILED,
            waypoint_index=index,
            waypoint_pose=pose,
            error_code=code,
            error_msg=failure.text,
        )


def _duration(seconds: float) -> Duration:
    whole, nanoseconds = divmod(round(min(max(seconds, 0.0), _INT32) * 1e9), 10**9)
    return Duration(sec=whole, nanosec=nanoseconds)
