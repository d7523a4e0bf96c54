"""A first pass through a bag: its topics, their frames and their timing."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from stl_mpc_ros.sensing.cloud.message import Cloud
from stl_mpc_ros.sensing.laser.scan import Scan
from stl_mpc_ros.traces.replay.readings import BaseOdometry, LocalisedPose, RecordedMessage
from stl_mpc_ros.traces.replay.tallies import Histogram
from stl_mpc_ros.traces.transforms import Link, TransformBuffer
from stl_mpc_ros.world.frames import MOVING, Odometry


class TopicTiming:
    """Of one topic, or of one link of tf. All is in seconds."""

    def __init__(self) -> None:
        self.count, self._received, self._stamp = 0, 0.0, 0.0
        self.delays = Histogram()  # from each stamp to its arrival
        self.ages = Histogram()  # of each message's stamp, when the next one arrives
        self.gaps = Histogram()  # between two arrivals
        self.steps = Histogram()  # between two stamps

    def add(self, received: float, stamp: float) -> None:
        if self.count:
            self.gaps.add(received - self._received)
            self.ages.add(received - self._stamp)
            self.steps.add(stamp - self._stamp)
        self.delays.add(received - stamp)
        self.count, self._received, self._stamp = self.count + 1, received, stamp


class MotionSurvey:
    """The speeds that an odometry reports while the robot moves, in m/s and rad/s."""

    def __init__(self) -> None:
        self.speeds, self.sideways, self.turn_rates = Histogram(), Histogram(), Histogram()

    def add(self, odometry: Odometry) -> None:
        if odometry.is_finite and abs(odometry.velocity) > MOVING:
            self.speeds.add(abs(odometry.velocity))
            self.sideways.add(abs((odometry.velocity / odometry.pose.heading).imag))
        if odometry.is_finite and abs(odometry.turn_rate) > MOVING:
            self.turn_rates.add(abs(odometry.turn_rate))


@dataclass
class Survey:
    """By topic. Of each one's messages, the last is kept."""

    odometry: dict[str, BaseOdometry] = field(default_factory=dict)
    scans: dict[str, Scan] = field(default_factory=dict)
    clouds: dict[str, Cloud] = field(default_factory=dict)
    poses: dict[str, LocalisedPose] = field(default_factory=dict)
    transforms: dict[str, TransformBuffer] = field(default_factory=dict)
    motion: dict[str, MotionSurvey] = field(default_factory=lambda: defaultdict(MotionSurvey))
    # By topic, or for tf by topic and child frame.
    timing: dict[str | tuple[str, str], TopicTiming] = field(
        default_factory=lambda: defaultdict(TopicTiming)
    )


def survey_of(readings: Iterable[RecordedMessage]) -> Survey:
    survey = Survey()
    for received, topic, content in readings:
        if isinstance(content, Link):
            survey.transforms.setdefault(topic, TransformBuffer()).add(content)
            if content.stamp is not None:
                survey.timing[topic, content.child].add(received, content.stamp)
        elif isinstance(content, BaseOdometry):
            survey.odometry[topic] = content
            survey.timing[topic].add(received, content.odometry.time)
            survey.motion[topic].add(content.odometry)
        elif isinstance(content, Scan):
            survey.scans[topic] = content
            survey.timing[topic].add(received, content.time)
        elif isinstance(content, Cloud):
            survey.clouds[topic] = content
            survey.timing[topic].add(received, content.time)
        else:
            survey.poses[topic] = content
            survey.timing[topic].add(received, content.time)
    return survey
