"""What tells the planner the time, and paces its commands."""

from __future__ import annotations

import time
from typing import Any, Protocol

from rclpy.node import Node
from rclpy.qos import QoSProfile

from stl_mpc_ros.ros.clock import node_time, wall_timer
from stl_mpc_ros.ros.topics import Callback, Read, subscribe

_STALL = 1.0  # s of wall time without a tick, after which simulated time counts as stalled


class Cycle(Protocol):
    """The work of one period."""

    def sample(self) -> None: ...

    def is_solving(self) -> bool:
        """Wait a moment for the solver and for what is read in the background."""

    def command(self) -> list[str]:
        """Name the topics on which a command went out."""


class Pacer(Protocol):
    @property
    def now(self) -> float: ...

    @property
    def is_simulated(self) -> bool: ...

    @property
    def is_stalled(self) -> bool:
        """Whether no tick has come for a while."""

    def subscribe(
        self, kind: Any, topic: str, callback: Callback, qos: QoSProfile, read: Read | None = None
    ) -> Any:
        """To a sensor's topic. `read` deserialises its messages in place of rclpy."""

    def watch(self) -> str:
        """Call it a few times a second. It says why time stands still, if it does."""

    def close(self) -> None: ...


class TimerPacer:
    """On simulated time or on the steady clock. It never waits for the solver."""

    def __init__(self, node: Node, period: float, cycle: Cycle) -> None:
        self._node, self._period, self._cycle = node, period, cycle
        self._ticked_at = time.monotonic()
        self._start()

    @property
    def now(self) -> float:
        return node_time(self._node)

    @property
    def is_simulated(self) -> bool:
        return bool(self._node.get_clock().ros_time_is_active)

    @property
    def is_stalled(self) -> bool:
        return self.is_simulated and time.monotonic() - self._ticked_at > _STALL + self._period

    def subscribe(
        self, kind: Any, topic: str, callback: Callback, qos: QoSProfile, read: Read | None = None
    ) -> Any:
        return subscribe(self._node, kind, topic, callback, qos, read)

    def watch(self) -> str:
        if self._was_simulated != self.is_simulated:
            self.close()
            self._start()
        if not self.is_stalled:
            return ""
        return "the clock stands still; with use_sim_time, something must publish /clock"

    def tick(self) -> None:
        self._ticked_at = time.monotonic()
        self._cycle.sample()
        self._cycle.command()

    def restart_period(self) -> None:
        """The timer's next tick is then a whole period away."""
        self._timer.reset()

    def close(self) -> None:
        self._node.destroy_timer(self._timer)

    def _start(self) -> None:
        self._was_simulated = self.is_simulated
        if self.is_simulated:
            self._timer = self._node.create_timer(self._period, self.tick)
        else:
            self._timer = wall_timer(self._node, self._period, self.tick)
