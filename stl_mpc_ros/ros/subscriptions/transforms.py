"""The subscriptions to tf, where tf2_ros is installed.

tf2_ros's own listener takes the global /tf, on which two robots' frames would be mixed.
"""

from __future__ import annotations

from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.time import Time

from stl_mpc_ros.ros.optional import optional_module
from stl_mpc_ros.ros.planner.pacer import Pacer
from stl_mpc_ros.ros.topics import latched
from stl_mpc_ros.sensing.messages import stamp_of, transform_from
from stl_mpc_ros.sensing.state.localisation import MEMORY
from stl_mpc_ros.sensing.state.transforms import Lookup, Transform

_DEPTH = 100  # many nodes share each topic


class TransformTopics:
    def __init__(self, node: Node, is_wanted: bool, pacer: Pacer) -> None:
        self._node, self._pacer = node, pacer
        self._subscriptions: list[Any] = []
        self.lookup: Lookup | None = None  # None with no tf
        if not is_wanted or (tf2 := optional_module("tf2_ros")) is None:
            return
        self._buffer, self._failure = tf2.Buffer(), tf2.TransformException
        self.lookup = self._latest
        lossy = QoSProfile(depth=_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
        kind = optional_module("tf2_msgs.msg").TFMessage
        self._subscriptions = [
            pacer.subscribe(kind, "tf", partial(self._store, False), lossy),
            node.create_subscription(
                kind, "tf_static", partial(self._store, True), latched(_DEPTH)
            ),
        ]

    def forget_times(self) -> None:
        """After a jump back, tf would refuse all that is new as old. Static transforms stay."""
        if self.lookup is not None:
            self._buffer.clear()

    def close(self) -> None:
        for subscription in self._subscriptions:
            self._node.destroy_subscription(subscription)

    def _store(self, is_static: bool, message: Any) -> None:
        for each in message.transforms:
            if is_static:
                self._buffer.set_transform_static(each, "tf_static")
            elif stamp_of(each, 0.0):  # with no stamp it would pass for static, and never age
                self._buffer.set_transform(each, "tf")

    def _latest(self, parent: str, child: str) -> Transform | None:
        try:
            transform = transform_from(self._buffer.lookup_transform_core(parent, child, Time()))
        except self._failure:
            return None
        if transform.stamp is not None and transform.stamp > self._pacer.now + MEMORY:
            self.forget_times()  # or one wild stamp would shut out all that follow
        return transform
