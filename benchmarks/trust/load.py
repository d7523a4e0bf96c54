"""The planner node's share of a core in real time, idle and driving, beside an earlier release."""

import contextlib
import os
import subprocess
import sys
import time

import psutil

from benchmarks.common import CONFIG, ROOT, header, row

SECONDS = 15
SENSORS = {
    "TurtleBot3": {"odom_rate": 30.0, "scan_rate": 5.0, "scan_beams": 360},
    "TurtleBot4": {"odom_rate": 60.0, "scan_rate": 10.0, "scan_beams": 720},
}
_BOTH = {"mission": CONFIG / "office.yaml", "drive": "differential"}
_SETTLING = 4.0  # s for discovery, and for the first plan
_PATIENCE = 120.0  # s


@contextlib.contextmanager
def started(name, checkout, namespace, parameters, rules=()):
    command = [sys.executable, "-m", "stl_mpc_ros.ros.entry", name, "--ros-args"]
    for rule in (f"__ns:={namespace}", "/diagnostics:=diagnostics", *rules):
        command += ["-r", rule]
    for key, value in (_BOTH | parameters).items():
        command += ["-p", f"{key}:={value}"]
    # With -m, the working directory comes first on Python's path.
    process = subprocess.Popen(command, cwd=checkout, stderr=subprocess.DEVNULL)
    try:
        yield psutil.Process(process.pid)
    finally:
        process.terminate()
        process.wait()


class Robot:
    """One checkout's planner, on today's simulated robot."""

    def __init__(self, processes, node, checkout, namespace, sensors):
        from diagnostic_msgs.msg import DiagnosticArray
        from std_msgs.msg import String

        simulator = sensors | {"laser": True, "lag": 0.1}
        processes.enter_context(started("sim_robot_node", ROOT, namespace, simulator))
        self.planner = processes.enter_context(started("stl_mpc_node", checkout, namespace, {}))
        self.state = None
        self.events = node.create_publisher(String, f"{namespace}/event", 1)
        node.create_subscription(DiagnosticArray, f"{namespace}/diagnostics", self.hear, 1)

    def hear(self, message):
        self.state = {each.key: each.value for each in message.status[0].values}["state"]

    def processor_time(self):
        """Of the node, and of its solver."""
        family = self.planner, *self.planner.children()
        return sum(sum(each.cpu_times()[:2]) for each in family)


def shares(node, robots, state, seconds):
    """Of a core, once all are in that state."""
    import rclpy

    def wait(least):
        began = time.monotonic()
        while time.monotonic() < began + least or any(each.state != state for each in robots):
            assert time.monotonic() < began + least + _PATIENCE, f"a planner is not {state}"
            rclpy.spin_once(node, timeout_sec=0.1)
        return time.monotonic() - began

    wait(0)
    wait(_SETTLING)
    before = [each.processor_time() for each in robots]
    passed = wait(seconds)
    return [
        (each.processor_time() - used) / passed for each, used in zip(robots, before, strict=True)
    ]


def main(options):
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ.setdefault("ROS_DOMAIN_ID", str(1 + os.getpid() % 100))
    import rclpy
    from std_msgs.msg import String

    checkouts = [ROOT, *filter(None, [options.release])]
    header("Sensors", "State", "Share of a core", *["The release's", "Ratio"] * len(checkouts[1:]))
    rclpy.init(args=[])
    node = rclpy.create_node("load")
    for name, sensors in SENSORS.items():
        with contextlib.ExitStack() as processes:
            robots = [
                Robot(processes, node, checkout, f"/load_{os.getpid()}_{name}_{at}", sensors)
                for at, checkout in enumerate(checkouts)
            ]
            for state in ("idle", "running"):
                for robot in robots if state == "running" else []:
                    robot.events.publish(String(data="start"))
                ours, *others = shares(node, robots, state, max(SECONDS * options.scale, 2))
                beside = [cell for each in others for cell in (f"{each:.1%}", f"{ours / each:.2f}")]
                row(name, state, f"{ours:.1%}", *beside)
    node.destroy_node()
    rclpy.shutdown()
