"""Hands the scans and clouds of all sensors to the pilot, and says when it cannot see to drive."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from stl_mpc_ros.diagnostics import Diagnostic
from stl_mpc_ros.robot.driving.drives import DriveSettings
from stl_mpc_ros.robot.pilot import Pilot
from stl_mpc_ros.robot.sensor_feeds import CloudFeed, LaserFeed, SensorFeed, Wiring
from stl_mpc_ros.sensing.cloud.message import Cloud
from stl_mpc_ros.sensing.field_of_view import BEARINGS
from stl_mpc_ros.sensing.laser.map_matching import MapMatcher
from stl_mpc_ros.sensing.laser.scan import Mount, Scan
from stl_mpc_ros.sensing.laser.sight import LaserSight
from stl_mpc_ros.sensing.laser.source import ScanSettings, ScanSource
from stl_mpc_ros.sensing.sensors import Sensors
from stl_mpc_ros.sensing.state.source import StateSource
from stl_mpc_ros.sensing.state.transforms import Lookup
from stl_mpc_ros.world.frames import Pose, pose_difference

_MATCH_PERIOD = 0.35  # s between two fits to the map
_NOTICEABLE = 0.003  # m plus rad
_GOES_ON = "Meanwhile the robot drives only where its other sensors see as well"


class ScanFeed:
    def __init__(
        self,
        settings: ScanSettings,
        states: StateSource,
        pilot: Pilot,
        lookup: Lookup | None = None,
        stated: Mount | None = None,
        sensors: Sensors | None = None,
        drive: DriveSettings | None = None,
    ) -> None:
        """`lookup` and `stated` are as for `mount_of`. The latter is the first laser's."""
        sensors, drive = sensors or Sensors(), drive or DriveSettings()
        self._states, self._pilot, self._matcher = states, pilot, MapMatcher()
        self.wiring = wiring = Wiring(states, pilot, lookup)
        self._lasers: dict[str, LaserFeed] = {}
        pilot.perception.lasers, is_only = {}, len(sensors.lasers) == 1
        for laser in sensors.lasers:
            own = settings.of(laser, is_first=not self._lasers)
            source, mount = ScanSource(own, laser, not is_only), None if self._lasers else stated
            self._lasers[laser.topic] = LaserFeed(laser, source, wiring, mount, is_only)
            pilot.perception.lasers[laser.topic] = LaserSight(own)
        self._clouds = {each.topic: CloudFeed(each, sensors, wiring) for each in sensors.clouds}
        pilot.perception.clouds = {topic: each.sight for topic, each in self._clouds.items()}
        self._feeds: dict[str, SensorFeed[Any, Any]] = {**self._lasers, **self._clouds}
        self._ways = BEARINGS  # in which the base can drive
        if drive.drive == "differential":
            self._ways = BEARINGS[[0, len(BEARINGS) // 2] if drive.allow_reverse else [0]]
        self.may_rest = True  # an idle robot skips the messages that show nothing new
        self.forget_times()

    @property
    def least_timeout(self) -> float:
        return min((each.source.timeout for each in self._feeds.values()), default=math.inf)

    def is_heard(self, topic: str, now: float) -> bool:
        source = self._feeds[topic].source
        return source.has_received and not source.fault(now)

    def is_blind(self, now: float) -> bool:
        """Whether silent sensors leave the robot no direction to drive in."""
        silent = self._faults(now)
        return bool(silent) and not (
            self._pilot.perception.ways_without(silent).sees_each(self._ways).any()
        )

    def fault(self, now: float) -> str:
        """Why it is blind. It is empty while good messages only await a pose or tf."""
        return "; ".join(self._reported_faults(now)) if self.is_blind(now) else ""

    def diagnostics(self, now: float) -> list[Diagnostic]:
        texts = [] if self.is_blind(now) else self._reported_faults(now)
        return [Diagnostic(f"{text}. {_GOES_ON}") for text in texts] + [
            Diagnostic(self._named(topic, each.text))
            for topic, feed in self._feeds.items()
            for each in feed.diagnostics(now)
        ]

    def forget_times(self) -> None:
        """Call it when the node's clock has jumped."""
        self._matched_at = -math.inf
        for feed in self._feeds.values():
            feed.forget_times()

    def renew(self, now: float, topic: str | None = None) -> None:
        """Let a sensor's last message, or that of each, stand for one that would show the same."""
        for feed in self._feeds.values() if topic is None else [self._feeds[topic]]:
            feed.source.renew(now)

    def add(self, scan: Scan, base_frame: str, now: float, topic: str | None = None) -> bool:
        """Whether it gave a new sweep. With no topic, it is the first laser's."""
        topic = topic or next(iter(self._lasers))
        if not self._lasers[topic].add(scan, base_frame, now, self._is_resting):
            return False
        perception = self._pilot.perception
        perception.silent = self._faults(now).keys()
        if perception.sweep is perception.lasers[topic].sweep:
            self._match(now)
        self._pilot.take_sweep()
        return True

    def add_cloud(self, cloud: Cloud, base_frame: str, now: float, topic: str) -> bool:
        if not self._clouds[topic].add(cloud, base_frame, now, self._is_resting):
            return False
        self._pilot.perception.silent = self._faults(now).keys()
        self._pilot.take_sweep()
        return True

    def update(self, now: float) -> None:
        """Call it before each command. It closes the sectors of silent sensors, and keeps the hits
        where they are from the robot."""
        perception, correction = self._pilot.perception, self._states.correction
        if (sweep := perception.sweep) is None:
            return
        # A robot that is blind all round stands, and needs no other view for that.
        silent = perception.silent if self.is_blind(now) else self._faults(now).keys()
        has_changed, perception.silent = silent != perception.silent, silent
        if correction != perception.correction:
            here = perception.correction.inverse() @ Pose(sweep.centre)
            if sum(pose_difference(correction @ here, perception.correction @ here)) > _NOTICEABLE:
                perception.set_correction(correction)
                has_changed = True
        if has_changed:
            self._pilot.take_sweep()

    @property
    def _is_resting(self) -> bool:
        has_work = self._pilot.has_work or self._states.unchecked_jump
        return self.may_rest and self._pilot.is_silent and not has_work

    def _faults(self, now: float) -> dict[str, str]:
        faults = ((topic, feed.source.fault(now)) for topic, feed in self._feeds.items())
        return {topic: fault for topic, fault in faults if fault}

    def _reported_faults(self, now: float) -> list[str]:
        faults = self._faults(now).items()
        return [
            self._named(at, text) for at, text in faults if not self._feeds[at].is_unplaced(now)
        ]

    def _named(self, topic: str, text: str) -> str:
        is_only_laser = len(self._feeds) == 1 and topic in self._lasers
        return text if is_only_laser else f"on '{topic}', {text}"

    def _match(self, now: float) -> None:
        states, perception = self._states, self._pilot.perception
        states.can_check_jumps = bool(perception.known)
        is_due = states.unchecked_jump or abs(now - self._matched_at) >= _MATCH_PERIOD
        if is_due and perception.known and (localiser := states.localiser) is not None:
            assert perception.sweep is not None
            hits = perception.apart_from_teammates(perception.sweep.hits)
            sweep = replace(perception.sweep, hits=hits).seen_from(states.correction.inverse())
            # Work begins with a match, so one of an idle robot does not count.
            self._matched_at = -math.inf if self._pilot.is_silent else now
            states.add_match(self._matcher.match(sweep, perception.known, localiser))
            perception.set_correction(states.correction)
