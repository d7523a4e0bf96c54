"""Brings each message of one sensor together with its mount and the robot's path."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

from stl_mpc_ros.diagnostics import Diagnostic
from stl_mpc_ros.errors import InputError, quoted
from stl_mpc_ros.robot.pilot import Pilot
from stl_mpc_ros.sensing.cloud.message import Cloud
from stl_mpc_ros.sensing.cloud.mounting import CloudMount, cloud_mount
from stl_mpc_ros.sensing.cloud.sight import CloudSight
from stl_mpc_ros.sensing.cloud.source import CloudSource
from stl_mpc_ros.sensing.laser.mounting import mount_of
from stl_mpc_ros.sensing.laser.scan import Mount, Scan
from stl_mpc_ros.sensing.laser.source import ScanSource
from stl_mpc_ros.sensing.laser.stillness import Stillness
from stl_mpc_ros.sensing.sensors import Sensor, Sensors
from stl_mpc_ros.sensing.source import SensorSource
from stl_mpc_ros.sensing.state.source import StateSource
from stl_mpc_ros.sensing.state.trajectory import PoseHistory
from stl_mpc_ros.sensing.state.transforms import Lookup
from stl_mpc_ros.world.frames import AT_REST

_PATH_SECONDS = 1.0  # of odometry before a stamp: enough for a late sweep, and the one before
_CLOUD_PERIOD, _RESTING_CLOUD_PERIOD = 0.09, 0.45  # the least s between two clouds that are used

Message = TypeVar("Message", Scan, Cloud)
Place = TypeVar("Place")


@dataclass
class Wiring:
    """What the feeds of one robot share."""

    states: StateSource
    pilot: Pilot
    lookup: Lookup | None  # None with no tf
    awaits_tf: bool = True  # a transform may yet be discovered


class SensorFeed(ABC, Generic[Message, Place]):
    def __init__(self, sensor: Sensor, source: SensorSource, wiring: Wiring) -> None:
        self.sensor, self.source, self._wiring = sensor, source, wiring
        self.forget_times()

    def is_unplaced(self, now: float) -> bool:
        """Whether good messages only await a pose or tf."""
        return abs(now - self._unplaced_at) <= self.source.timeout

    def diagnostics(self, now: float) -> list[Diagnostic]:
        return self.source.diagnostics(now)

    def forget_times(self) -> None:
        self._last_time = self._unplaced_at = -math.inf

    def add(self, message: Message, base_frame: str, now: float, is_resting: bool) -> bool:
        """Whether perception has taken it. Its time is on the robot's clock, as odometry's is."""
        states, source = self._wiring.states, self.source
        stamp, message = message.time, replace(message, time=message.time - states.lead)
        if abs(now - message.time) <= source.timeout and message.time <= self._last_time:
            return False  # one that is repeated or late must not reset the timeout, or undo a newer
        if not source.is_usable(message, now):
            return False
        if self._may_skip(message, now, is_resting):
            source.renew(now)
        elif (path := states.path_since(stamp - _PATH_SECONDS, now)) is None:
            self._unplaced_at = now
        else:
            return self._place(message, base_frame, path, now)
        return False

    def _place(self, message: Message, base_frame: str, path: PoseHistory, now: float) -> bool:
        wiring, mount = self._wiring, None
        try:
            mount = self._mount(message.frame, base_frame)
            wiring.pilot.perception.set_correction(wiring.states.correction)
            self._perceive(message, mount, path, now)
        except InputError as error:
            if mount is None and wiring.awaits_tf and wiring.lookup:
                self._unplaced_at = now
            else:
                self.source.refuse(str(error), now)
            self._on_refusal()
            return False
        self.source.accept(now)
        self._last_time = message.time
        return True

    @abstractmethod
    def _may_skip(self, message: Message, now: float, is_resting: bool) -> bool: ...

    @abstractmethod
    def _mount(self, frame: str, base_frame: str) -> Place:
        """Raises InputError."""

    @abstractmethod
    def _perceive(self, message: Message, mount: Place, path: PoseHistory, now: float) -> None:
        """Raises InputError if the sensor is blind."""

    @abstractmethod
    def _on_refusal(self) -> None:
        """The next message must not be skipped."""


class LaserFeed(SensorFeed[Scan, Mount]):
    def __init__(
        self, laser: Sensor, source: ScanSource, wiring: Wiring, stated: Mount | None, is_only: bool
    ) -> None:
        """`stated` is the mount where neither tf nor the laser's own pose gives it."""
        super().__init__(laser, source, wiring)
        self._stated, self._stillness = laser.pose or stated, Stillness()
        self._parameter = None if is_only else laser.parameter("pose")

    def _may_skip(self, message: Scan, now: float, is_resting: bool) -> bool:
        return self._stillness.may_skip(message, self._wiring.states.odometry(now), is_resting)

    def _mount(self, frame: str, base_frame: str) -> Mount:
        return mount_of(frame, base_frame, self._wiring.lookup, self._stated, self._parameter)

    def _perceive(self, message: Scan, mount: Mount, path: PoseHistory, now: float) -> None:
        pilot = self._wiring.pilot
        is_stuck = pilot.supervisor.is_stuck(now)
        pilot.perception.add(message, mount, path, now - message.time, is_stuck, self.sensor.topic)

    def _on_refusal(self) -> None:
        self._stillness.forget()


class CloudFeed(SensorFeed[Cloud, CloudMount]):
    def __init__(self, sensor: Sensor, sensors: Sensors, wiring: Wiring) -> None:
        super().__init__(sensor, CloudSource(sensor, sensors.cloud_timeout), wiring)
        self._sensors, self.sight = sensors, CloudSight(sensor, sensors)

    def diagnostics(self, now: float) -> list[Diagnostic]:
        sign = self.sight.misplacement
        text = f"{sign}; check its mount, and whether its frame is an optical one"
        return super().diagnostics(now) + [Diagnostic(text)] * bool(sign)

    def _may_skip(self, message: Cloud, now: float, is_resting: bool) -> bool:
        odometry = self._wiring.states.odometry(now)
        is_still = odometry and abs(odometry.velocity) + abs(odometry.turn_rate) < AT_REST
        period = _RESTING_CLOUD_PERIOD if is_resting and is_still else _CLOUD_PERIOD
        return 0 < message.time - self._last_time < period

    def _mount(self, frame: str, base_frame: str) -> CloudMount:
        states = self._wiring.states
        if frame != base_frame and frame in (states.odometry_frame, states.frame):
            raise InputError(
                f"a cloud is in frame {quoted(frame)}, which does not say where it was seen from; "
                "give the topic on which the sensor's driver publishes"
            )
        lookup, base_height = self._wiring.lookup, self._sensors.base_height
        return cloud_mount(frame, base_frame, lookup, self.sensor, base_height)

    def _perceive(self, message: Cloud, mount: CloudMount, path: PoseHistory, now: float) -> None:
        pilot = self._wiring.pilot
        height = self._sensors.height_of(pilot.mission.robot)
        is_stuck = pilot.supervisor.is_stuck(now)
        pilot.perception.add_cloud(message, mount, path, height, is_stuck, self.sensor.topic)

    def _on_refusal(self) -> None:
        self._last_time = -math.inf
