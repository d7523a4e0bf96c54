"""Takes a localiser's corrections in smoothly, and knows how far off the result may be."""

from __future__ import annotations

import math
import statistics
from collections import deque
from typing import NamedTuple

from stl_mpc_ros.world.frames import EXACT, Pose, Spread, pose_difference, wrapped

_STEPS, _FEWEST_STEPS = 9, 3  # the latest, from which the localiser's noise is measured
_STEP_PER_SPREAD = 1.67  # the median distance between two draws of round Gaussian noise
_MATCH_NOISE = Spread(0.012, 0.006)  # a map's cells allow no better
_MATCH_LIFE = 1.0  # m of travel
_OUTLIER, _LARGEST = 4.0, Spread(0.2, 0.15)  # times the noise; a larger change is taken at once
_BLENDING, _LONGEST_BLEND = 15.0, 0.5  # m of travel for each m of noise; and at most


class Match(NamedTuple):
    """The correction with which a scan fits the map."""

    correction: Pose
    spread: Spread
    share: float  # of the hits that fit
    is_localisers: bool = True  # if not, the localiser has strayed, and the last match goes on


class CorrectionFilter:
    """It follows the laser's match while there is one, and else the localiser.

    A change that may be noise is blended in as the robot travels. So a robot that stands has no
    reason to move.
    """

    def __init__(self) -> None:
        self.stated = EXACT  # the localiser's covariance
        self._steps: deque[tuple[float, float]] = deque(maxlen=_STEPS)
        self._noise = EXACT
        self._since_match, self._here = 0.0, Pose()
        self.forget()

    def forget(self) -> None:
        """What it has measured of the localiser stays."""
        self.correction: Pose | None = None
        self.reported: Pose | None = None  # the localiser's own
        self._match: Match | None = None

    @property
    def is_matched(self) -> bool:
        return self._match is not None

    @property
    def reported_spread(self) -> Spread:
        """Many localisers state none, and tf cannot."""
        return Spread(*map(max, self.stated, self._noise))

    @property
    def spread(self) -> float:
        """The standard deviation of the robot's position, in m."""
        if self.correction is None:
            return 0.0
        spread = self.reported_spread.position
        if self._match is not None:
            spread = min(spread, max(self._match.spread.position, _MATCH_NOISE.position))
        return math.hypot(spread, self._difference(self.correction, self._target)[0] / 2)

    def report(self, correction: Pose) -> None:
        if self.reported is not None and correction != self.reported:
            self._steps.append(self._difference(self.reported, correction))
            if len(self._steps) >= _FEWEST_STEPS:
                metres, radians = map(statistics.median, zip(*self._steps, strict=True))
                self._noise = Spread(metres / _STEP_PER_SPREAD, radians)
        self.reported = correction

    def match(self, match: Match | None) -> None:
        self._match, self._since_match = match, 0.0

    def move_to(self, here: Pose) -> None:
        """`here` is the odometry's pose."""
        (travel, turn), self._here = pose_difference(self._here, here), here
        self._since_match += travel
        if self._since_match > _MATCH_LIFE:
            self._match = None
        if self.correction is None or self.correction == (target := self._target) or self._is_far:
            return
        length = min(_BLENDING * self._target_noise.position, _LONGEST_BLEND) + 1e-9
        now, wanted = self.correction @ here, target @ here
        shift = (wanted.position - now.position) * min(travel / length, 1.0)
        swing = wrapped(wanted.yaw - now.yaw) * min((travel + turn / 2) / length, 1.0)
        if shift or swing:
            self.correction = Pose(now.position + shift, now.yaw + swing) @ here.inverse()

    def catch_up(self) -> None:
        """Take a change at once if it is too large to be noise."""
        if self.reported is not None and self.correction != self._target and self._is_far:
            self.correction = self._target

    @property
    def _target(self) -> Pose:
        assert self.reported is not None
        if self._match is None:
            return self.reported
        # A localiser that is as steady as the match, and agrees with it, may well be the better.
        metres, radians = self._difference(self._match.correction, self.reported)
        is_as_good = max(metres, self.reported_spread.position) < _MATCH_NOISE.position
        is_as_good &= radians < _MATCH_NOISE.yaw
        return self.reported if is_as_good else self._match.correction

    @property
    def _target_noise(self) -> Spread:
        if self._target is not self.reported:
            return _MATCH_NOISE
        return self._noise if len(self._steps) >= _FEWEST_STEPS else self.stated

    @property
    def _is_far(self) -> bool:
        if self.correction is None:
            return True
        pairs = zip(self._target_noise, _LARGEST, strict=True)
        max_shift, max_turn = (min(_OUTLIER * noise, largest) for noise, largest in pairs)
        shift, turn = self._difference(self.correction, self._target)
        return shift > max_shift or turn > max_turn

    def _difference(self, one: Pose, other: Pose) -> tuple[float, float]:
        return pose_difference(one @ self._here, other @ self._here)
