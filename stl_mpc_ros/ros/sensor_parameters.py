"""The parameters that each sensor has of its own, as `sensors.TOPIC.NAME`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from rclpy.validate_topic_name import validate_topic_name

from stl_mpc_ros.errors import InputError, quoted
from stl_mpc_ros.presets import settings_from
from stl_mpc_ros.ros.parameters import (
    FlagSetting,
    PlacementSetting,
    SectorSetting,
    Setting,
    TimingSetting,
    declare,
    values,
)
from stl_mpc_ros.sensing.sensors import Sensor, Sensors

_ANY = {
    "pose": PlacementSetting(None, "Where it is on the base, if tf does not say"),
    "timeout": Setting(None, "Age of its last message, in s, at which it is silent", (0.01, 60)),
    "reliable": FlagSetting(None, "Subscribe reliably; if unset, as a cloud's publisher offers"),
    "silence_is_far": FlagSetting(None, "No return means that nothing is in its reach"),
}
LASER = _ANY | {
    "timing": TimingSetting(None, "When it measures; if unset, that is learnt"),
    "blind_sector": SectorSetting(None, "A sector that is not to be used"),
}
CLOUD = _ANY | {
    "optical": FlagSetting(None, "Its pose looks along x, but its points along z"),
    "min_range": Setting(None, "It sees nothing nearer, m; if unset, that is learnt", (0, 10)),
    "max_range": Setting(Sensor.max_range, "No farther point is an obstacle, m", (0.2, 20)),
}


def read_sensors(node: Node, given: Mapping[str, Any]) -> Sensors:
    """Declares the parameters of the sensors that are listed. Raises InputError."""
    scans, clouds = given["scan_topics"] if given["use_scan"] else (), given["cloud_topics"]
    if given["require_scan"] and not scans:
        raise InputError("require_scan is set, but scan_topics is empty; change one of them")
    names = [_resolved(node, topic) for topic in (*scans, *clouds)]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"scan_topics and cloud_topics have {quoted(twice[0])} twice")
    each = {
        "lasers": tuple(_sensor(node, topic, LASER) for topic in scans),
        "clouds": tuple(_sensor(node, topic, CLOUD) for topic in clouds),
    }
    return settings_from({**given, **each}, Sensors)


def _resolved(node: Node, topic: str) -> str:
    try:
        validate_topic_name(topic)
        return str(node.resolve_topic_name(topic))
    except (InvalidTopicNameException, RuntimeError):
        raise InputError(
            f"scan_topics and cloud_topics take names of topics, and {quoted(topic)} is none"
        ) from None


def _sensor(node: Node, topic: str, table: Mapping[str, Setting]) -> Sensor:
    named = {Sensor(topic).parameter(field): setting for field, setting in table.items()}
    declare(node, {name: each for name, each in named.items() if not node.has_parameter(name)})
    sensor = Sensor(topic, **dict(zip(table, values(node, named).values(), strict=True)))
    if (sensor.min_range or 0.0) >= sensor.max_range:
        raise InputError(f"{sensor.parameter('min_range')} must be less than its max_range")
    return sensor
