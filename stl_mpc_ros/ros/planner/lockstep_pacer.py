"""The planner's side of lockstep. Each step goes the same way, however busy the machine is: wait
for its sensor messages, take them in the order of their stamps, sample, wait for the solver,
command, and answer."""

from __future__ import annotations

import math
import time
from collections import Counter, deque
from collections.abc import Iterator
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile

from stl_mpc_ros.ros.lockstep import protocol
from stl_mpc_ros.ros.lockstep.partner import Partner
from stl_mpc_ros.ros.lockstep.protocol import SAME_TIME, Step
from stl_mpc_ros.ros.planner.pacer import Cycle
from stl_mpc_ros.ros.topics import Callback, Read, subscribe
from stl_mpc_ros.sensing.messages import stamp_of

_DEPTH = 100  # messages between two steps
_STALL = 1.0  # s of wall time without a step
_TEAM = ""  # among the topics that are awaited, it stands for reports and briefings


class Lockstep:
    """It lives as long as the node, and answers for each runtime's pacer, or for none."""

    def __init__(self, node: Node, is_planner: bool = True) -> None:
        self.node = node
        self.pacers: list[LockstepPacer] = []
        self.partner = Partner(node, self._on_step, is_planner)
        self._work: Iterator[bool] = iter(())
        # By a guard, so that an event that came before the step is taken before it.
        self.wake = node.create_guard_condition(self._resume)

    def note_received(self, robot: str, text: str) -> None:
        """A report or a briefing, which the step may be waiting for."""
        self.partner.checksums.note_received(robot, text)
        self.wake.trigger()

    def _on_step(self, step: Step) -> None:
        self._work = self._carry_out(step)
        self.wake.trigger()

    def _resume(self) -> None:
        if next(self._work, False):
            self.wake.trigger()

    def _carry_out(self, step: Step) -> Iterator[bool]:
        """It yields to the node's other callbacks: True to go on at once, False until woken."""
        commands = Counter[str]()
        for pacer in list(self.pacers):
            yield from pacer.carry_out(step, commands)
        self.partner.answer(min((each.next_tick for each in self.pacers), default=0.0), commands)


class LockstepPacer:
    is_simulated = True

    def __init__(self, lockstep: Lockstep, period: float, cycle: Cycle) -> None:
        self._lockstep, self._node, self._period, self._cycle = (
            lockstep,
            lockstep.node,
            period,
            cycle,
        )
        self.now = self.next_tick = 0.0
        self._callbacks: dict[str, Callback] = {}
        self._inbox: deque[tuple[float, str, Any]] = deque(maxlen=10 * _DEPTH)
        # The latest on each topic. One that was never heard may not be discovered yet, or be
        # remapped away, so it is not waited for.
        self._stamps: dict[str, float] = {}
        self._heard_at, self._silent_beats, self._beats_in_step = -math.inf, 0, 0
        self._missing: list[str] = []
        lockstep.pacers.append(self)

    @property
    def is_stalled(self) -> bool:
        return time.monotonic() - self._lockstep.partner.heard_at > _STALL

    def subscribe(
        self, kind: Any, topic: str, callback: Callback, qos: QoSProfile, read: Read | None = None
    ) -> Any:
        self._callbacks[topic] = callback
        deep = QoSProfile(depth=_DEPTH, reliability=qos.reliability)
        return subscribe(self._node, kind, topic, partial(self._hold, topic), deep, read)

    def watch(self) -> str:
        before, self._heard_at = self._heard_at, self._lockstep.partner.heard_at
        self._silent_beats = self._silent_beats + 1 if before == self._heard_at else 0
        heard = self._lockstep.partner.step is not None
        self._beats_in_step += 1
        if self._missing and self._beats_in_step >= protocol.LOST_AFTER:
            self._give_up_on_missing()
        if heard and self._silent_beats < protocol.SILENT_AFTER // 2:
            return ""
        topic = self._node.resolve_topic_name(protocol.STEP_TOPIC)
        return (
            f"{protocol.SIMULATOR_LOST if heard else 'no simulator sends steps'} on {topic}, so "
            "the clock stands still; start sim_robot or another there, with lockstep set"
        )

    def close(self) -> None:
        self._lockstep.pacers.remove(self)
        self._lockstep.wake.trigger()

    def carry_out(self, step: Step, commands: Counter[str]) -> Iterator[bool]:
        if step.time < self.now:  # the simulator was started again
            self._stamps, self.next_tick = {}, 0.0
        self._beats_in_step = 0
        while self._is_open and self._awaits(step):
            yield False
        if not self._is_open or step.time < self.next_tick - SAME_TIME:
            return
        is_late = step.time > self.next_tick + self._period
        self.now = step.time
        self.next_tick = (step.time if is_late else self.next_tick) + self._period
        order = list(self._callbacks)
        held = sorted(self._inbox, key=lambda each: (each[0], order.index(each[1])))
        self._inbox.clear()
        for _, topic, message in held:
            self._callbacks[topic](message)
        self._cycle.sample()
        while self._is_open and self._cycle.is_solving():
            yield True
        if self._is_open:
            commands.update(self._cycle.command())

    @property
    def _is_open(self) -> bool:
        return self in self._lockstep.pacers

    def _awaits(self, step: Step) -> bool:
        self._missing = [
            topic
            for topic, stamp in step.stamps.items()
            if self._stamps.get(topic, math.inf) < stamp - SAME_TIME
        ]
        self._missing += [_TEAM] * bool(self._lockstep.partner.checksums.missing(step))
        return bool(self._missing)

    def _hold(self, topic: str, message: Any) -> None:
        parts = message.transforms if topic == "tf" else [message]
        stamp = max((stamp_of(each, 0.0) for each in parts), default=0.0)
        self._inbox.append((stamp, topic, message))
        self._stamps[topic] = max(stamp, self._stamps.get(topic, 0.0))
        if topic in self._missing:
            self._lockstep.wake.trigger()

    def _give_up_on_missing(self) -> None:
        for topic in self._missing:
            self._stamps.pop(topic, None)
        partner = self._lockstep.partner
        if partner.step is not None:  # as after a restart, while the two find each other
            partner.checksums.give_up_on(partner.step)
        if topics := [each for each in self._missing if each != _TEAM]:
            names = " and ".join(map(self._node.resolve_topic_name, topics))
            self._node.get_logger().warning(
                f"what the simulator sent on {names} has not arrived, "
                "so lockstep goes on without it"
            )
        self._lockstep.wake.trigger()
