"""The types of Nav2's interface: a goal, its settings, its feedback and its outcome."""

from __future__ import annotations

import enum
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from stl_mpc_ros.world.frames import Pose


@dataclass(frozen=True)
class GoalSettings:
    xy_goal_tolerance: float = 0.25  # m
    yaw_goal_tolerance: float = 0.25  # rad
    movement_time_allowance: float = 30.0  # s with no progress
    waypoint_pause_duration: float = 0.0  # ms, as in Nav2
    stop_on_failure: bool = False
    allow_blind_goals: bool = False


@dataclass(frozen=True)
class StampedPose:
    """A pose as the client sent it, not yet checked."""

    position: complex
    quaternion: tuple[float, float, float, float] = (0.0, 0.0, 0.0, 1.0)  # x, y, z, w
    frame: str = ""
    stamp: float = 0.0  # zero for the present


class AbortCause(enum.Enum):
    INVALID = enum.auto()
    NO_POSES = enum.auto()
    NO_TRANSFORM = enum.auto()
    NOT_READY = enum.auto()
    OFF_MAP = enum.auto()
    OCCUPIED = enum.auto()
    START_OCCUPIED = enum.auto()
    NO_PATH = enum.auto()
    NO_PROGRESS = enum.auto()
    FAULT = enum.auto()  # or the operator ended all tasks
    PREEMPTED = enum.auto()
    CANCELLED = enum.auto()
    WAYPOINT_MISSED = enum.auto()
    ALL_MISSED = enum.auto()


@dataclass(frozen=True)
class Failure:
    cause: AbortCause
    text: str


@dataclass(frozen=True)
class GoalOutcome:
    failure: Failure | None = None
    passed: int = 0  # how many of the poses the robot has passed
    missed: Mapping[int, Failure] = field(default_factory=dict)  # by the waypoint's index


@dataclass(frozen=True)
class Feedback:
    pose: Pose
    frame: str
    seconds: float  # since the goal came
    seconds_left: float
    metres_left: float
    recoveries: int
    index: int  # of the pose or waypoint that is next


@dataclass(frozen=True, eq=False)
class NavGoal:
    """The robot goes through the poses and stops at the last, or at each if they are waypoints."""

    poses: Sequence[StampedPose]
    on_end: Callable[[GoalOutcome], None]  # called once
    on_feedback: Callable[[Feedback], None] = lambda _: None
    has_waypoints: bool = False
    first: int = 0  # the waypoint at which the first round starts
    loops: int = 0  # rounds after the first
