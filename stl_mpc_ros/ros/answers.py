"""Publishes and logs the answers to orders, and the results of tasks."""

from __future__ import annotations

import time

from rclpy.node import Node
from std_msgs.msg import String

from stl_mpc_ros.control.messages import Admission, TaskResult
from stl_mpc_ros.errors import plain, quoted
from stl_mpc_ros.limits import MAX_ADDED_TASKS
from stl_mpc_ros.robot.log_limits import RateLimiter
from stl_mpc_ros.ros.conversions import admission_message, result_message
from stl_mpc_ros.ros.topics import latched


class AnswerTopics:
    """A coordinator gives each the keyword `robot`."""

    def __init__(self, node: Node, results_kept: int) -> None:
        self._log, self._log_limit = node.get_logger(), RateLimiter()
        self._result = node.create_publisher(String, "~/result", latched(results_kept))
        self._admission = node.create_publisher(String, "~/admission", latched(MAX_ADDED_TASKS))
        self._last_result = node.create_publisher(String, "~/last_result", latched())

    def warn(self, text: str) -> None:
        """Of a flood, only some are logged."""
        if self._log_limit.allows(time.monotonic()):
            self._log.warning(plain(text))

    def publish_admission(self, admission: Admission, **more: str | None) -> None:
        self._admission.publish(admission_message(admission, **more))
        subject = _subject(admission.task, more.get("robot")) if admission.task else "an order"
        if admission.accepted:
            left = admission.finish_in
            end = "" if left is None else f", and finishes in {left:.1f} s"
            self._log.info(plain(f"{subject} is accepted{end}; {admission.reason}".rstrip("; ")))
        else:
            self.warn(f"{subject} is refused: {admission.reason}")

    def publish_result(
        self, result: TaskResult, start_time: float, end_time: float | None, **more: str | None
    ) -> None:
        message = result_message(result, start_time, end_time, **more)
        self._result.publish(message)
        self._last_result.publish(message)
        subject = _subject(result.task, more.get("robot"))
        line = f"{subject}: {result.verdict.value}, robustness {result.robustness:.3f}"
        if result.reason:
            self._log.warning(plain(f"{line}; {result.reason}"))
        else:
            self._log.info(line)


def _subject(task: str, robot: str | None) -> str:
    return f"task {quoted(task)}" + (f" of robot {quoted(robot)}" if robot else "")
