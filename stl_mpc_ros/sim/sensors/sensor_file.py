"""Reads the file that lists a simulated robot's sensors by their topics."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from stl_mpc_ros.errors import quoted
from stl_mpc_ros.mission.parsing.fields import Field, read_yaml
from stl_mpc_ros.sensing.laser.scan import MAX_BEAMS, Mount
from stl_mpc_ros.sensing.state.transforms import Placement
from stl_mpc_ros.sim.flaws.cloud_sensors import CLOUD_SENSORS
from stl_mpc_ros.sim.flaws.lasers import LASERS
from stl_mpc_ros.sim.scene.cloud_sensor import CloudSensorSettings
from stl_mpc_ros.sim.scene.laser import LaserSettings
from stl_mpc_ros.sim.sensors.mounted import MountedSensor
from stl_mpc_ros.world.frames import Pose

_MAX_SENSORS, _MAX_POINTS = 8, 1280 * 720
_TOPIC = re.compile(r"[A-Za-z]\w*(/[A-Za-z]\w*)*", re.ASCII)
_TAKEN = ("odom", "pose", "ground_truth", "map", "tf", "tf_static", "cmd_vel", "cmd_accel", "clock")
_KEYS = ("model", "position", "yaw", "rate", "view", "range", "noise", "dropouts", "silent")
_LASER_KEYS, _CLOUD_KEYS = ("beams",), ("pitch", "resolution")
_WIDEST_CAMERA = 2.6  # rad


def load_sensors(path: Path, own_laser: LaserSettings) -> tuple[MountedSensor, ...]:
    """An entry with no model is like the robot's own laser."""
    root = read_yaml(path, "a YAML file with a sensor for each topic")
    entries = root.entries()
    if not 1 <= len(entries) <= _MAX_SENSORS:
        raise root.error(f"a robot has from 1 to {_MAX_SENSORS} sensors, not {len(entries)}")
    return tuple(_sensor(topic, entry, own_laser) for topic, entry in entries.items())


def _sensor(topic: str, field: Field, own_laser: LaserSettings) -> MountedSensor:
    if not _TOPIC.fullmatch(topic) or "__" in topic or topic in _TAKEN:
        raise field.error(
            f"{quoted(topic)} is no topic for a sensor; use one such as camera/points"
        )
    given = field.record((), (*_KEYS, *_LASER_KEYS, *_CLOUD_KEYS))
    model = given["model"].choice([*LASERS, *CLOUD_SENSORS]) if "model" in given else ""
    is_cloud = model in CLOUD_SENSORS
    for key in given.keys() & (_LASER_KEYS if is_cloud else _CLOUD_KEYS):
        models = "lasers" if is_cloud else f"the models {' and '.join(CLOUD_SENSORS)}"
        raise given[key].error(f"'{key}' is only for {models}")
    if is_cloud and "position" not in given:
        raise field.error("the key 'position' is missing; it is [x, y, z] on the base")
    settings = (
        _cloud(CLOUD_SENSORS[model], given)
        if is_cloud
        else _laser(LASERS.get(model, own_laser), given)
    )
    sensor = MountedSensor(topic, settings)
    return replace(sensor, silent=_silence(given["silent"])) if "silent" in given else sensor


def _laser(laser: LaserSettings, given: Mapping[str, Field]) -> LaserSettings:
    at = _placement(MountedSensor("", laser).placement, given)
    mount = Mount(Pose(complex(at.x, at.y), at.yaw), laser.mount.is_upside_down)
    names = "scan_rate", "scan_angle", "scan_noise", "dropouts", "scan_min_range", "scan_range"
    changes = _figures(given, names, math.tau)
    if "beams" in given:
        changes["scan_beams"] = round(_within(given["beams"], 16, MAX_BEAMS))
    if "view" in given:
        changes["driver"] = replace(laser.driver, starts_ahead=False)
    if "range" in given:
        changes["driver"] = replace(changes.get("driver", laser.driver), range_max=None)
    return replace(laser, mount=mount, height=at.z, **changes)


def _cloud(sensor: CloudSensorSettings, given: Mapping[str, Field]) -> CloudSensorSettings:
    names = "rate", "view", "noise", "dropouts", "min_range", "max_range"
    changes = _figures(given, names, _WIDEST_CAMERA if sensor.is_camera else math.tau)
    if "resolution" in given:
        columns, rows = (round(_within(each, 2, 4096)) for each in given["resolution"].items(2))
        if columns * rows > _MAX_POINTS:
            raise given["resolution"].error(f"past the limit of {_MAX_POINTS:,} points")
        changes |= {"columns": columns, "rows": rows}
    return replace(sensor, placement=_placement(Placement(), given), **changes)


def _figures(given: Mapping[str, Field], names: Sequence[str], widest: float) -> dict[str, Any]:
    """The rate, view, noise, dropouts, and least and greatest range, by the settings' `names`."""
    spans = {
        "rate": (2, 100),
        "view": (0.2, round(widest + 0.05, 1)),
        "noise": (0, 1),
        "dropouts": (0, 1),
    }
    found = {
        name: _within(given[key], *span)
        for name, (key, span) in zip(names, spans.items(), strict=False)
        if key in given
    }
    if "range" in given:
        least, most = (_within(each, 0, 1000) for each in given["range"].items(2))
        if least >= most:
            raise given["range"].error("the range is [least, greatest] in m, and the first is less")
        found |= {names[-2]: least, names[-1]: most}
    return found


def _placement(at: Placement, given: Mapping[str, Field]) -> Placement:
    if "position" in given:
        x, y, z = given["position"].items(3)
        at = at._replace(x=_within(x, -10, 10), y=_within(y, -10, 10), z=_within(z, 0.01, 10))
    spans = {"yaw": (-6.3, 6.3), "pitch": (-1.6, 1.6)}
    return at._replace(**{k: _within(given[k], *span) for k, span in spans.items() if k in given})


def _silence(field: Field) -> tuple[float, float]:
    times = [each.seconds() for each in field.one_or_more()]
    if not 1 <= len(times) <= 2 or times != sorted(times):
        raise field.error("give the time at which it falls silent, or [from, until]")
    return times[0], [*times, math.inf][1]


def _within(field: Field, least: float, most: float) -> float:
    if not least <= (value := field.number()) <= most:
        raise field.error(f"must be from {least:g} to {most:g}, not {value:g}")
    return value
