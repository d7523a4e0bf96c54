"""What is said if a sensor's clouds stop, come seldom or are on another clock."""

from __future__ import annotations

import math
from collections import deque

from stl_mpc_ros.diagnostics import Diagnostic
from stl_mpc_ros.sensing.sensors import Sensor
from stl_mpc_ros.sensing.source import REPORT_SECONDS, Message, SensorSource

OWN_CLOCK = 60.0  # s; no network delays a cloud for so long
OWN_CLOCK_REMEDY = (
    "the sensor stamps with a clock of its own. On an Ouster, set timestamp_mode to "
    "TIME_FROM_ROS_TIME"
)

_ARRIVALS = 20


def loss_remedy(sensor: Sensor) -> str:
    """One lost fragment loses a whole cloud."""
    reliable = (
        ""
        if sensor.reliable
        else f", or use a reliable publisher and {sensor.parameter('reliable')}"
    )
    return f"if clouds get lost, raise the socket buffers (net.core.rmem_max){reliable}"


def wrong_type(topic: str, found: str, wanted: str) -> str:
    remedy = "give the topic that has that type"
    if "livox" in found:
        remedy = "set the Livox driver's xfer_format to 0, as its rviz_* launch files do"
    elif found.endswith(("/PointCloud2", "/LaserScan")):
        remedy = f"list it in {'cloud' if found.endswith('2') else 'scan'}_topics"
    return f"'{topic}' has the type {found}, and not {wanted}; {remedy}"


class CloudSource(SensorSource):
    noun, device = "cloud", "sensor"

    def __init__(self, sensor: Sensor, timeout: float) -> None:
        if_absent = "no cloud has arrived; start the sensor, or take it out of cloud_topics"
        if_absent += ". A reliable subscription needs a reliable publisher" * bool(sensor.reliable)
        super().__init__(*sensor.timeout_or(timeout, "cloud_timeout"), if_absent)
        self._sensor = sensor
        self._arrivals: deque[float] = deque(maxlen=_ARRIVALS)
        self._gap_ended_at, self._gap_report = -math.inf, ""

    def diagnostics(self, now: float) -> list[Diagnostic]:
        is_recent = abs(now - self._gap_ended_at) <= REPORT_SECONDS and not self.fault(now)
        return super().diagnostics(now) + [Diagnostic(self._gap_report)] * is_recent

    def is_usable(self, message: Message, now: float) -> bool:
        gap = now - self._arrivals[-1] if self._arrivals else 0.0
        if not 0 <= gap < OWN_CLOCK:
            self._arrivals.clear()
        self._arrivals.append(now)
        if self.timeout < gap < OWN_CLOCK:
            if abs(now - self._gap_ended_at) > REPORT_SECONDS:  # so that one warning stands
                self._gap_report = (
                    f"clouds come at {self._rate:.1f} Hz, with gaps past {self._limit}; "
                    f"{loss_remedy(self._sensor)}"
                )
            self._gap_ended_at = now
        return super().is_usable(message, now)

    @property
    def _rate(self) -> float:
        seconds = self._arrivals[-1] - self._arrivals[0]
        return (len(self._arrivals) - 1) / seconds if seconds else 0.0

    def _remedy_for_silence(self) -> str:
        rate = f", which sent at {self._rate:.1f} Hz" if self._rate else ""
        return f"check the sensor{rate}, and {loss_remedy(self._sensor)}"

    def _remedy_for_stamp(self, age: float) -> str:
        return OWN_CLOCK_REMEDY if abs(age) > OWN_CLOCK else super()._remedy_for_stamp(age)
