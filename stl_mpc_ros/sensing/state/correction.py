"""Takes a localiser's corrections in smoothly, and knows how far off the result may be."""

from __future__ import annotations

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
        self.reported: Pose | None = None  # the localiser's latest
        self.steadied: Pose | None = None  # that, with its noise averaged
        self.correction: Pose | None = None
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
        spread = self.reported_spread.position
        if self._match is None or self.correction is None:
            return spread
        left = self._difference(self.correction, self._match.correction)[0]
        return min(spread, max(self._match.spread.position, _MATCH_NOISE.position, left))

    def report(self, correction: Pose) -> None:
        if self.reported is not None and correction != self.reported:
            self._steps.append(self._difference(self.reported, correction))
            if len(self._steps) >= _FEWEST_STEPS:
                metres, radians = map(statistics.median, zip(*self._steps, strict=True))
                self._noise = Spread(metres / _STEP_PER_SPREAD, radians)
        self.reported = correction
        self._follow(0.0, 0.0)

    def match(self, match: Match | None) -> None:
        """None if the scan does not fit, which within a door may only mean that it shows little."""
        if (latest := match or self._match) is None or self.steadied is None:
            return
        shift, turn = self._difference(latest.correction, self.steadied)
        noise = self.reported_spread.position
        if match is None:
            self._match = latest if shift < _OUTLIER * noise else None
        else:
            # A localiser that is as steady as the match, and agrees with it, may be the better.
            is_as_good = max(shift, noise) < _MATCH_NOISE.position and turn < _MATCH_NOISE.yaw
            self._match = match._replace(correction=self.steadied) if is_as_good else match
            self._since_match = 0.0
        self._follow(0.0, 0.0)

    def move_to(self, here: Pose) -> None:
        """`here` is the odometry's pose."""
        (travel, turn), self._here = pose_difference(self._here, here), here
        self._since_match += travel
        if self._since_match > _MATCH_LIFE:
            self._match = None
        if travel or turn:
            self._follow(travel, turn)

    def _follow(self, travel: float, turn: float) -> None:
        if self.reported is None:
            return
        noise = self.reported_spread
        self.steadied = self._blended(self.steadied, self.reported, noise, travel, turn)
        target = self.reported
        if self._match is not None:
            target, noise = self._match.correction, _MATCH_NOISE
        self.correction = self._blended(self.correction, target, noise, travel, turn)

    def _blended(
        self, present: Pose | None, target: Pose, noise: Spread, travel: float, turn: float
    ) -> Pose:
        if present is None or present == target:
            return target
        now, wanted = present @ self._here, target @ self._here
        shift, swing = wanted.position - now.position, wrapped(wanted.yaw - now.yaw)
        length = min(_BLENDING * noise.position, _LONGEST_BLEND)
        is_noise = abs(shift) < min(_OUTLIER * noise.position, _LARGEST.position)
        if not (is_noise and abs(swing) <= min(_OUTLIER * noise.yaw, _LARGEST.yaw)):
            return target
        if not (travel or turn):
            return present
        # A turn on the spot mends only the heading, or the robot would turn after its position.
        shift, swing = shift * min(travel / length, 1), swing * min((travel + turn / 2) / length, 1)
        return Pose(now.position + shift, now.yaw + swing) @ self._here.inverse()

    def _difference(self, one: Pose, other: Pose) -> tuple[float, float]:
        return pose_difference(one @ self._here, other @ self._here)
