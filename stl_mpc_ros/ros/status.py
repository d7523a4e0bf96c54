"""A node's diagnostic status, and the log of what is new in it."""

from __future__ import annotations

import time
from collections.abc import Collection, Mapping

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from stl_mpc_ros.diagnostics import Diagnostic, Level
from stl_mpc_ros.errors import plain
from stl_mpc_ros.robot.log_limits import RepeatFilter
from stl_mpc_ros.ros.conversions import header
from stl_mpc_ros.ros.topics import QUEUE

_STATUS = {Level.WARN: DiagnosticStatus.WARN, Level.ERROR: DiagnosticStatus.ERROR}


class StatusTopic:
    def __init__(self, node: Node, label: str = "") -> None:
        """`label` tells it from that of another node with the same name."""
        self._log, self._repeats = node.get_logger(), RepeatFilter()
        self._node_name = f"{node.get_namespace()}/{node.get_name()}".lstrip("/")
        self._name = f"{self._node_name}: {label}" if label else self._node_name
        self._topic = node.create_publisher(DiagnosticArray, "/diagnostics", QUEUE)

    def publish(self, now: float, notes: Collection[Diagnostic], values: Mapping[str, str]) -> None:
        """With no notes, its message is the value of `state`."""
        worst_first = sorted(notes, key=lambda each: -each.level)
        status = DiagnosticStatus(
            level=_STATUS[worst_first[0].level] if notes else DiagnosticStatus.OK,
            name=self._name,
            hardware_id=self._node_name,
            message="; ".join(each.text for each in worst_first) or values["state"],
            values=[KeyValue(key=key, value=value) for key, value in values.items()],
        )
        self._topic.publish(DiagnosticArray(header=header(now, ""), status=[status]))

    def log_new(self, diagnostics: Collection[Diagnostic]) -> None:
        for diagnostic in self._repeats.new_among(diagnostics, time.monotonic()):
            # rclpy allows one severity for each place that logs.
            if diagnostic.level is Level.ERROR:
                self._log.error(plain(diagnostic.text))
            else:
                self._log.warning(plain(diagnostic.text))
