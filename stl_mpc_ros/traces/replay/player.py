"""Plays readings to the node's stack, and tallies what it makes of them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from stl_mpc_ros.mission.parsing.footprints import footprint_from
from stl_mpc_ros.robot.driving.drives import DriveSettings, Twist
from stl_mpc_ros.robot.nav2.empty_mission import empty_mission
from stl_mpc_ros.robot.solver.service import Service
from stl_mpc_ros.robot.stack import Stack, StackSettings
from stl_mpc_ros.sensing.cloud.message import Cloud
from stl_mpc_ros.sensing.laser.scan import Mount, Scan
from stl_mpc_ros.sensing.sensors import Sensors
from stl_mpc_ros.sensing.state.source import StateSettings
from stl_mpc_ros.sensing.state.transforms import Transform
from stl_mpc_ros.traces.replay.readings import Content, LocalisedPose
from stl_mpc_ros.traces.replay.tallies import Episodes, MessageLog
from stl_mpc_ros.traces.transforms import Link, TransformBuffer
from stl_mpc_ros.world.frames import MOVING

_SETTLING = 1.0  # s after both sensors were first heard, before which a fault is only the start
_LONGEST_SILENCE = 10.0  # s of a silence that are played; nothing changes after that
_HELD_BACK = 0.5  # of the recorded speed; the filter often takes a little off


class Player:
    """Call `add` with each reading in turn. The stack stays inactive, and so never plans."""

    def __init__(
        self,
        parameters: Mapping[str, Any],
        frame: str,
        known: TransformBuffer | None = None,
        sensors: Sensors | None = None,
    ) -> None:
        """`parameters` are the node's, with at least drive, radius, max_speed, max_acceleration and
        max_angular_speed. Of `known`, the static links are there from the start, as if latched.
        A first laser that tf does not place is at the centre."""
        acceleration, speed, radius = (
            parameters[name] for name in ("max_acceleration", "max_speed", "radius")
        )
        footprint = footprint_from(parameters.get("footprint", ""))
        mission, turn_rate = (
            empty_mission(acceleration, speed, radius, footprint),
            parameters["max_angular_speed"],
        )
        settings = StackSettings(
            drive=DriveSettings(parameters["drive"], turn_rate),
            state=StateSettings(max_angular_speed=turn_rate),
            mount=Mount(),
            sensors=sensors or Sensors(),
        )
        self._known = known or TransformBuffer()
        links = self._known.links.values()
        self._transforms = TransformBuffer(link for link in links if link.stamp is None)
        self.stack = Stack(
            replace(mission, frame=frame),
            settings,
            Service().submit,
            lambda *_: None,
            self._lookup,
        )
        self.stack.scans.may_rest = False
        self._frame, self._period = frame, settings.period
        self.footprint, self.deceleration = mission.robot.footprint, mission.robot.max_acceleration
        self.height = settings.sensors.height_of(mission.robot)
        self._start = self._tick = self._now = math.nan
        self._settled_at, self._has_odometry = math.inf, False
        self._shown: set[str] = set()
        self._touching: dict[str | None, bool] = {}  # by each laser's last scan
        self.scans = self.sweeps = 0  # that came, and that the stack could use
        self.clouds = self.clouds_used = 0  # likewise; it skips some of a fast sensor's
        self.faults, self.warnings, self.jumps = MessageLog(), MessageLog(), MessageLog()
        self.faulty, self.contacts, self.held_back = Episodes(), Episodes(), Episodes()

    @property
    def seconds(self) -> float:
        return self._now - self._start

    @property
    def has_seen(self) -> bool:
        return self.stack.pilot.perception.sweep is not None

    @property
    def tracks_per_minute(self) -> float:
        return 60 * self.stack.pilot.perception.tracks_begun / max(self.seconds, self._period)

    def add(self, received: float, content: Content, topic: str | None = None) -> bool:
        """Returns whether that gave perception a new sweep. A cloud needs its topic."""
        self._advance_to(received)
        if isinstance(content, (Scan, Cloud)):
            return self._look(content, topic)
        if isinstance(content, Link):
            self._transforms.add(content)
        elif isinstance(content, LocalisedPose):
            self.stack.source.add_pose(*content)
        else:
            self.stack.add_odometry(*content, self._now)
            self._has_odometry = True
        return False

    def allowed(self, wanted: Twist) -> Twist:
        """What the safety filter would let out now. A fault allows nothing."""
        if self.stack.fault(self._now) or (state := self.stack.source.state(self._now)[0]) is None:
            return Twist()
        supervisor = self.stack.pilot.supervisor
        # The node learns how well the base brakes only from its own commands, and there are none.
        supervisor.response.acceleration = self.deceleration
        return supervisor.limit(wanted, state, self._now, self.deceleration).twist

    def _lookup(self, parent: str, child: str) -> Transform | None:
        """ROS 1 repeats a laser's fixed mount on tf, so the first scans may come before it."""
        found = self._transforms.lookup(parent, child)
        return found if found or parent == self._frame else self._known.lookup(parent, child)

    def _advance_to(self, time: float) -> None:
        if math.isnan(self._start):
            self._start = self._tick = self._now = time
        self._now, end = max(self._now, self._tick), self._tick + _LONGEST_SILENCE
        while self._tick + self._period <= time:
            step = self._period if self._tick < end else time - self._tick
            self._now = self._tick = self._tick + step
            self._sample(step)
        self._now = max(self._now, time)

    def _sample(self, seconds: float) -> None:
        stack, now, time = self.stack, self._now, self.seconds
        stack.sample(now)
        if self._has_odometry and (self.scans or self.clouds):
            self._settled_at = min(self._settled_at, now + _SETTLING)
        if now < self._settled_at:
            return
        fault = stack.fault(now)
        texts = [each.text for each in stack.diagnostics(now, []) if each.text != fault]
        # A jump is over at once, but stays in the diagnostics for some seconds of wall time.
        jumps = [each for each in texts if " jump" in each]
        self.jumps.add(time, [each for each in jumps if each not in self._shown])
        self._shown = set(jumps)
        self.warnings.add(time, [each for each in texts if each not in jumps], seconds)
        self.faults.add(time, [fault], seconds)
        self.faulty.add(time, bool(fault), seconds)
        if fault or not self.has_seen or (odometry := stack.source.state(now)[0]) is None:
            return
        if (speed := abs(odometry.velocity)) > MOVING:
            allowed = self.allowed(
                Twist(odometry.velocity / odometry.pose.heading, odometry.turn_rate)
            )
            self.held_back.add(time, abs(allowed.velocity) < _HELD_BACK * speed, seconds)

    def _look(self, message: Scan | Cloud, topic: str | None) -> bool:
        stack = self.stack
        if isinstance(message, Scan):
            is_used = stack.scans.add(message, stack.body_frame, self._now, topic)
            self.scans, self.sweeps = self.scans + 1, self.sweeps + is_used
            if is_used:
                self._touching[topic] = stack.pilot.perception.gap < 0
                self.contacts.add(self.seconds, any(self._touching.values()))
        else:
            assert topic is not None
            is_used = stack.scans.add_cloud(message, stack.body_frame, self._now, topic)
            self.clouds, self.clouds_used = self.clouds + 1, self.clouds_used + is_used
        return is_used
