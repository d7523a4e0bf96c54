"""A person who walks past a recorded robot, ray-cast into its scans."""

import cmath
import math
from dataclasses import dataclass, replace

import numpy as np

from stl_mpc_ros.sensing.laser.scan import Scan
from stl_mpc_ros.world.frames import Pose

SPEED, SECONDS, PAUSE = 1.0, 3.0, 2.0  # m/s; of a pass, and between two
BODY, LEG = 0.25, 0.06  # m, radii
HALF_STANCE, SWING, STRIDE = 0.1, 0.2, 1.3  # m
NEAREST, FARTHEST = 0.8, 3.2  # m from the laser
NOISE = 0.01  # m
TRIES = 300


@dataclass(frozen=True)
class View:
    """A scan with the laser's pose, by odometry."""

    scan: Scan
    pose: Pose
    side: int  # -1 if the laser is upside down

    @property
    def rays(self):
        angles = self.scan.angle_min + self.scan.angle_increment * np.arange(len(self.scan.ranges))
        return np.exp(1j * (self.pose.yaw + self.side * angles))

    @property
    def echoes(self):
        """The ranges, with infinity for each driver's way of saying that there was none."""
        ranges = self.scan.ranges
        is_echo = (ranges > 0) & (ranges >= self.scan.range_min) & (ranges < self.scan.range_max)
        return np.where(is_echo, ranges, math.inf)

    @property
    def hits(self):
        is_echo = self.echoes < math.inf
        return self.pose.position + self.rays[is_echo] * self.echoes[is_echo]

    def ranges_to(self, centre, radius):
        local = (centre - self.pose.position) / self.rays
        inside = radius**2 - local.imag**2
        is_hit = (inside > 0) & (local.real > 0)
        return np.where(is_hit, local.real - np.sqrt(abs(inside)), math.inf)

    def shows(self, place):
        """Whether a person there is in view, with nothing in front of them or at their side."""
        distance, ranges = abs(place - self.pose.position), self.ranges_to(place, BODY)
        beams = ranges < math.inf
        width = beams.sum() * abs(self.scan.angle_increment) * distance
        return (
            NEAREST < distance < min(FARTHEST, self.scan.range_max)
            and width > 1.5 * BODY
            and np.mean(self.echoes[beams] > ranges[beams]) > 0.8
            and not (abs(self.hits - place) < BODY + 0.15).any()
        )


@dataclass(frozen=True)
class Pass:
    start: float  # s
    origin: complex
    direction: complex

    def holds(self, time):
        return 0 <= time - self.start <= SECONDS

    def at(self, time):
        return self.origin + self.direction * SPEED * (time - self.start)

    def discs(self, time, has_legs):
        if not has_legs:
            return [(self.at(time), BODY)]
        swing = SWING * math.sin(math.tau * SPEED * (time - self.start) / STRIDE)
        offset = complex(swing, HALF_STANCE) * self.direction
        return [(self.at(time) + offset, LEG), (self.at(time) - offset, LEG)]

    def cast_into(self, view, has_legs, random):
        discs = self.discs(view.scan.time, has_legs)
        ranges = np.min([view.ranges_to(*each) for each in discs], axis=0)
        ranges += random.normal(0, NOISE, len(ranges))
        return replace(view.scan, ranges=np.where(ranges < view.echoes, ranges, view.scan.ranges))


def passes_through(views):
    """One after another, each in a straight line across free space that stays in view."""
    random, passes = np.random.default_rng(0), []
    start = views[0].scan.time + 2 * PAUSE
    while start + SECONDS < views[-1].scan.time:
        during = [each for each in views if 0 <= each.scan.time - start <= SECONDS]
        found = _free_pass(start, during, random) if len(during) > 5 else None
        passes += [found] if found else []
        start += SECONDS + PAUSE if found else 1.0
    return passes


def _free_pass(start, views, random):
    for _ in range(TRIES):
        bearing, course = (cmath.rect(1, angle) for angle in random.uniform(0, math.tau, 2))
        middle = views[len(views) // 2].pose.position + bearing * random.uniform(NEAREST, FARTHEST)
        walk = Pass(start, middle - course * SPEED * SECONDS / 2, course)
        if all(each.shows(walk.at(each.scan.time)) for each in views):
            return walk
    return None
