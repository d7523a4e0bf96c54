"""Between ROS messages and the core's types."""

from __future__ import annotations

import json
import math
from array import array
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs import msg as geometry
from nav_msgs import msg as navigation
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Header, String

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.control.messages import Admission, Command, TaskResult
from stl_mpc_ros.errors import InputError
from stl_mpc_ros.limits import MAX_MAP_CELLS
from stl_mpc_ros.mission.ledger import ArrivalNotice
from stl_mpc_ros.report.summary import finite
from stl_mpc_ros.robot.driving.drives import Twist
from stl_mpc_ros.sensing.laser.scan import Mount, Scan
from stl_mpc_ros.sensing.messages import pose_from
from stl_mpc_ros.world.frames import Odometry, Pose
from stl_mpc_ros.world.occupancy import OccupancyMap

_FREE_BELOW = 25  # percent; the map saver's default


def time_message(seconds: float) -> Time:
    whole, nanoseconds = divmod(round(seconds * 1e9), 10**9)
    return Time(sec=whole, nanosec=nanoseconds)


def header(seconds: float, frame: str) -> Header:
    return Header(stamp=time_message(seconds), frame_id=frame)


def pose_message(pose: Pose) -> geometry.Pose:
    return geometry.Pose(
        position=geometry.Point(x=float(pose.position.real), y=float(pose.position.imag)),
        orientation=geometry.Quaternion(z=math.sin(pose.yaw / 2), w=math.cos(pose.yaw / 2)),
    )


def vector_message(vector: complex) -> geometry.Vector3:
    return geometry.Vector3(x=float(vector.real) + 0.0, y=float(vector.imag) + 0.0)


def twist_message(twist: Twist) -> geometry.Twist:
    turn = geometry.Vector3(z=float(twist.turn_rate))
    return geometry.Twist(linear=vector_message(twist.velocity), angular=turn)


def twist_from(message: geometry.Twist) -> Twist:
    return Twist(complex(message.linear.x, message.linear.y), message.angular.z)


def odometry_message(odometry: Odometry, frame: str) -> navigation.Odometry:
    message = navigation.Odometry(header=header(odometry.time, frame), child_frame_id="base_link")
    message.pose.pose = pose_message(odometry.pose)
    body = Twist(odometry.velocity / odometry.pose.heading, odometry.turn_rate)
    message.twist.twist = twist_message(body)
    return message


def transform_message(
    time: float, parent: str, child: str, mount: Mount
) -> geometry.TransformStamped:
    cos, sin = math.cos(mount.pose.yaw / 2), math.sin(mount.pose.yaw / 2)
    turn = {"x": cos, "y": sin, "w": 0.0} if mount.is_upside_down else {"z": sin, "w": cos}
    transform = geometry.Transform(
        translation=vector_message(mount.pose.position), rotation=geometry.Quaternion(**turn)
    )
    return geometry.TransformStamped(
        header=header(time, parent), child_frame_id=child, transform=transform
    )


def scan_message(scan: Scan) -> LaserScan:
    return LaserScan(
        header=header(scan.time, scan.frame),
        angle_min=float(scan.angle_min),
        angle_max=float(scan.angle_max),
        angle_increment=float(scan.angle_increment),
        time_increment=float(scan.time_increment),
        range_min=float(scan.range_min),
        range_max=float(scan.range_max),
        ranges=array("f", scan.ranges.astype(np.float32).tobytes()),
    )


def map_message(grid: OccupancyMap, frame: str) -> navigation.OccupancyGrid:
    (height, width), (x, y, yaw) = grid.blocked.shape, grid.origin
    origin = pose_message(Pose(complex(x, y), yaw))
    info = navigation.MapMetaData(
        resolution=float(grid.resolution), width=width, height=height, origin=origin
    )
    values = grid.blocked * np.int8(100)
    if grid.unknown is not None:
        values[grid.unknown & grid.blocked] = -1
    cells = array("b", values.tobytes())
    return navigation.OccupancyGrid(header=header(0.0, frame), info=info, data=cells)


def map_from(message: navigation.OccupancyGrid) -> OccupancyMap:
    info, origin = message.info, pose_from(message.info.origin)
    if info.width * info.height > MAX_MAP_CELLS:
        raise InputError(f"it is past the limit of {MAX_MAP_CELLS:,} cells")
    if not 0 < len(message.data) == info.width * info.height or not 0 < info.resolution < math.inf:
        raise InputError("its width, height, resolution and data do not agree")
    # Many publishers leave the origin's quaternion all zero.
    origin = Pose(origin.position, 0.0 if math.isnan(origin.yaw) else origin.yaw)
    if not origin.is_finite:
        raise InputError("its origin is not finite")
    cells = np.asarray(message.data, dtype=np.int8).reshape(info.height, info.width)
    # The message's definition has 1 for occupied; nearly all publishers use percent.
    free_below = _FREE_BELOW if cells.max() > 1 else 1
    corner = origin.position.real, origin.position.imag, origin.yaw
    unknown = cells < 0
    blocked = unknown | (cells >= free_below)
    return OccupancyMap(blocked, float(info.resolution), corner, unknown if unknown.any() else None)


def path_message(
    states: Floats, start: float, dt: float, frame: str, most: int = 100
) -> navigation.Path:
    """Thin the plan to at `most` so many poses, since building each one delays the commands."""
    path = navigation.Path(header=header(start, frame))
    steps = np.unique(np.linspace(0, len(states) - 1, most).round().astype(int))
    for step, (x, vx, y, vy) in zip(steps.tolist(), states[steps].tolist(), strict=True):
        pose = pose_message(Pose(complex(x, y), math.atan2(vy, vx)))
        path.poses.append(geometry.PoseStamped(header=header(start + step * dt, frame), pose=pose))
    return path


def result_message(
    result: TaskResult, start_time: float, end_time: float | None = None, **more: str | None
) -> String:
    """`end_time` is None for a task that is still running."""
    fields: dict[str, Any] = {
        "task": result.task,
        "verdict": result.verdict.value,
        "robustness": finite(result.robustness),
        "margins": {text: finite(margin) for text, margin in result.margins.items()},
        "start_time": start_time,
        "end_time": end_time,
        "clearance": finite(result.clearance),
        "reason": result.reason or None,
        "late": finite(result.late),
        "order": result.order or None,
        "waited": result.waited,
    }
    return String(data=json.dumps(fields | more))


def arrival_message(notice: ArrivalNotice, **more: str) -> String:
    fields = {name: getattr(notice, name) for name in ("id", "task", "goal", "time", "action")}
    return String(data=json.dumps(fields | more))


def step_message(command: Command, sample_time: float) -> String:
    """With its times on the node's clock."""
    offset = sample_time - command.time
    fields: dict[str, Any] = {
        "time": sample_time,
        "dsasr": finite(command.dsasr),
        "slack": finite(command.slack),
        "witnesses": [
            {"task": each.task, "goal": each.goal, "time": round(each.time + offset, 6)}
            for each in command.witnesses
        ],
        "solve_time_ms": round(command.solve_time_ms, 3),
    }
    return String(data=json.dumps(fields))


def admission_message(admission: Admission, **more: str | None) -> String:
    fields: dict[str, Any] = {
        "task": admission.task,
        "accepted": admission.accepted,
        "finish_in": admission.finish_in,
        "reason": admission.reason,
        "earliest_deadline": admission.earliest_deadline,
        "delays": admission.delays,
        "bad_input": admission.is_bad_input,
        "order": admission.order or None,
    }
    fields |= {"moved_from": admission.moved_from} if admission.moved_from else {}
    return String(data=json.dumps(fields | more))
