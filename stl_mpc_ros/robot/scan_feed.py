"""Brings each scan together with the laser's mount, the robot's path and the map."""

from __future__ import annotations

import math
from dataclasses import replace

from stl_mpc_ros.diagnostics import Diagnostic
from stl_mpc_ros.errors import InputError
from stl_mpc_ros.robot.pilot import Pilot
from stl_mpc_ros.sensing.laser.map_matching import MapMatcher
from stl_mpc_ros.sensing.laser.mounting import mount_of
from stl_mpc_ros.sensing.laser.scan import Mount, Scan
from stl_mpc_ros.sensing.laser.source import ScanSettings, ScanSource
from stl_mpc_ros.sensing.laser.stillness import Stillness
from stl_mpc_ros.sensing.laser.sweeper import Sweeper
from stl_mpc_ros.sensing.state.source import StateSource
from stl_mpc_ros.sensing.state.trajectory import PoseHistory
from stl_mpc_ros.sensing.state.transforms import Lookup
from stl_mpc_ros.world.frames import Pose, pose_difference

_PATH_SECONDS = 1.0  # of odometry before a stamp: enough for a late sweep, and the one before
_MATCH_PERIOD = 0.35  # s between two fits to the map
_NOTICEABLE = 0.003  # m plus rad


class ScanFeed:
    def __init__(
        self,
        settings: ScanSettings,
        states: StateSource,
        pilot: Pilot,
        lookup: Lookup | None = None,
        stated: Mount | None = None,
    ) -> None:
        """`lookup` and `stated` are as for `mount_of`."""
        self._scans, self._timeout = ScanSource(settings), settings.scan_timeout
        self._states, self._pilot, self._lookup, self._stated = states, pilot, lookup, stated
        self._matcher, self._stillness = MapMatcher(), Stillness()
        pilot.perception.sweeper = Sweeper(settings)
        self.awaits_tf = True  # while a transform may yet be discovered
        self.may_rest = True  # an idle robot skips the scans that show nothing new
        self.forget_times()

    def is_blind(self, now: float) -> bool:
        return bool(self._scans.fault(now))

    def fault(self, now: float) -> str:
        """Why there is no usable scan. It is empty while good scans only await a pose or tf."""
        return "" if abs(now - self._unplaced_at) <= self._timeout else self._scans.fault(now)

    def diagnostics(self, now: float) -> list[Diagnostic]:
        return self._scans.diagnostics(now)

    def forget_times(self) -> None:
        """Call it when the node's clock has jumped."""
        self._last_time = self._unplaced_at = self._matched_at = -math.inf

    def renew(self, now: float) -> None:
        """Let the last scan stand for one that would show the same."""
        self._scans.renew(now)

    def add(self, scan: Scan, base_frame: str, now: float) -> None:
        """The scan's time is on the robot's clock, like the odometry's stamps."""
        stamp, scan = scan.time, replace(scan, time=scan.time - self._states.lead)
        if abs(now - scan.time) <= self._timeout and scan.time <= self._last_time:
            return  # a repeated or late scan must not reset the timeout, or undo a newer one
        if not self._scans.is_usable(scan, now):
            return
        if self._stillness.may_skip(scan, self._states.odometry(now), self._is_resting):
            self._scans.renew(now)
        elif (path := self._states.path_since(stamp - _PATH_SECONDS, now)) is None:
            self._unplaced_at = now
        else:
            self._place(scan, base_frame, path, now)

    def follow_correction(self) -> None:
        """Call it before each command, so that the hits stay where they are from the robot."""
        perception, correction = self._pilot.perception, self._states.correction
        if perception.sweep is None or correction == perception.correction:
            return
        here = perception.correction.inverse() @ Pose(perception.sweep.centre)
        if sum(pose_difference(correction @ here, perception.correction @ here)) > _NOTICEABLE:
            perception.set_correction(correction)
            self._pilot.take_sweep()

    @property
    def _is_resting(self) -> bool:
        has_work = self._pilot.has_work or self._states.unchecked_jump
        return self.may_rest and self._pilot.is_silent and not has_work

    def _place(self, scan: Scan, base_frame: str, path: PoseHistory, now: float) -> None:
        pilot, mount = self._pilot, None
        try:
            mount = mount_of(scan.frame, base_frame, self._lookup, self._stated)
            pilot.perception.set_correction(self._states.correction)
            pilot.perception.add(scan, mount, path, now - scan.time, pilot.supervisor.is_stuck(now))
        except InputError as error:
            if mount is None and self.awaits_tf and self._lookup:
                self._unplaced_at = now
            else:
                self._scans.refuse(str(error), now)
            self._stillness.forget()
            return
        self._scans.accept(now)
        self._last_time = scan.time
        self._match(now)
        pilot.take_sweep()

    def _match(self, now: float) -> None:
        states, perception = self._states, self._pilot.perception
        states.can_check_jumps = bool(perception.known)
        is_due = states.unchecked_jump or abs(now - self._matched_at) >= _MATCH_PERIOD
        if is_due and perception.known and (localiser := states.localiser) is not None:
            assert perception.sweep is not None
            sweep = perception.sweep.seen_from(states.correction.inverse())
            # Work begins with a match, so one of an idle robot does not count.
            self._matched_at = -math.inf if self._pilot.is_silent else now
            states.add_match(self._matcher.match(sweep, perception.known, localiser))
            perception.set_correction(states.correction)
