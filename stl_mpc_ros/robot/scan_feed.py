"""Brings each scan together with the laser's mount and the robot's pose at its stamp."""

from __future__ import annotations

import math
from dataclasses import replace

from stl_mpc_ros.diagnostics import Diagnostic
from stl_mpc_ros.errors import InputError
from stl_mpc_ros.robot.pilot import Pilot
from stl_mpc_ros.sensing.laser.mounting import mount_of
from stl_mpc_ros.sensing.laser.scan import Mount, Scan
from stl_mpc_ros.sensing.laser.source import ScanSettings, ScanSource
from stl_mpc_ros.sensing.state.source import StateSource
from stl_mpc_ros.sensing.state.transforms import Lookup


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
        self.awaits_tf = True  # while a transform may yet be discovered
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
        self._last_time = self._unplaced_at = -math.inf

    def renew(self, now: float) -> None:
        """Let the last scan stand for one that would show the same."""
        self._scans.renew(now)

    def add(self, scan: Scan, base_frame: str, now: float) -> None:
        """The scan's time is on the robot's clock, like the odometry's stamps."""
        robot = self._states.state_at(scan.time, now)
        scan = replace(scan, time=scan.time - self._states.lead)
        is_timely = abs(now - scan.time) <= self._timeout
        if is_timely and scan.time <= self._last_time:
            return  # a repeated or late scan must not reset the timeout, or undo a newer one
        mount = Mount()
        if is_timely and not scan.defect:
            try:
                if robot is not None:
                    mount = mount_of(scan.frame, base_frame, self._lookup, self._stated)
            except InputError as error:
                if not (self.awaits_tf and self._lookup):
                    self._scans.refuse(str(error), now)
                    return
                robot = None
            if robot is None:
                self._unplaced_at = now
        if sweep := self._scans.place(scan, mount, robot, self._pilot.mission.robot.radius, now):
            self._last_time = scan.time
            self._pilot.add_sweep(sweep, self._states.correction)
