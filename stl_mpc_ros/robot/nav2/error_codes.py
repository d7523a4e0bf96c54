"""The numbers by which Nav2's clients know why a goal failed."""

from __future__ import annotations

from stl_mpc_ros.robot.nav2.goals import AbortCause, Failure

# Nav2 passes on the codes of its controller and its planners, each of which has its own hundred.
_NO_PROGRESS = 105
_TO_POSE, _THROUGH_POSES = 200, 300
_OF_PLANNERS = {
    AbortCause.NO_TRANSFORM: 2,
    AbortCause.OFF_MAP: 4,
    AbortCause.START_OCCUPIED: 5,
    AbortCause.OCCUPIED: 6,
    AbortCause.NO_PATH: 8,
    AbortCause.NO_POSES: 9,
}
_NO_ERROR = (AbortCause.PREEMPTED, AbortCause.CANCELLED)


def navigation_code(failure: Failure | None, result_type: object, is_through: bool) -> int:
    """`result_type` is the action's Result. Newer releases of Nav2 define codes on it."""
    if failure is None or failure.cause in _NO_ERROR:
        return 0
    cause, hundred = failure.cause, _THROUGH_POSES if is_through else _TO_POSE
    if cause is AbortCause.NO_PROGRESS:
        return _NO_PROGRESS
    if cause not in _OF_PLANNERS:
        return int(getattr(result_type, "UNKNOWN", hundred))
    code = hundred + _OF_PLANNERS[cause]
    return int(getattr(result_type, "TF_ERROR", code)) if cause is AbortCause.NO_TRANSFORM else code


def waypoints_code(failure: Failure | None, result_type: object) -> int:
    if failure is None or failure.cause in _NO_ERROR:
        return 0
    name = {
        AbortCause.NO_POSES: "NO_VALID_WAYPOINTS",
        AbortCause.ALL_MISSED: "NO_VALID_WAYPOINTS",
        AbortCause.WAYPOINT_MISSED: "STOP_ON_MISSED_WAYPOINT",
    }.get(failure.cause, "UNKNOWN")
    return int(getattr(result_type, name, getattr(result_type, "UNKNOWN", 0)))
