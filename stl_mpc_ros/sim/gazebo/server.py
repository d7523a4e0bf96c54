"""Steps Gazebo on request. It runs under Gazebo's own Python, so it imports nothing of ours.

`server.py WORLD.sdf` answers each line of JSON on its input with one on its output. With no
argument it prints the name of Gazebo's module, or fails if this Python has none.
"""

from __future__ import annotations

import base64
import ctypes
import importlib
import importlib.util
import json
import math
import os
import signal
import sys
import threading
from array import array
from collections.abc import Callable
from functools import partial
from typing import Any
from xml.etree import ElementTree

STEP = 0.005  # s, of the physics
WORLD = "mission"
COMMAND, ODOMETRY, TRUTH, CONTACTS = "cmd_vel", "odom", "truth", "contacts"  # of each robot

# Before Gazebo 10, the name of each module ends in its own version.
_RELEASES = (
    ("gz.sim", "gz.transport", "gz.msgs"),
    ("gz.sim9", "gz.transport14", "gz.msgs11"),
    ("gz.sim8", "gz.transport13", "gz.msgs10"),
)
_PR_SET_PDEATHSIG = 1
_SERVICE_TIMEOUT = 20_000  # ms
_WARM_UP_WAIT = 1.0  # s


def robot_model(index: int) -> str:
    return f"robot_{index}"


def topic_of(robot: str, name: str) -> str:
    return f"/{robot}/{name}"


def installed_modules() -> tuple[str, str, str] | None:
    if importlib.util.find_spec("gz") is None:
        return None
    return next((each for each in _RELEASES if all(map(importlib.util.find_spec, each))), None)


class Server:
    def __init__(self, world_file: str, modules: tuple[str, str, str]) -> None:
        sim, transport = map(importlib.import_module, modules[:2])

        def message_type(file: str, name: str) -> Any:
            return getattr(importlib.import_module(f"{modules[2]}.{file}_pb2"), name)

        self._twist = message_type("twist", "Twist")
        self._poses = message_type("pose_v", "Pose_V")
        self._boolean = message_type("boolean", "Boolean")
        self._fixture = sim.TestFixture(world_file)
        self._fixture.finalize()
        self._server = self._fixture.server()
        if not self._server.has_entity(robot_model(0), 0):
            sys.exit("it could not load the world")

        self._steps = 0
        self._arrival = threading.Condition()
        self._latest: dict[str, Any] = {}  # by topic
        self._node = node = transport.Node()
        odometry = message_type("odometry", "Odometry")
        kinds = {COMMAND: self._twist, ODOMETRY: odometry, TRUTH: odometry}
        rendered = {"gpu_lidar": ("laserscan", "LaserScan"), "depth_camera": ("image", "Image")}
        self._periods: dict[str, int] = {}  # by a sensor's topic: the steps between two messages
        # All by robot.
        self._commands: dict[str, Any] = {}
        self._sensors: dict[str, list[str]] = {}
        self._touched: dict[str, set[str]] = {}
        for model in ElementTree.parse(world_file).iterfind(".//model[plugin]"):
            robot = model.attrib["name"]
            self._commands[robot] = node.advertise(topic_of(robot, COMMAND), self._twist)
            self._sensors[robot], self._touched[robot] = [], set()
            topics = {topic_of(robot, name): kind for name, kind in kinds.items()}
            for sensor in model.iter("sensor"):
                if (names := rendered.get(sensor.attrib["type"])) is not None:
                    topic, rate = sensor.findtext("topic", ""), sensor.findtext("update_rate", "")
                    topics[topic] = message_type(*names)
                    self._periods[topic] = round(1 / float(rate) / STEP)
                    self._sensors[robot].append(topic)
            for topic, kind in topics.items():
                node.subscribe(kind, topic, self._keeper(topic))
            contacts = message_type("contacts", "Contacts")
            node.subscribe(contacts, topic_of(robot, CONTACTS), partial(self._on_contacts, robot))

    def step(
        self,
        steps: int,
        commands: list[tuple[float, float]],
        moves: dict[str, tuple[float, float, float, float]],
    ) -> list[dict[str, Any]]:
        """Move models to their x, y, z and yaw, and then drive each robot at a speed and turn rate.

        The first request must be for a whole number of the first sensor's periods. The answer for
        a robot has the last rendering, if any, that each of its sensors has made meanwhile.
        """
        for topic in self._periods:
            while topic not in self._latest:  # the renderer starts in a thread of its own
                self._run(steps)
                self._await(topic, 0.0, _WARM_UP_WAIT)
        if moves:
            self._move(moves)
        self._send(commands)
        self._run(steps)
        answers = {robot: self._read(robot, steps) for robot in self._commands}
        # No message says that there was no contact, but none is delivered after a later command.
        self._send(commands)
        for robot, answer in answers.items():
            answer["touched"], self._touched[robot] = sorted(self._touched[robot]), set()
        return list(answers.values())

    def _read(self, robot: str, steps: int) -> dict[str, Any]:
        topics = topic_of(robot, ODOMETRY), topic_of(robot, TRUTH)
        for topic in topics:
            self._await(topic, self._steps * STEP)
        odometry, truth = (self._latest[topic] for topic in topics)
        return {
            "truth": _planar(truth.pose),
            "odometry": _planar(odometry.pose),
            "twist": [odometry.twist.linear.x, odometry.twist.angular.z],
            "renderings": [self._rendering(topic, steps) for topic in self._sensors[robot]],
        }

    def _rendering(self, topic: str, steps: int) -> str | None:
        """Ranges or depths as base64 of float32, unless none was due within so many steps."""
        if (age := self._steps % self._periods[topic]) >= steps:
            return None
        self._await(topic, (self._steps - age) * STEP)
        message = self._latest[topic]
        data = array("f", message.ranges).tobytes() if hasattr(message, "ranges") else message.data
        return base64.b64encode(data).decode()

    def _run(self, steps: int) -> None:
        self._steps += steps
        if not self._server.run(True, steps, False):
            sys.exit("it refused to step")

    def _send(self, commands: list[tuple[float, float]]) -> None:
        """Return once the commands have been delivered, so that they act from a known step."""
        for (robot, publisher), command in zip(self._commands.items(), commands, strict=True):
            message = self._twist()
            message.linear.x, message.angular.z = command
            self._latest.pop(topic_of(robot, COMMAND), None)
            publisher.publish(message)
        for robot in self._commands:
            self._await(topic_of(robot, COMMAND), 0.0)

    def _move(self, moves: dict[str, tuple[float, float, float, float]]) -> None:
        request = self._poses()
        for name, (x, y, z, yaw) in moves.items():
            pose = request.pose.add(name=name)
            pose.position.x, pose.position.y, pose.position.z = x, y, z
            pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
        service = f"/world/{WORLD}/set_pose_vector"
        is_answered, reply = self._node.request(
            service, request, self._poses, self._boolean, _SERVICE_TIMEOUT
        )
        if not (is_answered and reply.data):
            sys.exit("it refused to move a model")

    def _await(self, topic: str, time: float, timeout: float | None = None) -> None:
        """Wait for a message of that time, as Gazebo publishes from other threads."""

        def has_arrived() -> bool:
            if topic not in self._latest:
                return False
            stamp = self._latest[topic].header.stamp
            return bool(stamp.sec + stamp.nsec * 1e-9 >= time - 1e-6)

        with self._arrival:
            self._arrival.wait_for(has_arrived, timeout)

    def _keeper(self, topic: str) -> Callable[[Any], None]:
        def keep(message: Any) -> None:
            with self._arrival:
                self._latest[topic] = message
                self._arrival.notify()

        return keep

    def _on_contacts(self, robot: str, message: Any) -> None:
        for contact in message.contact:
            names = contact.collision1.name, contact.collision2.name
            self._touched[robot].update(n for n in names if not n.startswith(f"{robot}::"))


def _planar(pose: Any) -> tuple[float, float, float]:
    q = pose.orientation
    yaw = math.atan2(2 * (q.w * q.z + q.x * q.y), 1 - 2 * (q.y**2 + q.z**2))
    return pose.position.x, pose.position.y, yaw


def serve(world_file: str, modules: tuple[str, str, str]) -> None:
    # Where there is no prctl, or the parent has ended already, the end of the input ends this.
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # Gazebo prints to the standard output
    server = Server(world_file, modules)
    for line in sys.stdin:
        print(json.dumps(server.step(**json.loads(line))), file=answers, flush=True)
    os._exit(0)  # nothing needs saving, and Gazebo's threads may block a teardown


if __name__ == "__main__":
    if (found := installed_modules()) is None:
        sys.exit("this Python lacks Gazebo's sim, transport or msgs module")
    elif sys.argv[1:]:
        serve(sys.argv[1], found)
    else:
        print(found[0])
