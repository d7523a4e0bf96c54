"""Whether a depth camera's clouds, in real time over DDS, make the planner's commands late."""

import contextlib
import math
import os
import struct
import tempfile
import time
from pathlib import Path

import numpy as np
import yaml

from benchmarks.common import CONFIG, ROOT, example, header, row
from benchmarks.trust.load import started
from stl_mpc_ros import load_mission
from stl_mpc_ros.sensing.messages import odometry_from, stamp_of
from stl_mpc_ros.sim.scene.true_world import true_world

SECONDS, PERIOD = 60, 0.05  # of a run, and between two commands
LATE = 1.5  # periods after the command before
COLUMNS, ROWS, RATE, POINT_STEP = 640, 480, 15, 16
HEIGHT, FIELD, NOISE = 0.3, math.radians(87), 0.005  # m, across, and the share of a depth
CAMERA = {"cloud_topics": "[points]", "sensors.points.pose": [0.0, 0.0, HEIGHT, 0.0, 0.0, 0.0]}
RUNS = {"none": {}, "reliable": CAMERA, "best effort": CAMERA | {"sensors.points.reliable": False}}
_SETTLING, _PATIENCE = 3.0, 120.0  # s


class Camera:
    """It is level and the walls are upright, so one ray a column gives the whole image."""

    def __init__(self, world):
        from rclpy.serialization import serialize_message
        from sensor_msgs.msg import PointCloud2, PointField

        fields = [
            PointField(name=n, offset=4 * at, datatype=7, count=1) for at, n in enumerate("xyz")
        ]
        message = PointCloud2(height=ROWS, width=COLUMNS, fields=fields, point_step=POINT_STEP)
        message.header.frame_id, message.row_step = "depth_optical_frame", COLUMNS * POINT_STEP
        message.data.frombytes(b"\xff" * ROWS * message.row_step)
        self._bytes, self._world = bytearray(serialize_message(message)), world
        start = self._bytes.index(b"\xff" * 64)
        self._points = np.ndarray((ROWS, COLUMNS, 4), "<f4", self._bytes, start)
        self._angles = (np.arange(COLUMNS) / (COLUMNS - 1) - 0.5) * FIELD
        self._down = (np.linspace(-1, 1, ROWS)[:, None] * 0.55).astype("f4")
        self._floor = np.where(self._down > 0, HEIGHT / self._down, np.inf)
        self._noise = np.random.default_rng(0).normal(1, NOISE, (2 * ROWS, COLUMNS)).astype("f4")

    def serialised(self, truth, count):
        first, step = truth.pose.yaw - FIELD / 2, FIELD / (COLUMNS - 1)
        ranges = self._world.cast(0.0, truth.pose.position, first, step, COLUMNS, 20.0)
        walls = (ranges * np.cos(self._angles)).astype("f4")
        depths = np.minimum(walls, self._floor) * self._noise[count % ROWS :][:ROWS]
        self._points[..., 0] = depths * -np.tan(self._angles, dtype="f4")
        self._points[..., 1], self._points[..., 2] = depths * self._down, depths
        struct.pack_into("<iI", self._bytes, 4, *divmod(round(truth.time * 1e9), 10**9))
        return bytes(self._bytes)


def run(node, namespace, mission, parameters, seconds):
    """The times between the commands, the planner's share of a core, and that of the time in which
    it was driving. The camera renders and publishes in each run."""
    import rclpy
    from diagnostic_msgs.msg import DiagnosticArray
    from geometry_msgs.msg import TwistStamped
    from nav_msgs.msg import Odometry
    from sensor_msgs.msg import PointCloud2
    from std_msgs.msg import String

    camera = Camera(true_world(load_mission(CONFIG / "office.yaml"), None, None))
    stamps, states, truths = [], [None], []

    def hear(message):
        states.append({each.key: each.value for each in message.status[0].values}["state"])

    def look():
        if truths:
            clouds.publish(camera.serialised(odometry_from(truths[-1], 0.0), len(truths)))

    def wait(until, least=0.0):
        began = time.monotonic()
        while time.monotonic() < began + least or not until():
            assert time.monotonic() < began + least + _PATIENCE, f"the planner is {states[-1]}"
            rclpy.spin_once(node, timeout_sec=0.1)

    listen = node.create_subscription
    listen(TwistStamped, f"{namespace}/cmd_vel", lambda m: stamps.append(stamp_of(m, 0.0)), 1000)
    listen(DiagnosticArray, f"{namespace}/diagnostics", hear, 10)
    listen(Odometry, f"{namespace}/ground_truth", truths.append, 1)
    events = node.create_publisher(String, f"{namespace}/event", 1)
    clouds = node.create_publisher(PointCloud2, f"{namespace}/points", 1)
    node.create_timer(1 / RATE, look)
    both = {"enable_stamped_cmd_vel": True}
    simulator = both | {"laser": True, "lag": 0.1, "odom_rate": 30.0}
    own = both | parameters | {"mission": mission, "height": 1.0}
    with contextlib.ExitStack() as processes:
        processes.enter_context(started("sim_robot_node", ROOT, namespace, simulator))
        planner = processes.enter_context(
            started("stl_mpc_node", ROOT, namespace, own, rules=["map:=no_map"])
        )
        wait(lambda: states[-1] == "idle" and events.get_subscription_count())
        events.publish(String(data="start"))
        wait(lambda: states[-1] == "running", _SETTLING)
        del stamps[:], states[:-1]
        used, began = sum(planner.cpu_times()[:2]), time.monotonic()
        wait(lambda: True, seconds)
        share = (sum(planner.cpu_times()[:2]) - used) / (time.monotonic() - began)
        return np.diff(stamps), share, states.count("running") / len(states)


def main(options):
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ.setdefault("ROS_DOMAIN_ID", str(1 + os.getpid() % 100))
    import rclpy

    header(
        *("Clouds", "Commands", "Late", "99% come within", "Ratio", "The longest wait"),
        *("Running", "Share of a core"),
    )
    rclpy.init(args=[])
    with tempfile.TemporaryDirectory() as folder:
        mission, usual = Path(folder) / "unmapped.yaml", None
        mission.write_text(
            yaml.safe_dump({k: v for k, v in example("office").items() if k != "map"})
        )
        for at, (name, parameters) in enumerate(RUNS.items()):
            node, seconds = rclpy.create_node(f"clouds_{at}"), max(SECONDS * options.scale, 2)
            gaps, share, running = run(
                node, f"/clouds_{os.getpid()}_{at}", mission, parameters, seconds
            )
            node.destroy_node()
            most = np.quantile(gaps, 0.99)
            usual = usual or most
            row(
                *(name, len(gaps) + 1, int((gaps > LATE * PERIOD).sum()), f"{most * 1e3:.0f} ms"),
                *(
                    f"{most / usual:.2f}",
                    f"{gaps.max() * 1e3:.0f} ms",
                    f"{running:.0%}",
                    f"{share:.1%}",
                ),
            )
    rclpy.shutdown()
