"""The three action servers, where nav2_msgs is installed."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.node import Node
from rclpy.task import Future

from stl_mpc_ros.robot.nav2.goals import Feedback, GoalOutcome, NavGoal
from stl_mpc_ros.ros.clock import node_time
from stl_mpc_ros.ros.nav2.messages import ActionMessages
from stl_mpc_ros.ros.optional import optional_module

ACTIONS = {
    "navigate_to_pose": "NavigateToPose",
    "navigate_through_poses": "NavigateThroughPoses",
    "follow_waypoints": "FollowWaypoints",
}
_RESULT_SECONDS = 900  # as in Nav2; rclpy's default differs between releases


class Actions:
    def __init__(
        self,
        node: Node,
        is_open: Callable[[], bool],
        take: Callable[[NavGoal], None],
        cancel: Callable[[NavGoal], None],
        on_end: Callable[[GoalOutcome], None],
    ) -> None:
        self._on_end = on_end
        self._node, self._is_open, self._take, self._cancel = node, is_open, take, cancel
        self._goals: dict[bytes, NavGoal] = {}  # by id, until their results are sent
        kinds, self._messages = map(optional_module, ("nav2_msgs.action", "nav2_msgs.msg"))
        self.are_served = kinds is not None
        self._servers = [
            ActionServer(
                node,
                getattr(kinds, kind),
                name,
                partial(self._execute, getattr(kinds, kind)),
                goal_callback=self._on_goal,
                cancel_callback=self._on_cancel,
                result_timeout=_RESULT_SECONDS,
            )
            for name, kind in ACTIONS.items()
            if self.are_served
        ]

    @property
    def has_open_goals(self) -> bool:
        return bool(self._goals)

    def close(self) -> None:
        while self._servers:
            self._servers.pop().destroy()

    def _on_goal(self, request: Any) -> Any:
        """Clients expect a bad goal to be accepted and then aborted, with its code."""
        return GoalResponse.ACCEPT if self._is_open() else GoalResponse.REJECT

    def _on_cancel(self, handle: Any) -> Any:
        if (goal := self._goals.get(bytes(handle.goal_id.uuid))) is not None:
            self._cancel(goal)
        return CancelResponse.ACCEPT

    async def _execute(self, action: Any, handle: Any) -> Any:
        messages = ActionMessages(action, self._messages, handle.request)
        key = bytes(handle.goal_id.uuid)
        if getattr(handle.request, "behavior_tree", ""):
            self._node.get_logger().warning("the goal's behavior_tree is ignored")

        def send_feedback(progress: Feedback) -> None:
            now = node_time(self._node)
            handle.publish_feedback(messages.feedback(progress, now))

        ended = Future(executor=self._node.executor)
        goal = self._goals[key] = NavGoal(
            messages.poses,
            ended.set_result,
            send_feedback,
            messages.has_waypoints,
            messages.first,
            messages.loops,
        )
        self._take(goal)
        if handle.is_cancel_requested:
            self._cancel(goal)
        outcome: GoalOutcome = await ended
        del self._goals[key]
        self._on_end(outcome)
        if messages.is_success(outcome):
            handle.succeed()
        elif handle.is_cancel_requested:
            handle.canceled()
        else:
            handle.abort()
        return messages.result(outcome)
