"""Findings on a recorded robot's topics and frames."""

from __future__ import annotations

import math
from collections.abc import Iterator

from stl_mpc_ros.errors import quoted
from stl_mpc_ros.report.inspection.finding import Remark
from stl_mpc_ros.sensing.laser.scan import Scan
from stl_mpc_ros.traces.replay.inspection import Inspection
from stl_mpc_ros.traces.replay.robot import RecordedRobot


def file_state(inspection: Inspection) -> Iterator[Remark]:
    for note in inspection.robot.notes:
        yield Remark(note, is_warning=True)


def odometry(inspection: Inspection) -> Iterator[Remark]:
    robot = inspection.robot
    frames = f"{quoted(robot.frames.base)} in {quoted(robot.frames.frame)}"
    if topic := robot.odometry_topic:
        yield Remark(f"odometry is on {topic}: {frames}", remappings=_remapped("odom", topic))
    else:
        yield Remark(
            f"it holds no odometry topic, so tf's {frames} stands in; the node itself needs "
            "nav_msgs/msg/Odometry on 'odom'",
            is_warning=True,
        )


def lasers(inspection: Inspection) -> Iterator[Remark]:
    sensors = inspection.robot.sensors
    for topic, scan in sensors.scans.items():
        yield from _laser(inspection.robot, topic, scan)
    if not sensors.scans:
        yield Remark("there is no laser, so people are not tracked", False, {"use_scan": False})
    for topic, cause in sensors.left_out.items():
        yield Remark(f"{topic} is left out: {cause}", is_warning=True)


def _laser(robot: RecordedRobot, topic: str, scan: Scan) -> Iterator[Remark]:
    base, is_only = quoted(robot.frames.base), robot.sensors.has_one_laser
    view = math.degrees(abs(scan.angle_increment) * len(scan.ranges))
    yield Remark(
        f"scans are on {topic}, in {quoted(scan.frame)}: {len(scan.ranges)} beams over "
        f"{min(view, 360):.0f} degrees, from {scan.range_min:.3g} to {scan.range_max:.3g} m",
        parameters={"require_scan": True}
        if is_only
        else {"scan_topics": list(robot.sensors.scans)},
        remappings=_remapped("scan", topic) if is_only else {},
    )
    if scan.frame == robot.frames.base:
        yield Remark("scans are in the base's own frame, so the laser needs no mount")
    elif (mount := robot.mount_of(scan.frame)) is None:
        yield Remark(
            f"tf does not link {quoted(scan.frame)} to {base}, so the laser is replayed at the "
            "centre, facing forwards; record tf_static, or put its true x, y and yaw in scan_pose",
            is_warning=True,
            parameters={"scan_pose": [0.0, 0.0, 0.0]},
        )
    else:
        position = mount.pose.position
        x, y, yaw = (
            round(each, 3) + 0.0 for each in (position.real, position.imag, mount.pose.yaw)
        )
        yield Remark(
            f"tf puts the laser at x {x:g} m, y {y:g} m and yaw {yaw:g} rad in {base}"
            + (", upside down" if mount.tilt > math.pi / 2 else "")
        )


def localiser(inspection: Inspection) -> Iterator[Remark]:
    robot = inspection.robot
    remappings: dict[str, str] = {}
    for topic in robot.tf_topics:
        remappings |= _remapped(topic.rpartition("/")[2], topic)
    if robot.tf_topics:
        yield Remark(f"tf is on {' and '.join(robot.tf_topics)}", remappings=remappings)
    if robot.correction is None and robot.pose_topic is None:
        yield Remark(f"there is no localiser, so missions are in {quoted(robot.frame)}")
        return
    yield Remark(
        f"a localiser places the robot in {quoted(robot.frame)}, on "
        f"{'tf' if robot.correction else robot.pose_topic}; put 'frame: {robot.frame}' in missions",
        remappings=_remapped("pose", robot.pose_topic) if robot.pose_topic else {},
    )


def _remapped(name: str, topic: str) -> dict[str, str]:
    return {} if topic == f"/{name}" else {name: topic}
