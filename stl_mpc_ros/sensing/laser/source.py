"""Checks that good scans keep coming, or says why the robot cannot see."""

from __future__ import annotations

import math
from dataclasses import dataclass

from stl_mpc_ros.diagnostics import Diagnostic
from stl_mpc_ros.sensing.laser.alignment import Timing
from stl_mpc_ros.sensing.laser.scan import Scan

_REPORT_SECONDS = 5.0  # s for which a scan that was left out is reported


@dataclass(frozen=True)
class ScanSettings:
    require_scan: bool = False
    allow_unknown: bool = True  # routes may lead through the unknown, if no known one will do
    scan_timeout: float = 0.5  # s
    scan_silence_is_far: bool = False  # NaN, 0 and ranges past range_max mean what +inf does
    scan_timing: Timing | None = None  # if not, it is learnt
    scan_blind_sector: tuple[float, float] | None = None  # rad in the body's frame, anticlockwise


class ScanSource:
    def __init__(self, settings: ScanSettings) -> None:
        self._settings, self._has_received = settings, False
        self._defect, self._refused_at, self._accepted_at = "", -math.inf, -math.inf

    def fault(self, now: float) -> str:
        """Why the robot must not move; empty if it may."""
        timeout = self._settings.scan_timeout
        if not self._has_received:
            if not self._settings.require_scan:
                return ""
            return (
                "no scan has arrived on 'scan', and require_scan is set; start the laser, or remap "
                "that topic"
            )
        if abs(now - self._accepted_at) <= timeout:
            return ""
        if self._refused_at > self._accepted_at and now - self._refused_at <= max(
            timeout, _REPORT_SECONDS
        ):
            return self._defect
        return f"no scan has arrived within scan_timeout ({timeout:g} s); check the laser"

    def diagnostics(self, now: float) -> list[Diagnostic]:
        """A warning if scans were dropped of late, though enough good ones arrive."""
        is_recent = abs(now - self._refused_at) <= _REPORT_SECONDS and not self.fault(now)
        return [Diagnostic(f"some scans are left out: {self._defect}")] if is_recent else []

    def renew(self, now: float) -> None:
        if self._accepted_at > self._refused_at:
            self._accepted_at = now
        else:
            self._refused_at = now

    def refuse(self, defect: str, now: float) -> None:
        self._defect, self._refused_at = defect, now

    def is_usable(self, scan: Scan, now: float) -> bool:
        """The scan's stamp is on the same clock as `now`."""
        self._has_received, age, timeout = True, now - scan.time, self._settings.scan_timeout
        if defect := scan.defect:
            self.refuse(f"{defect}; check the laser's driver", now)
        elif not abs(age) <= timeout:
            self.refuse(
                f"a scan's stamp is {abs(age):.1f} s {'old' if age > 0 else 'in the future'}, past "
                f"scan_timeout ({timeout:g} s); check the network, and that "
                "the laser is on the odometry's clock",
                now,
            )
        else:
            return True
        return False

    def accept(self, now: float) -> None:
        self._accepted_at = now
