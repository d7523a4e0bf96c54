"""Connects a pilot to the robot's topics and to the clock, while the node is configured."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import String

from stl_mpc_ros.errors import InputError
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.mission.occupancy import OccupancyMap
from stl_mpc_ros.robot.drives import DriveSettings, Twist
from stl_mpc_ros.robot.follower import Output
from stl_mpc_ros.robot.pilot import Pilot, State
from stl_mpc_ros.robot.readings import frame_of, odometry_from, pose_from, stamp_of
from stl_mpc_ros.robot.state_source import StateSource
from stl_mpc_ros.robot.worker import Worker
from stl_mpc_ros.ros.conversions import map_from
from stl_mpc_ros.ros.reporter import Reporter
from stl_mpc_ros.ros.topics import QUEUE, CommandTopics, is_latched, latched

_JUMP_BACK = 0.05  # s
_JUMP_AHEAD = 600.0  # s; catching up with more would hold up the commands
_CLOCK_STALL = 1.0  # s of wall time
_LAST_ZEROS, _ZERO_GAP = 5, 0.04  # s
_GRACE = 3.0  # s of wall time for topics to be discovered before their silence is a trouble


class Driver:
    def __init__(
        self, node: Node, reporter: Reporter, mission: Mission, values: Mapping[str, Any]
    ) -> None:
        self._node, self._log, self._reporter = node, node.get_logger(), reporter
        self.is_active = False
        self._period = 1 / values["command_rate"]
        self._worker = Worker()
        settings = DriveSettings(*(values[each.name] for each in fields(DriveSettings)))
        self._pilot = Pilot(mission, settings, self._period, self._worker.submit, reporter.reply)
        self._source = StateSource(mission.frame, values["odom_timeout"])
        self._commands = CommandTopics(node, values["enable_stamped_cmd_vel"])
        self._body_frame = "base_link"
        self._map: tuple[OccupancyMap, str] | None = None
        self._map_is_new = False
        self._map_trouble = ""
        self._last_tick = 0.0
        self._began = self._ticked_at = time.monotonic()
        self._subscriptions = [
            node.create_subscription(Odometry, "odom", self._on_odometry, qos_profile_sensor_data),
            node.create_subscription(String, "event", self._on_event, QUEUE),
            node.create_subscription(OccupancyGrid, "map", self._on_map, latched()),
            node.create_subscription(
                PoseWithCovarianceStamped, "pose", self._on_pose, qos_profile_sensor_data
            ),
        ]
        self._hears_latched_pose = False
        self._timer = node.create_timer(self._period, self._tick)

    @property
    def now(self) -> float:
        return float(self._node.get_clock().now().nanoseconds * 1e-9)

    def load(self, mission: Mission) -> None:
        self._pilot.load(mission)
        self._source.wanted_frame, self._map_is_new = mission.frame, self._map is not None

    def activate(self) -> None:
        """Tasks with no event start anew."""
        self._pilot.load(self._pilot.mission)
        self.is_active = True

    def cancel(self) -> None:
        self._pilot.cancel()

    def stop(self) -> None:
        """End all tasks, and send zeros now if the robot is under our command."""
        was_driving, self.is_active = self.is_active and not self._pilot.is_silent, False
        self._pilot.reset()
        for _ in range(_LAST_ZEROS * was_driving):
            self._publish(Output(Twist(), 0j))
            time.sleep(_ZERO_GAP)
        self._pilot.exchange()

    def close(self) -> None:
        self.stop()
        self._worker.close()
        self._node.destroy_timer(self._timer)
        self._commands.close()
        for subscription in self._subscriptions:
            self._node.destroy_subscription(subscription)

    def watch(self) -> None:
        """Called by wall time, so that it goes on when the node's clock does not."""
        pilot, now, wall = self._pilot, self.now, time.monotonic()
        pilot.exchange()
        self._listen_for_latched_pose()
        state, trouble = self._source.state(now)
        if wall - self._ticked_at > _CLOCK_STALL + self._period:
            trouble = "the clock stands still; with use_sim_time, something must publish /clock"
            if self.is_active and not pilot.is_silent:
                self._publish(Output(Twist(), 0j))
        elif state is None and wall - self._began < _GRACE and pilot.is_silent:
            trouble = ""
        name = pilot.state.value if self.is_active else "inactive"
        if self.is_active and pilot.state is State.IDLE and (state is None or not pilot.is_ready):
            name = State.WAITING.value
        troubles = [trouble, self._map_trouble, self._commands.mismatch()]
        self._reporter.diagnose(
            now, name, troubles, pilot.state in (State.STOPPED, State.BRAKING) and bool(trouble)
        )

    def _listen_for_latched_pose(self) -> None:
        """AMCL latches its pose, and is silent while the robot stands. Other localisers do not
        latch, and would warn of a subscription that asks them to."""
        node = self._node
        if not self._hears_latched_pose and is_latched(node, "pose"):
            self._hears_latched_pose = True
            self._subscriptions.append(
                node.create_subscription(
                    PoseWithCovarianceStamped, "pose", self._on_pose, latched()
                )
            )

    def _tick(self) -> None:
        now, self._ticked_at = self.now, time.monotonic()
        if self._last_tick and not -_JUMP_BACK < now - self._last_tick < _JUMP_AHEAD:
            self._log.warning(
                f"the clock jumped by {now - self._last_tick:.1f} s: stopping, tasks cleared"
            )
            self._pilot.reset()
            self._source.clear()
        self._last_tick = now
        if self._source.frame is not None:
            self._reporter.show(self._pilot.mission, self._source.frame)
            self._use_map(self._source.frame)
        if self.is_active:
            output = self._pilot.tick(now, self._source.state(now)[0])
            if output is not None:
                self._publish(output)

    def _publish(self, output: Output) -> None:
        self._commands.publish(output, self.now, self._source.frame or "", self._body_frame)

    def _use_map(self, mission_frame: str) -> None:
        if self._map is None or not self._map_is_new:
            return
        (grid, frame), self._map_is_new, self._map_trouble = self._map, False, ""
        if frame not in ("", mission_frame):
            self._map_trouble = (
                f"the map is in frame '{frame}' and the mission in '{mission_frame}', "
                f"so the map is not used; put 'frame: {frame}' in the mission"
            )
        elif not grid.same_as(self._pilot.mission.map):
            self._pilot.set_map(grid)

    def _on_odometry(self, message: Odometry) -> None:
        now, self._body_frame = self.now, message.child_frame_id or "base_link"
        self._source.add_odometry(odometry_from(message, now), frame_of(message), now)

    def _on_pose(self, message: PoseWithCovarianceStamped) -> None:
        self._source.add_pose(
            stamp_of(message, self.now), pose_from(message.pose.pose), frame_of(message)
        )

    def _on_map(self, message: OccupancyGrid) -> None:
        try:
            self._map, self._map_is_new = (map_from(message), frame_of(message)), True
        except InputError as error:
            self._map_trouble = f"the last map is not used: {error}"

    def _on_event(self, message: String) -> None:
        try:
            if not self.is_active:
                raise InputError("an event is ignored, since the node is not active")
            self._pilot.trigger(message.data.strip())
        except InputError as error:
            self._log.warning(error.cause)
