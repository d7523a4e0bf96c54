"""Findings on a recorded robot's depth cameras and 3-D lidars."""

from __future__ import annotations

import math
from collections.abc import Iterator

from stl_mpc_ros.errors import InputError, quoted
from stl_mpc_ros.report.inspection.finding import Remark, counted, percent
from stl_mpc_ros.sensing.cloud.message import Cloud
from stl_mpc_ros.sensing.cloud.mounting import cloud_mount
from stl_mpc_ros.sensing.cloud.returns import MOST_POINTS
from stl_mpc_ros.sensing.field_of_view import BEARINGS
from stl_mpc_ros.sensing.sensors import Sensor, Sensors
from stl_mpc_ros.traces.replay.floor import Floor, floor_in
from stl_mpc_ros.traces.replay.inspection import Inspection

_LEVEL = math.radians(1.5)
_FLUSH = 0.02  # m


def each_cloud(inspection: Inspection) -> Iterator[Remark]:
    robot, player = inspection.robot, inspection.player
    if not (clouds := robot.sensors.clouds):
        return
    for topic, cloud in clouds.items():
        yield Remark(
            f"clouds are on {topic}, in {quoted(cloud.frame)}: {_described(cloud)}",
            parameters={"cloud_topics": list(clouds)},
        )
        yield from _mount(inspection, topic, cloud)
        sight = player.stack.pilot.perception.clouds[topic]
        if sight.sweep is not None and sight.heights is not None:
            yield Remark(
                f"it covers about {sight.sector.sum() * 360 // len(BEARINGS)} degrees, and 1.5 m "
                "away the heights from {:.2f} to {:.2f} m".format(*sight.heights)
            )
    if "height" not in inspection.given:
        yield Remark(
            f"no height is given, so all up to {player.height:g} m is an obstacle; give --height, "
            "and set the parameter 'height'",
            is_warning=True,
        )


def _described(cloud: Cloud) -> str:
    points, delays, _ = cloud.sample(cloud.size or 1)
    text = counted(cloud.size, "point")
    if missing := cloud.size - points.shape[1]:
        text += f", of which {percent(missing / cloud.size)} are no return"
    return text + ("" if delays is None else ", each with its own time")


def _mount(inspection: Inspection, topic: str, cloud: Cloud) -> Iterator[Remark]:
    robot = inspection.robot
    try:
        mount = cloud_mount(cloud.frame, robot.frames.base, robot.transforms.lookup, Sensor(topic))
    except InputError:  # it is among the node's faults
        return
    if cloud.frame == robot.frames.base:
        yield Remark(
            "that is the base's own frame, so the node must guess where the rays start; set "
            f"{Sensor(topic).parameter('pose')}, or use the driver's own topic",
            is_warning=True,
        )
    else:
        x, y, z = (mount.origin.round(3) + 0.0).tolist()
        yield Remark(f"tf puts that sensor at x {x:g} m, y {y:g} m and z {z:g} m")
    points = mount.rotation @ cloud.sample(MOST_POINTS).points + mount.shift[:, None]
    yield _on_floor(floor_in(points))


def _on_floor(floor: Floor | None) -> Remark:
    if floor is None:
        return Remark("its last cloud does not show the floor, so its mount is not checked")
    if floor.tilt > _LEVEL:
        return Remark(
            f"it sees the floor tilted by {math.degrees(floor.tilt):.1f} degrees, and past "
            f"{math.degrees(math.atan(Sensors.floor_slope)):.1f} that is an obstacle; unless the "
            "robot ended at a ramp, correct the sensor's transform",
            is_warning=True,
        )
    if abs(floor.height) > _FLUSH:
        return Remark(
            f"it sees the floor {abs(floor.height):.2f} m {'over' if floor.height > 0 else 'under'}"
            " the base's frame; set base_height, or correct the sensor's transform",
            is_warning=True,
            parameters={"base_height": round(-floor.height, 2)},
        )
    return Remark("it sees the floor level, and at the height of the base's frame")
