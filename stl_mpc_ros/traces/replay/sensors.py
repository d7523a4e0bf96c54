"""Chooses a recorded robot's lasers and point clouds."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass

from stl_mpc_ros.errors import InputError, quoted
from stl_mpc_ros.sensing.cloud.message import Cloud
from stl_mpc_ros.sensing.laser.scan import Scan
from stl_mpc_ros.traces import topics
from stl_mpc_ros.traces.replay.survey import Survey
from stl_mpc_ros.traces.transforms import OdometryFrames, TransformBuffer


@dataclass(frozen=True)
class RecordedSensors:
    """Each one's last message, by its topic."""

    scans: dict[str, Scan]
    clouds: dict[str, Cloud]
    left_out: dict[str, str]  # why each is, by its topic

    @property
    def has_one_laser(self) -> bool:
        """The node then needs no list of them."""
        return len(self.scans) == 1


def chosen(wanted: str | None, names: Collection[str], usual: str, what: str, option: str) -> str:
    if wanted is not None:
        return topics.named(wanted, names, what)
    options = [name for name in names if name.endswith(f"/{usual}")] or list(names)
    if len(options) > 1:
        raise InputError(f"it has {what} on {', '.join(sorted(options))}; choose with {option}")
    return options[0]


def recorded_sensors(
    survey: Survey,
    is_own: Callable[[str], bool],
    transforms: TransformBuffer,
    frames: OdometryFrames,
    scan_topics: Sequence[str] | None,
    cloud_topics: Sequence[str] | None,
) -> RecordedSensors:
    """Where no topics are given, it takes one for each frame. Raises InputError."""
    if scan_topics is None:
        own = [each for each in survey.scans if is_own(each)] or list(survey.scans)
        lasers = _by_frame(own, survey.scans)
        scans = [chosen(None, each, "scan", "scans", "--scan-topic") for each in lasers]
        scans.sort(key=lambda each: not each.endswith("/scan"))
    else:
        scans = [topics.named(each, survey.scans, "scans") for each in scan_topics if each]
    if cloud_topics is None:
        cameras = _by_frame(list(filter(is_own, survey.clouds)), survey.clouds)
        clouds = [min(each, key=len) for each in cameras]
    else:
        clouds = [topics.named(each, survey.clouds, "clouds") for each in cloud_topics if each]

    world = {frames.frame, *(link.parent for link in transforms.above(frames.frame))}

    def why_not(frame: str) -> str:
        if frame in world:
            return f"it is in {quoted(frame)}, and so not as a sensor sends it"
        if transforms.lookup(frames.base, frame) is None:
            return (
                f"tf does not link {quoted(frame)} to {quoted(frames.base)}; record tf_static, or "
                "give the node that sensor's pose"
            )
        return ""

    # The first laser is replayed even with no mount. Any other fault would hide all the rest.
    causes = {topic: why_not(survey.scans[topic].frame) for topic in scans[1:]}
    for topic in clouds:
        causes[topic] = survey.clouds[topic].defect or why_not(survey.clouds[topic].frame)
    sensors = RecordedSensors(
        {topic: survey.scans[topic] for topic in scans if not causes.get(topic)},
        {topic: survey.clouds[topic] for topic in clouds if not causes[topic]},
        {topic: cause for topic, cause in causes.items() if cause},
    )
    if not (sensors.scans or sensors.clouds):
        each = (f"on {topic}, {cause}" for topic, cause in sensors.left_out.items())
        raise InputError("; ".join(["it holds no scans or clouds that can be used", *each]))
    return sensors


def _by_frame(names: list[str], messages: Mapping[str, Scan | Cloud]) -> list[list[str]]:
    """Topics with one frame are of one sensor, as before and after a filter."""
    groups = defaultdict(list)
    for name in sorted(names):
        groups[messages[name].frame].append(name)
    return list(groups.values())
