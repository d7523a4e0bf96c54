"""A node that watches a planner over DDS, and can start real node processes.

In lockstep, simulated time passes only while the probe waits for something.
"""

import itertools
import json
import math
import os
import signal
import subprocess
import sys
import tempfile
import time

import psutil
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import AccelStamped, Twist, TwistStamped
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import String
from support import ROOT

from stl_mpc_ros.ros.conversions import twist_from
from stl_mpc_ros.ros.lockstep.partner import Partner
from stl_mpc_ros.ros.lockstep.protocol import SAME_TIME
from stl_mpc_ros.ros.topics import latched
from stl_mpc_ros.sensing.messages import odometry_from, stamp_of

PATIENCE = 240  # s of wall time; only a failing test waits this long
# The s of simulated time that may pass between two diagnostics. They come by the wall's clock, so
# with no limit a fast machine would race past what they have to tell.
WATCHFUL, RACING, HELD = 1.5, math.inf, -math.inf
_numbers = itertools.count()


class Probe:
    head = "stl_mpc"  # the node that it talks to

    def __init__(self, namespace=None, stamped=False):
        """With no namespace it takes one of its own, and the clock and diagnostics go there too."""
        self.is_private = namespace is None
        self.namespace = namespace or f"/test_{os.getpid()}_{next(_numbers)}"
        self.context = rclpy.Context()
        rclpy.init(args=[], context=self.context, signal_handler_options=SignalHandlerOptions.NO)
        self.node = rclpy.create_node("probe", namespace=self.namespace, context=self.context)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)
        self.processes, self.services, self.status, self.keys = {}, {}, None, {}
        self.commands, self.stamps, self.accelerations = [], [], []
        self.results, self.admissions, self.truth = [], [], []
        self.partner, self.pace, self.reported_at = None, WATCHFUL, 0.0
        self.output = tempfile.NamedTemporaryFile()  # noqa: SIM115
        self.events = self.node.create_publisher(String, "event", 10)
        self.tasks = self.node.create_publisher(String, "task", 1000)
        listen = self.node.create_subscription
        self.command_topic = listen(
            TwistStamped if stamped else Twist, "cmd_vel", self.on_command, 1000
        )
        listen(AccelStamped, "cmd_accel", self.on_acceleration, 1000)
        listen(
            String,
            f"{self.head}/result",
            lambda m: self.results.append(json.loads(m.data)),
            latched(10),
        )
        listen(String, f"{self.head}/admission", self.on_admission, latched(1000))
        listen(Odometry, "ground_truth", lambda m: self.truth.append(odometry_from(m, 0.0)), 1000)
        listen(
            DiagnosticArray,
            "diagnostics" if self.is_private else "/diagnostics",
            self.on_diagnostics,
            10,
        )

    def start(self, executable, environment=(), rules=(), first_rules=(), **parameters):
        command = [sys.executable, "-m", "stl_mpc_ros.ros.entry", executable, "--ros-args"]
        for rule in (
            *first_rules,
            f"__ns:={self.namespace}",
            "/clock:=clock",
            "/diagnostics:=diagnostics",
            *rules,
        ):
            command += ["-r", rule]
        for name, value in parameters.items():
            command += ["-p", f"{name}:={json.dumps(value, default=str)}"]
        environment = os.environ | {"ROS_PYTHON_CHECK_FIELDS": "1"} | dict(environment)
        self.processes[executable] = subprocess.Popen(
            command, cwd=ROOT, env=environment, stdout=self.output, stderr=self.output
        )
        return self.processes[executable]

    def start_both(self, mission, planner=(), robot=()):
        """In lockstep. Either node may be given a mission of its own."""
        self.keep_step()
        shared = {"mission": mission, "lockstep": True}
        self.start("stl_mpc_node", use_sim_time=True, **shared | dict(planner))
        # One step for each command, as the messages are most of a run's cost.
        self.start("sim_robot_node", **shared | {"odom_rate": 20} | dict(robot))

    def keep_step(self):
        """Makes a simulator in lockstep wait for this probe too."""
        self.partner = Partner(self.node, lambda _: None)

    @property
    def time(self):
        return self.truth[-1].time if self.truth else 0.0

    @property
    def velocity(self):
        return abs(self.truth[-1].velocity) if self.truth else 0.0

    @property
    def position(self):
        return self.truth[-1].pose.position

    @property
    def may_go_on(self):
        return self.time < self.reported_at + self.pace

    @property
    def log(self):
        with open(self.output.name) as file:
            return file.read()

    @property
    def solver_process(self):
        node = psutil.Process(self.processes["stl_mpc_node"].pid)
        # After a cleanup, the old solver ends on the wall's clock, which lockstep outruns.
        self.until(lambda: len(node.children()) == 1)
        return node.children()[0]

    def on_command(self, message):
        stamped = isinstance(message, TwistStamped)
        self.commands.append(twist_from(message.twist if stamped else message))
        self.stamps.append(stamp_of(message, 0.0) if stamped else None)

    def on_acceleration(self, message):
        self.accelerations.append(message)

    def on_admission(self, message):
        self.admissions.append(json.loads(message.data))

    def on_diagnostics(self, message):
        for status in message.status:
            if status.name == f"{self.namespace}/{self.head}".lstrip("/"):
                self.status, self.keys = status, {each.key: each.value for each in status.values}
                self.reported_at = self.time

    def says(self, words):
        return self.status is not None and words in self.status.message

    def turn(self):
        if (partner := self.partner) is not None and partner.owes_answer and self.may_go_on:
            is_truth_to_come = self.truth and self.time < partner.step.time - SAME_TIME
            if not is_truth_to_come:
                partner.answer(math.inf)
        self.executor.spin_once(0.02)

    def until(self, condition, pace=WATCHFUL):
        deadline, self.pace = time.monotonic() + PATIENCE, pace
        while not condition():
            assert time.monotonic() < deadline, f"gave up waiting; {self.keys}\n{self.log}"
            self.turn()
        self.pace = WATCHFUL

    def run(self, seconds):
        end = self.time + seconds
        self.until(lambda: self.time > end - SAME_TIME, RACING)

    def drain(self, seconds=0.3):
        """Listens for so long by the wall's clock."""
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            self.executor.spin_once(0.02)

    def until_ready(self, state="idle"):
        self.until(lambda: self.keys.get("state") == state and self.truth)
        self.until(self.events.get_subscription_count, HELD)

    def fire(self, event="start"):
        self.events.publish(String(data=event))

    def set_off(self, event="start"):
        self.until_ready()
        self.fire(event)
        self.until(lambda: self.velocity > 0.5)

    def offer(self, text):
        """Publishes on `task`, and gives the first answer."""
        self.until(self.tasks.get_subscription_count, HELD)
        count = len(self.admissions)
        self.tasks.publish(String(data=text))
        self.until(lambda: self.admissions[count:])
        return self.admissions[count]

    def result(self):
        self.until(lambda: self.results, RACING)
        return self.results[-1]

    def result_of(self, task):
        self.until(lambda: any(each["task"] == task for each in self.results), RACING)
        return next(each for each in self.results if each["task"] == task)

    def call(self, kind, name, **fields):
        if name not in self.services:
            self.services[name] = self.node.create_client(kind, f"{self.head}/{name}")
        client = self.services[name]
        self.until(client.service_is_ready, HELD)
        reply = client.call_async(kind.Request(**fields))
        self.until(reply.done, HELD)
        return reply.result()

    def set_parameter(self, name, value):
        parameter = Parameter(name, value=value).to_parameter_msg()
        return self.call(SetParameters, "set_parameters", parameters=[parameter]).results[0]

    def change_state(self, transition):
        return self.call(ChangeState, "change_state", transition=Transition(id=transition)).success

    def close(self):
        for process in self.processes.values():
            process.send_signal(signal.SIGINT)
        try:
            for process in self.processes.values():
                process.wait(PATIENCE)
        finally:
            for process in self.processes.values():
                process.kill()
            self.node.destroy_node()
            rclpy.shutdown(context=self.context)
        log = self.log
        self.output.close()
        assert "Traceback" not in log, log
