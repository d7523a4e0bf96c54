"""A team's real nodes, each on a host of its own, with a client that orders and plays the staff."""

import itertools
import json
import subprocess
import sys
import time
from collections import defaultdict
from functools import partial

import numpy as np
import rclpy
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from std_msgs.msg import String

from benchmarks.cases.aisle import RADIUS
from stl_mpc_ros import load_mission
from stl_mpc_ros.processes import child_environment
from stl_mpc_ros.ros.topics import latched

COORDINATOR = "stl_fleet"
_PATIENCE = 240.0  # s
_ACTION, _SENT_AGAIN = 1.0, 5.0  # s that an action takes, and after which an order is repeated


class Floor:
    """The simulator and this client are never cut off, so the truth is always known."""

    def __init__(self, folder, contents, hosts):
        self._folder, self._hosts, self.robots = folder, hosts, list(contents["robots"])
        self._file = folder / "mission.yaml"
        self._file.write_text(yaml.safe_dump(contents))
        self.mission, self.processes, self.keys = load_mission(self._file), {}, {}
        self.admissions, self.results, self.sent = [], [], {}
        self.paths = {name: {} for name in self.robots}  # positions by stamp
        self.done = defaultdict(dict)  # by task and action: each id, with the robot and its place
        self._due, self._unanswered = {}, {}
        self._node = node = rclpy.create_node("client")
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(node)
        self._orders = node.create_publisher(String, "task", 100)
        self._confirmations = {}
        node.create_subscription(DiagnosticArray, "diagnostics", self._on_diagnostics, 10)
        for topic, heard in (("admission", self.admissions), ("result", self.results)):
            keep = lambda message, to=heard: to.append(json.loads(message.data))  # noqa: E731
            node.create_subscription(String, f"{COORDINATOR}/{topic}", keep, latched(100))
        for name in self.robots:
            self._confirmations[name] = node.create_publisher(String, f"{name}/action_done", 10)
            on_truth, on_arrival = partial(self._on_truth, name), partial(self._on_arrival, name)
            node.create_subscription(Odometry, f"{name}/ground_truth", on_truth, 100)
            node.create_subscription(String, f"{name}/stl_mpc/arrival", on_arrival, latched(10))

    @property
    def accepted(self):
        return {each["task"] for each in self.admissions if each["accepted"]}

    @property
    def open(self):
        ended = {each["task"] for each in self.results}
        return (self.accepted | self._unanswered.keys()) - ended

    @property
    def log(self):
        return (self._folder / "log").read_text()

    def position(self, robot):
        return next(reversed(self.paths[robot].values()))

    def start_simulator(self):
        self._run("simulator", [], "sim_fleet_node", "/", odom_rate=20.0, laser=True, lag=0.1)

    def start(self, name):
        """The coordinator or a robot's planner."""
        node, namespace = ("stl_fleet_node", "/") if name == COORDINATOR else ("stl_mpc_node", name)
        kept = {"journal": self._folder / f"{name}.db", "resume_on_start": True}
        self._run(name, self._hosts.on(name), node, f"/{namespace.strip('/')}", **kept)

    def kill(self, name):
        self.processes[name].kill()
        self.processes.pop(name).wait()
        self.keys = {} if name == COORDINATOR else self.keys

    def order(self, name, robot, source, target):
        formula = f"sequence[0,15min]({source} & pick, {target} & drop)"
        self.sent[name] = robot, {"pick": source, "drop": target}
        text = json.dumps({"tasks": {name: {"robot": robot, "formula": formula}}})
        self._unanswered[name] = text, 0.0

    def until(self, condition, each_turn=lambda: None):
        end = time.monotonic() + _PATIENCE
        while not condition():
            if time.monotonic() > end:
                raise TimeoutError(f"{self.keys}\n{self.log[-3000:]}")
            self._executor.spin_once(0.02)
            self._work()
            each_turn()

    def wait(self, seconds, each_turn=lambda: None):
        end = time.monotonic() + seconds
        self.until(lambda: time.monotonic() > end, each_turn)

    def is_delivered(self, task):
        """Whether its robot truly stood at each of its places for the action."""
        robot, places = self.sent[task]
        return all(
            any(
                who == robot
                and self.mission.regions[place].distance(np.array([[at.real, at.imag]]))[0] <= 0
                for who, at in self.done[task, action].values()
            )
            for action, place in places.items()
        )

    def least_gaps(self):
        """In m, between two rims, and from a rim to a wall."""
        stamps = set.intersection(*map(set, self.paths.values()))
        paths = [np.array([path[each] for each in stamps]) for path in self.paths.values()]
        pairs = itertools.combinations(paths, 2)
        apart = min((np.abs(a - b).min() for a, b in pairs), default=np.inf) - 2 * RADIUS
        points = np.concatenate([np.c_[each.real, each.imag] for each in paths])
        walls = min(each.distance(points).min() for each in self.mission.obstacles.shapes.values())
        return float(apart), float(walls) - RADIUS

    def close(self):
        for each in self.processes.values():
            each.terminate()
        for each in self.processes.values():
            each.wait()
        self._node.destroy_node()

    def _run(self, name, host, node, namespace, **parameters):
        command = [*host, sys.executable, "-m", "stl_mpc_ros.ros.entry", node, "--ros-args"]
        command += ["-r", f"__ns:={namespace}", "-r", "/diagnostics:=diagnostics"]
        for key, value in {"mission": self._file, **parameters}.items():
            command += ["-p", f"{key}:={value}"]
        with (self._folder / "log").open("a") as log:
            self.processes[name] = subprocess.Popen(command, stderr=log, env=child_environment())

    def _work(self):
        """An order that is not answered is sent again, as it may have met no coordinator.
        An action is done once for each id."""
        now, answered = time.monotonic(), {each["task"] for each in self.admissions}
        for name, (text, sent_at) in list(self._unanswered.items()):
            if name in answered:
                del self._unanswered[name]
            elif now > sent_at + _SENT_AGAIN:
                self._unanswered[name] = text, now
                self._orders.publish(String(data=text))
        for robot, (arrival, due) in list(self._due.items()):
            if now > due:
                del self._due[robot]
                place = self.position(robot)
                self.done[arrival["task"], arrival["action"]].setdefault(
                    arrival["id"], (robot, place)
                )
                self._confirmations[robot].publish(String(data=arrival["id"]))

    def _on_arrival(self, robot, message):
        if (arrival := json.loads(message.data))["action"] is not None:
            self._due[robot] = arrival, time.monotonic() + _ACTION

    def _on_truth(self, robot, message):
        stamp, position = message.header.stamp, message.pose.pose.position
        self.paths[robot][stamp.sec + stamp.nanosec * 1e-9] = complex(position.x, position.y)

    def _on_diagnostics(self, message):
        self.keys = {each.key: each.value for each in message.status[0].values}
