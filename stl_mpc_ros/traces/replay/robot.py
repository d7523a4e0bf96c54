"""Chooses one robot's topics and frames in a bag, and gives its readings."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from stl_mpc_ros.errors import InputError
from stl_mpc_ros.sensing.laser.scan import Scan
from stl_mpc_ros.sensing.state.transforms import Transform
from stl_mpc_ros.traces import topics
from stl_mpc_ros.traces.bags import kinds
from stl_mpc_ros.traces.replay.readings import BaseOdometry, RecordedMessage, readings_in
from stl_mpc_ros.traces.replay.sensors import RecordedSensors, chosen, recorded_sensors
from stl_mpc_ros.traces.replay.survey import MotionSurvey, Survey, TopicTiming, survey_of
from stl_mpc_ros.traces.transforms import Link, OdometryFrames, TransformBuffer
from stl_mpc_ros.world.frames import Odometry, wrapped

_SIMULATED = 1e8  # s by which stamps that count from a simulation's start are behind the date
_BASELINE = 0.08  # s over which a velocity is worked out from tf, at least


@dataclass(frozen=True)
class RecordedRobot:
    path: Path
    survey: Survey
    notes: list[str]  # on the state of the file
    odometry_topic: str | None  # None if tf stands in for it
    sensors: RecordedSensors
    pose_topic: str | None
    tf_topics: list[str]
    frames: OdometryFrames
    transforms: TransformBuffer  # as at the bag's end
    motion: MotionSurvey

    def mount_of(self, frame: str) -> Transform | None:
        return self.transforms.lookup(self.frames.base, frame)

    @property
    def odometry_timing(self) -> TopicTiming:
        return self.survey.timing[self.odometry_topic or (self.tf_topics[-1], self.frames.moving)]

    @property
    def is_simulated(self) -> bool:
        """Whether the stamps are on a simulator's clock, and the recorder was not."""
        return self.odometry_timing.delays.quantile(0.5) > _SIMULATED

    @property
    def correction(self) -> Link | None:
        """A localiser's link in tf: the one from `map` above the odometry, or the nearest."""
        above = self.transforms.above(self.frames.frame)
        named = [link for link in above if link.parent.rpartition("/")[2] == "map"]
        return next(iter(named or [link for link in above if link.stamp is not None]), None)

    @property
    def correction_timing(self) -> TopicTiming | None:
        """That of the nearest moving link above the odometry."""
        above = self.transforms.above(self.frames.frame)
        keys = ((topic, link.child) for link in above for topic in self.tf_topics)
        return next(filter(None, map(self.survey.timing.get, keys)), None)

    @property
    def frame(self) -> str:
        """The localiser's, or else the odometry's."""
        if self.correction is not None:
            return self.correction.parent
        return self.survey.poses[self.pose_topic].frame if self.pose_topic else self.frames.frame

    def readings(self) -> Iterator[RecordedMessage]:
        """As the node would get them. It has the static transforms from the start."""
        wanted = {self.odometry_topic, self.pose_topic, *self.tf_topics}
        wanted |= {*self.sensors.scans, *self.sensors.clouds}
        readings = readings_in(self.path, [], [topic for topic in wanted if topic])
        if self.odometry_topic is None:
            readings = _with_tf_odometry(readings, self.frames, self.transforms)
        return _on_own_clock(readings) if self.is_simulated else readings


def recorded_robot(
    path: Path,
    topic: str | None = None,
    scan_topics: Sequence[str] | None = None,
    cloud_topics: Sequence[str] | None = None,
) -> RecordedRobot:
    """Raises InputError if the bag lacks odometry, or scans and clouds, or leaves a choice."""
    notes: list[str] = []
    survey = survey_of(readings_in(path, notes))
    in_tf = topics.odometry_in_tf(survey.transforms)
    lacking = [
        f"no {what}: no topic has messages of the type {kind}"
        for what, kind, found in (
            ("odometry", kinds.ODOMETRY, survey.odometry or in_tf),
            ("scans or clouds", f"{kinds.SCAN} or {kinds.CLOUD}", survey.scans or survey.clouds),
        )
        if not found
    ]
    if lacking:
        advice = "record odom, scan, tf and tf_static"
        raise InputError("; ".join([f"it holds {', and '.join(lacking)}", advice, *notes]))
    name = chosen(topic, survey.odometry or in_tf, "odom", "odometry", "--topic")
    tf_topics = topics.tf_topics(survey.transforms, name)
    transforms, motion = topics.tf_of(survey.transforms, name), survey.motion[name]
    if last := survey.odometry.get(name):
        frames = OdometryFrames(last.frame, last.base, last.base)
    else:
        frames = in_tf[name]
        for each in _with_tf_odometry(readings_in(path, [], tf_topics), frames, transforms):
            if isinstance(each.content, BaseOdometry):
                motion.add(each.content.odometry)
    is_own = partial(topics.is_own, odometry=name, all_odometry=survey.odometry or in_tf)
    return RecordedRobot(
        path,
        survey,
        notes,
        name if last else None,
        recorded_sensors(survey, is_own, transforms, frames, scan_topics, cloud_topics),
        _localiser(survey, name, frames.frame),
        tf_topics,
        frames,
        transforms,
        motion,
    )


def _localiser(survey: Survey, odometry: str, frame: str) -> str | None:
    options = [
        name
        for name, pose in sorted(survey.poses.items())
        if pose.frame not in (frame, "")
        and topics.is_own(name, odometry, survey.odometry)
        and not topics.is_request(name)
    ]
    usual = [name for name in options if name.endswith(("/pose", "/amcl_pose"))]
    return next(iter(usual or options), None)


def _with_tf_odometry(
    readings: Iterator[RecordedMessage], frames: OdometryFrames, known: TransformBuffer
) -> Iterator[RecordedMessage]:
    """Adds odometry for each new pose of the base, with the velocity since an earlier one."""
    buffer, last = TransformBuffer(known.links.values()), None
    for reading in readings:
        yield reading
        if not isinstance(link := reading.content, Link):
            continue
        buffer.add(link)
        if link.child != frames.moving or link.stamp is None:
            continue
        if (transform := buffer.lookup(frames.frame, frames.base)) is None:
            continue
        pose = transform.pose
        if last is None:
            last = Odometry(link.stamp, pose, 0j, 0.0)
        elif abs(seconds := link.stamp - last.time) >= _BASELINE:
            moved, turned = pose.position - last.pose.position, wrapped(pose.yaw - last.pose.yaw)
            last = Odometry(link.stamp, pose, moved / seconds, turned / seconds)
        odometry = Odometry(link.stamp, pose, last.velocity, last.turn_rate)
        yield reading._replace(content=BaseOdometry(odometry, frames.frame, frames.base))


def _on_own_clock(readings: Iterator[RecordedMessage]) -> Iterator[RecordedMessage]:
    """The latest stamp of odometry or of a scan stands in for the simulator's clock."""
    now = None
    for reading in readings:
        content = reading.content
        if isinstance(content, (BaseOdometry, Scan)):
            stamp = content.time if isinstance(content, Scan) else content.odometry.time
            if reading.received - stamp > _SIMULATED:  # a stamp of 0 was replaced by the date
                now = max(stamp, now or stamp)
        if now is not None:
            yield reading._replace(received=now)
