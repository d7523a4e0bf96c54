"""Paces a simulation: by the node's clock, by a clock of its own, or in lockstep."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from stl_mpc_ros.ros.clock import node_time, wall_timer
from stl_mpc_ros.ros.conversions import time_message
from stl_mpc_ros.ros.lockstep.leader import Leader
from stl_mpc_ros.ros.lockstep.protocol import Step
from stl_mpc_ros.ros.topics import QUEUE

_FIRST_TIME = 1.0  # s; to ROS, a time of zero means that there is no clock yet
_MAX_BURST = 8  # steps in a row, before the node's other callbacks get their turn

StepTo = Callable[[float], None]  # moves the simulation on to that time


def follow_node_clock(node: Node, period: float, step: StepTo) -> None:
    def tick() -> None:
        if now := node_time(node):
            step(now)

    node.create_timer(period, tick)


class OwnClock:
    """It counts ticks, so that a busy machine slows the simulation instead of upsetting it."""

    def __init__(self, node: Node, period: float, step: StepTo) -> None:
        self.period, self._step, self._ticks = period, step, 0
        self.time = 0.0
        # The second is for a planner that must not follow another simulation's /clock.
        self._topics = [node.create_publisher(Clock, t, QUEUE) for t in ("/clock", "~/clock")]

    def tick(self) -> None:
        self.time, self._ticks = _FIRST_TIME + self._ticks * self.period, self._ticks + 1
        message = Clock(clock=time_message(self.time))
        for topic in self._topics:
            topic.publish(message)
        self._step(self.time)


class LockstepTicker:
    def __init__(
        self,
        node: Node,
        clock: OwnClock,
        speed: float,
        command_topic: str,
        stamps: Mapping[str, float],
    ) -> None:
        """A `speed` other than 0 is an upper limit. `stamps` has the latest on each topic."""
        self._clock, self._stamps, self._is_limited = clock, stamps, bool(speed)
        self.leader = Leader(node, command_topic, self._run)
        self._wake = node.create_guard_condition(self._run)
        if speed:
            wall_timer(node, clock.period / speed, self._tick)
        else:
            self._wake.trigger()

    def _tick(self) -> None:
        if not self.leader.is_waiting:
            self._clock.tick()
            self.leader.announce(Step(self._clock.time, dict(self._stamps)))

    def _run(self) -> None:
        if self._is_limited:
            return
        for _ in range(_MAX_BURST):
            self._tick()
        if not self.leader.is_waiting:
            self._wake.trigger()
