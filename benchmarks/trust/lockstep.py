"""The case study on the real nodes in lockstep: whether load changes it, and how fast it runs."""

import contextlib
import os
import subprocess
import sys
import time

import numpy as np

from benchmarks.common import CONFIG, header, row, scaled

RUNS = 20
_CASE_STUDY = CONFIG / "case_study.yaml"


@contextlib.contextmanager
def running(commands):
    processes = [subprocess.Popen(each, stderr=subprocess.DEVNULL) for each in commands]
    try:
        yield
    finally:
        for process in processes:
            process.terminate()
        for process in processes:
            process.wait()


def node(name, namespace):
    rules = f"__ns:={namespace}", "/clock:=clock", "/diagnostics:=diagnostics"
    words = [word for rule in rules for word in ("-r", rule)]
    words += ["-p", f"mission:={_CASE_STUDY}", "-p", "lockstep:=true"]
    return [sys.executable, "-m", "stl_mpc_ros.ros.entry", name, "--ros-args", *words]


def one_run(namespace):
    """The true path from the task's start to its end, and its speed as a multiple of real time."""
    import rclpy
    from nav_msgs.msg import Odometry
    from rclpy.serialization import deserialize_message

    from stl_mpc_ros.sensing.messages import odometry_from
    from stl_mpc_ros.testing import MissionClient

    rclpy.init(args=[])
    recorder, heard = rclpy.create_node("recorder", namespace=namespace), []
    # The messages wait in their queue, so that recording takes no time from the run.
    recorder.create_subscription(Odometry, "ground_truth", heard.append, 5000, raw=True)
    nodes = (node(name, namespace) for name in ("stl_mpc_node", "sim_robot_node"))
    with running(nodes), MissionClient(namespace) as client:
        client.wait_until_ready()
        while not heard:  # or the run could begin before the recorder is discovered
            rclpy.spin_once(recorder, timeout_sec=1)
        began = time.perf_counter()
        client.trigger("start")
        result = client.result("tour")
        seconds = time.perf_counter() - began
        rows = []
        while not rows or rows[-1].time < result["end_time"]:
            rclpy.spin_once(recorder)
            rows += (odometry_from(deserialize_message(heard.pop(), Odometry), 0) for _ in heard[:])
    recorder.destroy_node()
    rclpy.shutdown()
    assert result["verdict"] == "satisfied"
    first, last = result["start_time"], result["end_time"]
    path = [each.pose.position for each in rows if first - 1e-6 < each.time < last + 1e-6]
    return np.array(path), (last - first) / seconds


def main(options):
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ.setdefault("ROS_DOMAIN_ID", str(1 + os.getpid() % 100))
    header("Machine", "Runs", "Farthest from the first run", "Median speed", "Slowest")
    first, spinner = None, [sys.executable, "-c", "while True: pass"]
    for name, spinners in (("quiet", 0), ("every core busy", os.cpu_count())):
        with running([spinner] * spinners):
            count = scaled(RUNS / 2, options)
            runs = [one_run(f"/lockstep_{os.getpid()}_{spinners}_{at}") for at in range(count)]
        paths, speeds = zip(*runs, strict=True)
        assert len({len(each) for each in paths}) == 1, [len(each) for each in paths]
        first = paths[0] if first is None else first
        farthest = np.abs(np.array(paths) - first).max()
        row(
            name,
            count,
            f"{farthest * 1e3:.2g} mm",
            f"{np.median(speeds):.1f}",
            f"{min(speeds):.1f}",
        )
