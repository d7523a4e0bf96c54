"""Paces a simulation: by the node's clock, by a clock of its own, or in lockstep."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from stl_mpc_ros.ros.clock import node_time, wall_timer
from stl_mpc_ros.ros.conversions import time_message
from stl_mpc_ros.ros.topics import QUEUE

_FIRST_TIME = 1.0  # s; to ROS, a time of zero means that there is no clock yet
_MAX_BURST = 8  # steps in a row, before the node's other callbacks get their turn

StepTo = Callable[[float], None]  # moves the simulation on to that time


def _follow_node_clock(node: Node, period: float, step: StepTo) -> None:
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


class Simulated(Protocol):
    @property
    def is_waiting(self) -> bool:
        """For the answers to a step, in lockstep."""

    def advance_to(self, now: float) -> None: ...

    def announce(self) -> None:
        """Tell the partners in lockstep of the last step."""


class Ticker:
    def __init__(
        self, node: Node, simulated: Simulated, period: float, speed: float, is_in_lockstep: bool
    ) -> None:
        """In lockstep, a `speed` other than 0 is an upper limit."""
        self._simulated, self._is_limited = simulated, bool(speed)
        if not (speed or is_in_lockstep):
            _follow_node_clock(node, period, simulated.advance_to)
            return
        self._clock = OwnClock(node, period, simulated.advance_to)
        if speed:
            wall_timer(node, period / speed, self._tick)
        else:
            self._wake = node.create_guard_condition(self.go_on)
            self._wake.trigger()

    def go_on(self) -> None:
        """Call it when a step has been answered."""
        if self._is_limited:
            return
        for _ in range(_MAX_BURST):
            self._tick()
        if not self._simulated.is_waiting:
            self._wake.trigger()

    def _tick(self) -> None:
        if not self._simulated.is_waiting:
            self._clock.tick()
            self._simulated.announce()
