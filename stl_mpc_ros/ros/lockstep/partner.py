"""The side of lockstep for which the simulator waits."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping

from rclpy.node import Node
from std_msgs.msg import String

from stl_mpc_ros.ros.lockstep import protocol
from stl_mpc_ros.ros.lockstep.protocol import Answer, Checksums, Step
from stl_mpc_ros.ros.topics import QUEUE


class Partner:
    def __init__(
        self, node: Node, on_step: Callable[[Step], None], is_planner: bool = False
    ) -> None:
        """`on_step` gets each step once. Call `answer` when its work is done, then or later."""
        self._on_step = on_step
        self.step: Step | None = None  # the latest
        self.checksums = Checksums()
        self.heard_at = -math.inf  # the wall time of the last step, or of its repeat
        name = f"{node.get_namespace().rstrip('/')}/{node.get_name()}"
        self._answer = Answer(name, 0.0, is_planner=is_planner)
        self._answers = node.create_publisher(String, protocol.ANSWER_TOPIC, QUEUE)
        node.create_subscription(String, protocol.STEP_TOPIC, self._on_message, QUEUE)

    @property
    def owes_answer(self) -> bool:
        return self.step is not None and self.step.time != self._answer.time

    def answer(self, next_time: float, commands: Mapping[str, int] | None = None) -> None:
        assert self.step is not None
        last, sent = self._answer, dict(self.checksums.sent)
        self._answer = Answer(
            last.name, self.step.time, next_time, last.is_planner, dict(commands or {}), sent
        )
        self._answers.publish(protocol.as_message(self._answer))

    def _on_message(self, message: String) -> None:
        if (step := Step.read(message)) is None:
            return
        self.heard_at = time.monotonic()
        if self.step is not None and step.time == self.step.time:
            self._answers.publish(protocol.as_message(self._answer))  # if old, a sign of life
        else:
            self.step = step
            self._on_step(step)
