"""The `sim_robot` node: a simulated base on the topics of a real one."""

from __future__ import annotations

from dataclasses import fields

from geometry_msgs import msg as geometry
from nav_msgs.msg import Odometry
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rosgraph_msgs.msg import Clock as ClockMessage

from stl_mpc_ros.mission.loader import load_mission
from stl_mpc_ros.robot.frames import Pose
from stl_mpc_ros.ros import conversions, parameters
from stl_mpc_ros.ros.topics import QUEUE
from stl_mpc_ros.sim.base import Base, BaseSettings, base_for

_FIRST_TIME = 1.0  # s; to ROS, a time of zero means that there is no clock yet


class SimRobotNode(Node):
    def __init__(self) -> None:
        super().__init__("sim_robot")
        parameters.declare(self, parameters.SIMULATOR)

    def start(self) -> None:
        self._values = values = parameters.values(self, parameters.SIMULATOR)
        settings = BaseSettings(
            **{f.name: values[f.name] for f in fields(BaseSettings) if f.name in values}
        )
        self._settings = settings
        self._mission = load_mission(values["mission"]) if values["mission"] else None
        if self._mission is not None:
            self._mission.start_state()
        self._base: Base | None = None
        self._began = self._next_pose = 0.0

        if values["input"] == "cmd_accel":
            self.create_subscription(
                geometry.AccelStamped, "cmd_accel", self._on_acceleration, QUEUE
            )
        elif values["enable_stamped_cmd_vel"]:
            self.create_subscription(
                geometry.TwistStamped, "cmd_vel", lambda m: self._on_twist(m.twist), QUEUE
            )
        else:
            self.create_subscription(geometry.Twist, "cmd_vel", self._on_twist, QUEUE)
        self._odometry = self.create_publisher(Odometry, "odom", QUEUE)
        self._truth = self.create_publisher(Odometry, "ground_truth", QUEUE)
        self._pose = self.create_publisher(geometry.PoseWithCovarianceStamped, "pose", QUEUE)
        period, speed = 1 / values["odom_rate"], values["clock_speed"]
        # The second is for a planner that must not hear another simulation's /clock.
        clocks = ("/clock", "~/clock") if speed else ()
        self._clock_topics = [self.create_publisher(ClockMessage, each, QUEUE) for each in clocks]
        wall = Clock(clock_type=ClockType.STEADY_TIME) if speed else None
        self.create_timer(period / (speed or 1), self._tick, clock=wall)

    def wind_down(self) -> bool:
        return True

    def finish(self) -> None:
        """Nothing outlives this node."""

    def _tick(self) -> None:
        now, values = self.get_clock().now().nanoseconds * 1e-9, self._values
        if self._clock_topics:
            # Counted in ticks, so that a busy machine slows the simulation instead of upsetting it.
            now = self._base.truth.time + 1 / values["odom_rate"] if self._base else _FIRST_TIME
            for topic in self._clock_topics:
                topic.publish(ClockMessage(clock=conversions.time_message(now)))
        if self._base is None:
            if not now:
                return
            self._base, self._began = Base(self._settings, Pose(0j, values["start_yaw"]), now), now
            if self._mission is not None:
                self._base = base_for(self._mission, self._settings, values["start_yaw"], now)
        self._base.advance_to(now)
        truth = self._base.truth
        self._truth.publish(conversions.odometry_message(truth, "map"))
        if (now - self._began) % values["dropout_period"] < values["dropout_period"] - values[
            "dropout_length"
        ]:
            self._odometry.publish(conversions.odometry_message(self._base.odometry, "odom"))
        if now >= self._next_pose:
            self._next_pose = now + 1 / values["pose_rate"]
            message = geometry.PoseWithCovarianceStamped(
                header=conversions.header(truth.time, "map")
            )
            message.pose.pose = conversions.pose_message(truth.pose)
            self._pose.publish(message)

    def _on_twist(self, message: geometry.Twist) -> None:
        if self._base is not None:
            self._base.command(conversions.twist_from(message))

    def _on_acceleration(self, message: geometry.AccelStamped) -> None:
        if self._base is not None:
            self._base.command(complex(message.accel.linear.x, message.accel.linear.y))
