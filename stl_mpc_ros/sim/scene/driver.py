"""The habits of a laser's driver: how it puts what was measured into a message."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from stl_mpc_ros.arrays import Bools, Floats

_ERROR_CODES = 0.001, 0.019  # m; the span of ranges that a Hokuyo uses as error codes


@dataclass(frozen=True)
class Driver:
    """The defaults follow REP 117, and take a whole scan in an instant."""

    no_echo: float | None = math.inf  # the range that stands for it; None for range_max + 1
    reports_too_near: bool = True  # as -inf; otherwise it counts as a dropout
    has_error_codes: bool = False  # a dropout comes as a range of a few mm
    range_max: float | None = None  # m, as stated; None for the laser's reach
    states_longest: bool = False  # range_max is the scan's longest reading
    mask: float = 0.0  # rad; the sector behind the base that is filled with range_max + 1
    starts_ahead: bool = False  # angle_min is 0
    sweeps: bool = False  # the beams are measured one by one, at a turn for each scan
    is_reversed: bool = False  # the last range was measured first
    stamps_end: bool = False  # the stamp is of the sweep's end

    def encoded(
        self,
        ranges: Floats,
        is_lost: Bools,
        bearings: Floats,
        limits: tuple[float, float],
        random: np.random.Generator,
    ) -> tuple[Floats, float]:
        """The ranges and the range_max to send. `bearings` are in the base's frame, and `limits`
        are the laser's least range and its reach."""
        is_near = ranges < limits[0]
        if not self.reports_too_near:
            is_lost = is_lost | is_near
        is_echo = (ranges < math.inf) & ~is_lost
        range_max = self.range_max or limits[1]
        if self.states_longest and is_echo.any():
            range_max = float(ranges[is_echo].max())
        sent = np.where(is_echo, ranges, range_max + 1 if self.no_echo is None else self.no_echo)
        sent[is_near & is_echo] = -math.inf
        if self.has_error_codes:
            sent[is_lost] = random.uniform(*_ERROR_CODES, np.count_nonzero(is_lost)).round(3)
        if self.mask:
            sent[np.cos(bearings) < -math.cos(self.mask / 2)] = range_max + 1
        return sent, range_max
