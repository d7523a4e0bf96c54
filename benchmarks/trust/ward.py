"""The real nodes over DDS on a small site, with a client that sends orders and plays the staff."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
import yaml

from benchmarks.common import ROOT

PLACES = {"a": (6, 1), "b": (6, 5), "c": (1, 5), "lab": (1, 1)}
ZONE = {"x": [2.5, 4.5], "y": [2.2, 3.8]}
MISSION = {
    "dt": 0.5,
    "prefer": "time",
    "robot": {
        "start": [1, 1],
        "max_acceleration": 0.8,
        "max_speed": 0.8,
        "radius": 0.2,
        "capacity": 2,
    },
    "regions": {name: {"center": list(at), "radius": 0.3} for name, at in PLACES.items()}
    | {"zone": ZONE},
    "actions": {"pick": {"duration": 3, "load": 1}, "drop": {"duration": 3, "load": -1}},
    "tasks": {"rule": {"formula": "G !zone"}},
}
_PATIENCE = 180.0  # s


class Ward:
    """Each arrival, admission and result is kept with the time at which it was heard."""

    def __init__(self, folder, node):
        import rclpy.qos
        from diagnostic_msgs.msg import DiagnosticArray
        from geometry_msgs.msg import Twist
        from nav_msgs.msg import Odometry
        from std_msgs.msg import String

        self.folder, self.node, self.processes = folder, node, {}
        self.mission = folder / "mission.yaml"
        self.mission.write_text(yaml.safe_dump(MISSION))
        self.heard = {"arrival": [], "admission": [], "result": []}
        self.path, self.commands, self.keys = [], [], {}
        latched = rclpy.qos.QoSProfile(
            depth=100, durability=rclpy.qos.DurabilityPolicy.TRANSIENT_LOCAL
        )
        for topic, heard in self.heard.items():
            keep = lambda m, to=heard: to.append(json.loads(m.data) | {"heard": time.monotonic()})  # noqa: E731
            node.create_subscription(String, f"stl_mpc/{topic}", keep, latched)
        node.create_subscription(Odometry, "ground_truth", self._on_truth, 1000)
        node.create_subscription(
            Twist, "cmd_vel", lambda _: self.commands.append(time.monotonic()), 100
        )
        node.create_subscription(DiagnosticArray, "diagnostics", self._on_diagnostics, 10)
        self._out = {
            e: node.create_publisher(String, e, 100)
            for e in ("task", "action_done", "stl_mpc/cancel_task")
        }
        self._text = String

    @property
    def now(self):
        return self.path[-1][0] if self.path else 0.0

    def start(self, name, **parameters):
        command = [sys.executable, "-m", "stl_mpc_ros.ros.entry", name, "--ros-args"]
        for rule in (
            f"__ns:={self.node.get_namespace()}",
            "/diagnostics:=diagnostics",
            "/clock:=clock",
        ):
            command += ["-r", rule]
        for key, value in ({"mission": self.mission, "drive": "differential"} | parameters).items():
            command += ["-p", f"{key}:={value}"]
        with (self.folder / "log").open("a") as log:
            self.processes[name] = subprocess.Popen(command, cwd=ROOT, stderr=log)
        self.keys = {}

    def stop(self, name):
        self.processes[name].terminate()
        self.processes.pop(name).wait()

    def solver(self):
        return psutil.Process(self.processes["stl_mpc_node"].pid).children()

    def publish(self, topic, text):
        self._out[topic].publish(self._text(data=text))

    def until(self, condition, each_turn=lambda: None):
        import rclpy

        end = time.monotonic() + _PATIENCE
        while not condition():
            assert time.monotonic() < end, (self.keys, (self.folder / "log").read_text()[-3000:])
            rclpy.spin_once(self.node, timeout_sec=0.02)
            each_turn()

    def wait(self, seconds, each_turn=lambda: None):
        end = time.monotonic() + seconds
        self.until(lambda: time.monotonic() > end, each_turn)

    def _on_truth(self, message):
        stamp, position = message.header.stamp, message.pose.pose.position
        self.path.append((stamp.sec + stamp.nanosec * 1e-9, position.x, position.y))

    def _on_diagnostics(self, message):
        self.keys = {each.key: each.value for each in message.status[0].values}


@contextlib.contextmanager
def ward(name):
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ.setdefault("ROS_DOMAIN_ID", str(1 + os.getpid() % 100))
    import rclpy

    rclpy.init(args=[])
    # Not in /tmp, which may be in memory, where a journal would cost nothing.
    with tempfile.TemporaryDirectory(dir=ROOT, prefix=".benchmark_") as folder:
        made = Ward(Path(folder), rclpy.create_node("ward", namespace=f"/{name}_{os.getpid()}"))
        try:
            yield made
        finally:
            for each in list(made.processes):
                made.stop(each)
            made.node.destroy_node()
            rclpy.shutdown()


def order(name, source, seconds):
    formula = f"sequence[0,{seconds}]({source} & pick, lab & drop)"
    return json.dumps({"tasks": {name: {"formula": formula, "strict": True}}})
