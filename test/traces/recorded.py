"""Drives, and the bags that record them."""

import cmath
from dataclasses import dataclass

import numpy as np
import pytest

EPOCH = 1_750_000_000
ODOMETRY, STRING = "nav_msgs/msg/Odometry", "std_msgs/msg/String"
POSE, LOCALISED = "geometry_msgs/msg/PoseStamped", "geometry_msgs/msg/PoseWithCovarianceStamped"
TF, SCAN = "tf2_msgs/msg/TFMessage", "sensor_msgs/msg/LaserScan"
CLOUD = "sensor_msgs/msg/PointCloud2"


@dataclass
class Row:
    t: float
    position: complex
    yaw: float = 0.0
    twist: complex = 0j  # in the body's frame
    frame: str = "odom"
    stamp: float | None = None  # if it is not t


@dataclass
class Link(Row):
    """A message of tf: the pose of `child` in `frame`."""

    child: str = "base_link"
    is_upside_down: bool = False
    height: float = 0.0


@dataclass
class Beams(Row):
    """A scan of a full turn, which starts straight behind."""

    ranges: object = ()


@dataclass
class Points(Row):
    points: object = ()  # (n, 3)
    names: str = "xyz"


def links(rows, frame="odom", child="base_link"):
    return [Link(each.t, each.position, each.yaw, frame=frame, child=child) for each in rows]


def drive(seconds=10, speed=0.5, yaw=0.0, start=0j, rate=10):
    times = np.arange(round(seconds * rate) + 1) / rate
    return [Row(t, start + cmath.rect(speed * t, yaw), yaw, speed + 0j) for t in times.tolist()]


def localised(rows, shift=0j, turn=0.0, frame="map"):
    """Where a localiser sees those rows."""
    return [
        Row(each.t, shift + each.position * cmath.rect(1, turn), each.yaw + turn, frame=frame)
        for each in rows
    ]


def record(path, topics, storage="MCAP", compression=None, definitions=()):
    """`topics` gives each one's type and its rows, or for other types than poses and odometry its
    (time, *fields). `definitions` has the text of each type that is not standard."""
    typesys = pytest.importorskip("rosbags.typesys")
    from rosbags import rosbag1, rosbag2

    ros1 = storage == "ROS1"
    store = typesys.get_typestore(typesys.Stores["ROS1_NOETIC" if ros1 else "ROS2_JAZZY"])
    if TF not in store.types:
        definitions = {TF: "geometry_msgs/TransformStamped[] transforms", **dict(definitions)}
    for kind, text in dict(definitions).items():
        store.register(typesys.get_types_from_msg(text, kind))
    if ros1:
        bag = rosbag1.Writer(path)
        bag.chunk_threshold = 4000
        if compression:
            bag.set_compression(bag.CompressionFormat[compression])
    else:
        bag = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[storage])
        if compression:
            bag.set_compression(
                rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD
            )
    serialise = store.serialize_ros1 if ros1 else store.serialize_cdr
    with bag:
        queue = []
        for topic, (kind, rows) in topics.items():
            connection = bag.add_connection(topic, kind, typestore=store)
            for row in rows:
                t = row.t if isinstance(row, Row) else row[0]
                queue.append((t, connection, serialise(_message(store, kind, row, ros1), kind)))
        for t, connection, data in sorted(queue, key=lambda each: each[0]):
            bag.write(connection, EPOCH * 10**9 + round(t * 1e9), data)
    return path


def _message(store, kind, row, ros1):
    def make(name, *values):
        package = {"Time": "builtin_interfaces", "Header": "std_msgs"}.get(name, "geometry_msgs")
        return store.types[f"{package}/msg/{name}"](*values)

    if not isinstance(row, Row):
        return store.types[kind](*row[1:])
    seconds, rest = divmod(round((row.t if row.stamp is None else row.stamp) * 1e9), 10**9)
    header = make("Header", *[0] * ros1, make("Time", EPOCH + seconds, rest), row.frame)
    half = cmath.rect(1, row.yaw / 2)
    if kind == SCAN:
        step, ranges = 2 * np.pi / len(row.ranges), np.array(row.ranges, dtype=np.float32)
        fan = -np.pi, np.pi - step, step
        return store.types[kind](header, *fan, 0.0, 0.0, 0.05, 12.0, ranges, ranges[:0])
    if kind == CLOUD:
        field = store.types["sensor_msgs/msg/PointField"]
        fields = [field(name, 4 * at, 7, 1) for at, name in enumerate(row.names)]
        data = np.asarray(row.points, "<f4").ravel().view(np.uint8)
        return store.types[kind](header, 1, len(row.points), fields, False, 12, 0, data, False)
    if kind == TF:
        turn = (half.real, half.imag, 0, 0) if row.is_upside_down else (0, 0, half.imag, half.real)
        shift = make("Vector3", row.position.real, row.position.imag, row.height)
        transform = make("Transform", shift, make("Quaternion", *turn))
        return store.types[kind]([make("TransformStamped", header, row.child, transform)])
    point = make("Point", row.position.real, row.position.imag, 0.0)
    pose = make("Pose", point, make("Quaternion", 0.0, 0.0, half.imag, half.real))
    if kind == POSE:
        return store.types[kind](header, pose)
    pose = make("PoseWithCovariance", pose, np.zeros(36))
    if kind == LOCALISED:
        return store.types[kind](header, pose)
    linear, angular = (make("Vector3", v.real, v.imag, 0.0) for v in (row.twist, 0j))
    twist = make("TwistWithCovariance", make("Twist", linear, angular), np.zeros(36))
    return store.types[kind](header, "base_link", pose, twist)


def write_table(path, times, positions, velocities=None):
    columns = [times, np.real(positions), np.imag(positions)]
    columns += [] if velocities is None else [np.real(velocities), np.imag(velocities)]
    header = ",".join(["t", "x", "y", "vx", "vy"][: len(columns)])
    np.savetxt(path, np.column_stack(columns), "%.9f", ",", header=header, comments="")
    return path


def margins_of(result):
    return [each["robustness"] for each in result.json["tasks"]["go"]["obligations"]]
