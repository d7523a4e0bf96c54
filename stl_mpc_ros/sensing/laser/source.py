"""A laser's settings, and what is said if its scans stop."""

from __future__ import annotations

from dataclasses import dataclass, replace

from stl_mpc_ros.sensing.laser.alignment import Timing
from stl_mpc_ros.sensing.sensors import SCAN, Sensor
from stl_mpc_ros.sensing.source import SensorSource


@dataclass(frozen=True)
class ScanSettings:
    require_scan: bool = False
    allow_unknown: bool = True  # routes may lead through the unknown, if no known one will do
    scan_timeout: float = 0.5  # s
    scan_silence_is_far: bool = False  # NaN, 0 and ranges past range_max mean what +inf does
    scan_timing: Timing | None = None  # if not, it is learnt
    scan_blind_sector: tuple[float, float] | None = None  # rad in the body's frame, anticlockwise

    def of(self, laser: Sensor, is_first: bool) -> ScanSettings:
        """With that laser's own. The timing and the blind sector are the first laser's only."""
        is_far = self.scan_silence_is_far if laser.silence_is_far is None else laser.silence_is_far
        return replace(
            self,
            scan_silence_is_far=is_far,
            scan_timing=laser.timing or (self.scan_timing if is_first else None),
            scan_blind_sector=laser.blind_sector or (self.scan_blind_sector if is_first else None),
        )


class ScanSource(SensorSource):
    noun, device = "scan", "laser"

    def __init__(
        self, settings: ScanSettings, laser: Sensor | None = None, is_one_of_many: bool = False
    ) -> None:
        laser, if_absent = laser or Sensor(SCAN), ""
        if is_one_of_many:
            if_absent = "no scan has arrived; start the laser, or take it out of scan_topics"
        elif settings.require_scan:
            if_absent = (
                f"no scan has arrived on '{laser.topic}', and require_scan is set; start the "
                "laser, or remap that topic"
            )
        super().__init__(*laser.timeout_or(settings.scan_timeout, "scan_timeout"), if_absent)

    def _remedy_for_silence(self) -> str:
        return "check the laser"
