"""The `sim_robot` node: a simulated base and its sensors, on the topics of real ones."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from geometry_msgs.msg import AccelStamped

from stl_mpc_ros.presets import settings_from
from stl_mpc_ros.robot.driving.drives import Accel, Twist
from stl_mpc_ros.ros import parameters
from stl_mpc_ros.ros.simulators.base_topics import ODOMETRY_FRAME
from stl_mpc_ros.ros.simulators.parameters import SIMULATOR
from stl_mpc_ros.ros.simulators.preset import flaws_of, sensors_of
from stl_mpc_ros.ros.simulators.scene import Scene
from stl_mpc_ros.ros.simulators.scene_node import SceneNode
from stl_mpc_ros.ros.simulators.sensor_topics import BASE_FRAME
from stl_mpc_ros.ros.topics import QUEUE
from stl_mpc_ros.sensing.laser.scan import Mount
from stl_mpc_ros.sensing.messages import frame_of
from stl_mpc_ros.sim.base import Base, BaseSettings, base_for
from stl_mpc_ros.sim.flaws.localiser import Localiser
from stl_mpc_ros.sim.sensors.feeds import built_in_feeds
from stl_mpc_ros.sim.sensors.mounted import MountedSensor
from stl_mpc_ros.world.frames import Pose

_NO_SLIDING = (
    f"a differential base takes accelerations only in '{BASE_FRAME}', so it ignores cmd_accel; "
    "set the planner's accel_frame to body"
)


class SimRobotNode(SceneNode[Scene]):
    node_name, settings, scene_type = "sim_robot", SIMULATOR, Scene

    def join(self, scene: Scene) -> None:
        values, self._scene = self._values, scene
        self.period = 1 / values["odom_rate"]
        self._base: Base | None = None
        self._began, self._flaws = 0.0, flaws_of(values)
        self._world = scene.world.seen_by(self._mission.robot_name, scene.bodies)
        self._sensors: Sequence[MountedSensor] = ()
        if any(values[name] for name in ("laser", "world", "people", "sensors")):
            laser = self._flaws.laser
            if not values["sensors"]:  # that file says where each is
                laser = replace(laser, mount=parameters.stated_mount(values) or Mount())
            self._sensors = sensors_of(values, laser, self._mission.robot, self.get_name())

    def connect(self) -> None:
        if self._values["input"] == "cmd_accel":
            self.create_subscription(AccelStamped, "cmd_accel", self._on_acceleration, QUEUE)
        self.run(self._values, self.period, self._sensors)

    def step(self, now: float) -> None:
        if self._base is None:
            self._begin(now)
        base = self._base
        assert base is not None
        base.advance_to(now)
        if name := self._mission.robot_name:
            seen = replace(base.truth, time=self._scene.people_time(now))
            self._scene.bodies.place(name, self._mission.robot, seen)
        period, length = self._values["dropout_period"], self._values["dropout_length"]
        is_dropout = not self._is_flawless and (now - self._began) % period >= period - length
        self.topics.publish(base.truth, base.odometry, is_dropout)
        if self.topics.sensors.publish(replace(base.truth, time=now), self.elapsed):
            self._scene.draw(now)

    def drive(self, twist: Twist) -> None:
        if self._base is not None:
            self._base.command(twist)

    def reset(self) -> None:
        self._base = None

    def set_off(self) -> None:
        self._scene.set_off(self.now)
        if self._values["lockstep"]:
            self._begin(self.now)

    def _begin(self, now: float) -> None:
        self._base, self._began = self._make_base(now), now
        flaws, seed, sensors = self._flaws, self._values["seed"], self._sensors
        if self._is_flawless:
            sensors = [replace(each, settings=each.settings.without_noise()) for each in sensors]
        people_time = self._scene.people_time
        feeds = built_in_feeds(sensors, self._world, self._mission.docks, seed, people_time)
        self.topics.use(Localiser(flaws.localiser, seed) if flaws.localiser else None, feeds)

    @property
    def _is_flawless(self) -> bool:
        """In lockstep any amount of time may pass before a run, so noise and dropouts await it."""
        return self._values["lockstep"] and self.set_off_at is None

    def _make_base(self, now: float) -> Base:
        settings = settings_from(self._values, BaseSettings)
        settings = replace(settings, wheels=self._flaws.wheels)
        if self._is_flawless:
            settings = replace(settings, snr_db=math.inf, bias=0j)
        if not self._values["mission"]:
            return Base(settings, Pose(0j, self._values["start_yaw"]), now)
        return base_for(self._mission, settings, self._values["start_yaw"], now)

    def _on_acceleration(self, message: AccelStamped) -> None:
        self.before_command()
        linear, frame = complex(message.accel.linear.x, message.accel.linear.y), frame_of(message)
        if (base := self._base) is None:
            pass
        elif frame == BASE_FRAME:
            base.command(Accel(linear, message.accel.angular.z))
        elif base.settings.drive == "differential":
            self.get_logger().error(_NO_SLIDING, once=True)
        else:
            base.command(
                linear / base.odometry_frame.heading if frame == ODOMETRY_FRAME else linear
            )
        self.after_command()
