"""Hands the goals of Nav2's clients to the runtime, and tells them when it is ready for one.

It outlives each runtime, so that a client still gets its result when the node is cleaned up.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable

from geometry_msgs.msg import PoseStamped
from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import GetState
from rclpy.node import Node

from stl_mpc_ros.errors import plain
from stl_mpc_ros.robot.nav2.goals import AbortCause, Failure, GoalOutcome, NavGoal
from stl_mpc_ros.ros.nav2.actions import ACTIONS, Actions
from stl_mpc_ros.ros.nav2.costmaps import serve_clearing
from stl_mpc_ros.ros.nav2.messages import stamped_pose_from
from stl_mpc_ros.ros.planner.runtime import Runtime
from stl_mpc_ros.ros.topics import QUEUE

_RESULT_DELAY = 0.3  # s of wall time, for a result to go out before the node does


class Nav2Interface:
    def __init__(self, node: Node, runtime: Callable[[], Runtime | None]) -> None:
        self._node, self._log, self._runtime = node, node.get_logger(), runtime
        self._ended_at = -math.inf
        self._subscription = node.create_subscription(
            PoseStamped, "goal_pose", self._on_goal_pose, QUEUE
        )
        self._services = [
            node.create_service(GetState, "bt_navigator/get_state", self._on_get_state),
            *serve_clearing(node, self._forget_points),
        ]
        self._actions = Actions(node, self._is_active, self._take, self._cancel, self._log_outcome)
        if self._actions.are_served:
            self._log.info(f"goals are taken on goal_pose, {', '.join(ACTIONS)}")
        else:
            self._log.warning("goals are taken on goal_pose alone; install nav2_msgs for actions")

    @property
    def has_answered(self) -> bool:
        return (
            not self._actions.has_open_goals and time.monotonic() - self._ended_at > _RESULT_DELAY
        )

    def close(self) -> None:
        self._actions.close()
        self._node.destroy_subscription(self._subscription)
        for service in self._services:
            self._node.destroy_service(service)

    def _forget_points(self) -> None:
        if (runtime := self._runtime()) is not None:
            runtime.stack.pilot.perception.clear_obstacle_points()
        self._log.info("the marks are cleared")

    def _is_active(self) -> bool:
        return (runtime := self._runtime()) is not None and runtime.stack.is_active

    def _on_goal_pose(self, message: PoseStamped) -> None:
        self._take(NavGoal([stamped_pose_from(message)], self._log_outcome))

    def _take(self, goal: NavGoal) -> None:
        if (runtime := self._runtime()) is not None and runtime.stack.is_active:
            runtime.stack.take_goal(goal)
        else:
            goal.on_end(GoalOutcome(Failure(AbortCause.NOT_READY, "the node is not active")))

    def _cancel(self, goal: NavGoal) -> None:
        if (runtime := self._runtime()) is not None:
            runtime.stack.goals.cancel(goal)

    def _log_outcome(self, outcome: GoalOutcome) -> None:
        self._ended_at, failure = time.monotonic(), outcome.failure
        for index, miss in outcome.missed.items():
            self._log.warning(plain(f"waypoint {index} was missed: {miss.text}"))
        if failure is None:
            self._log.info("the goal is reached")
        elif failure.cause is AbortCause.CANCELLED:
            self._log.info("the goal is cancelled")
        elif (
            failure.cause is not AbortCause.PREEMPTED
        ):  # a moving goal is preempted many times a second
            self._log.warning(plain(f"the goal is aborted: {failure.text}"))

    def _on_get_state(
        self, request: GetState.Request, reply: GetState.Response
    ) -> GetState.Response:
        """Clients send their first goal as soon as this says active."""
        runtime = self._runtime()
        if runtime is None:
            number, label = State.PRIMARY_STATE_UNCONFIGURED, "unconfigured"
        elif not runtime.stack.is_active:
            number, label = State.PRIMARY_STATE_INACTIVE, "inactive"
        elif not runtime.is_ready_for_goals:
            number, label = State.TRANSITION_STATE_ACTIVATING, "activating"
        else:
            number, label = State.PRIMARY_STATE_ACTIVE, "active"
        reply.current_state = State(id=number, label=label)
        return reply
