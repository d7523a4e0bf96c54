"""A probe that is itself the base and the clock, so that a test can make either misbehave."""

import time
from dataclasses import replace

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from probe import Probe
from rclpy.qos import qos_profile_sensor_data
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan

from stl_mpc_ros import load_mission
from stl_mpc_ros.robot.driving.drives import Accel
from stl_mpc_ros.ros import conversions
from stl_mpc_ros.ros.lockstep.leader import Leader
from stl_mpc_ros.ros.lockstep.protocol import Step
from stl_mpc_ros.sensing.messages import stamp_of
from stl_mpc_ros.sim.base import BaseSettings, base_for
from stl_mpc_ros.sim.scene.laser import Laser, LaserSettings
from stl_mpc_ros.sim.scene.true_world import true_world


class World(Probe):
    """It leads the planner in lockstep. The base has no watchdog, and its odometry is best effort.

    The base takes the planner's `drive` and `input`, and runs on when the planner has ended.
    """

    is_in_lockstep, step = True, 0.05

    def __init__(self, mission, yaw=0.0, base=None, stamped=True, **parameters):
        super().__init__(stamped=stamped)
        self.input = parameters.setdefault("input", "cmd_vel")
        drive = BaseSettings(parameters.get("drive", "holonomic"))
        self.base = base or base_for(load_mission(mission), drive, yaw, 1000.0)
        self.truth.append(self.base.truth)
        self.clock_offset, self.reported_at = 0.0, self.time
        self.tamper = lambda message: message
        self.frame, self.last_pose = None, 0j  # with a frame, it localises as it moves
        self.odometry = self.node.create_publisher(Odometry, "odom", qos_profile_sensor_data)
        self.pose = self.node.create_publisher(PoseWithCovarianceStamped, "pose", 10)
        self.lead()
        defaults = {"use_sim_time": True, "enable_stamped_cmd_vel": True}
        defaults["lockstep"] = self.is_in_lockstep
        self.planner = self.start("stl_mpc_node", mission=mission, **defaults | parameters)

    @property
    def now(self):
        return self.time + self.clock_offset

    def lead(self):
        self.sent = {}  # the latest stamp on each sensor's topic
        self.leader = Leader(self.node, self.input, lambda: None) if self.is_in_lockstep else None

    def set_clock_back(self, seconds):
        """As a simulator that is started again does."""
        self.until(lambda: self.leader is None or not self.leader.is_waiting)
        self.clock_offset -= seconds
        self.lead()

    def on_command(self, message):
        super().on_command(message)
        if self.input == "cmd_vel":
            self.drive(self.commands[-1])

    def on_acceleration(self, message):
        super().on_acceleration(message)
        if self.input == "cmd_accel":
            linear = complex(message.accel.linear.x, message.accel.linear.y)
            in_body = message.header.frame_id == "base_link"
            self.drive(Accel(linear, message.accel.angular.z) if in_body else linear)

    def drive(self, command):
        self.base.command(command)
        if self.leader is not None:
            self.leader.note_command()

    def turn(self):
        if self.planner.poll() is not None:
            self.drain(0.002)
            self.advance()
        elif self.leader.is_waiting or not self.may_go_on:
            super().turn()
        else:
            self.advance()
            self.leader.announce(Step(self.now, dict(self.sent)))

    def advance(self):
        then = self.time + self.step
        self.base.advance_to(then)
        self.truth.append(replace(self.base.truth, time=then))
        self.sense()

    def sense(self):
        message = conversions.odometry_message(replace(self.base.odometry, time=self.now), "odom")
        if (message := self.tamper(message)) is not None:
            self.odometry.publish(message)
            self.sent["odom"] = stamp_of(message, 0.0)
        if self.frame is not None and abs(self.position - self.last_pose) > 0.25:
            self.localise(self.frame @ self.base.truth.pose)

    def localise(self, pose):
        self.last_pose = self.base.truth.pose.position
        message = PoseWithCovarianceStamped(header=conversions.header(self.now, "map"))
        message.pose.pose = conversions.pose_message(pose)
        self.pose.publish(message)
        self.sent["pose"] = self.now


class SeeingWorld(World):
    """It has a laser too. `tamper_scan` may change each scan, or drop it."""

    def __init__(self, mission, **options):
        super().__init__(mission, **options)
        self.laser = Laser(LaserSettings(), true_world(load_mission(mission), None, None))
        self.scans = self.node.create_publisher(LaserScan, "scan", qos_profile_sensor_data)
        self.tamper_scan = lambda scan: scan

    def sense(self):
        super().sense()
        if len(self.truth) % 2 == 0:
            scan = replace(self.laser.scan(0.0, self.base.truth.pose), time=self.now)
            if (scan := self.tamper_scan(scan)) is not None:
                self.scans.publish(conversions.scan_message(scan))
                self.sent["scan"] = scan.time


class FreeWorld(World):
    """The planner runs on its timer, as on a real robot, and the clock does not wait for it.

    A busy machine may hold the planner up at any time, so its missions need time to spare.
    """

    is_in_lockstep, step, speed, clock_runs = False, 0.025, 2.0, True

    def __init__(self, mission, **options):
        super().__init__(mission, **options)
        self.clock = self.node.create_publisher(Clock, "clock", 10)

    def sense(self):
        self.clock.publish(Clock(clock=conversions.time_message(self.now)))
        super().sense()

    def turn(self):
        if self.clock_runs:
            self.advance()
        self.drain(self.step / self.speed)


class RealTimeWorld(FreeWorld):
    def __init__(self, mission, **parameters):
        base = base_for(load_mission(mission), BaseSettings(), 0.0, time.time())
        super().__init__(mission, base=base, use_sim_time=False, **parameters)

    def turn(self):
        self.drain(0.02)
        self.step = time.time() - self.time
        self.advance()
