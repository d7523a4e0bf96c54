"""The `sim_robot` node: a simulated base and laser on the topics of real ones."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
from geometry_msgs.msg import AccelStamped
from nav_msgs.msg import OccupancyGrid

from stl_mpc_ros.mission.model import NO_MISSION
from stl_mpc_ros.mission.parsing.loader import load_mission
from stl_mpc_ros.presets import settings_from
from stl_mpc_ros.robot.driving.drives import Accel, Twist
from stl_mpc_ros.ros import parameters
from stl_mpc_ros.ros.conversions import map_message
from stl_mpc_ros.ros.simulators.base_topics import BASE_FRAME, ODOMETRY_FRAME
from stl_mpc_ros.ros.simulators.crowd import Crowd
from stl_mpc_ros.ros.simulators.parameters import SIMULATOR
from stl_mpc_ros.ros.simulators.preset import check_laser, flaws_of
from stl_mpc_ros.ros.simulators.simulator_node import SimulatorNode
from stl_mpc_ros.ros.topics import QUEUE, latched
from stl_mpc_ros.sensing.laser.scan import Mount, Scan
from stl_mpc_ros.sensing.messages import frame_of
from stl_mpc_ros.sim.base import Base, BaseSettings, base_for
from stl_mpc_ros.sim.flaws.localiser import Localiser
from stl_mpc_ros.sim.scene.beams import BeamPattern
from stl_mpc_ros.sim.scene.laser import Laser
from stl_mpc_ros.sim.scene.scanner import Scanner
from stl_mpc_ros.sim.scene.true_world import true_world
from stl_mpc_ros.world.frames import Pose

_NO_SLIDING = (
    f"a differential base takes accelerations only in '{BASE_FRAME}', so it ignores cmd_accel; "
    "set the planner's accel_frame to body"
)


class SimRobotNode(SimulatorNode):
    def __init__(self) -> None:
        super().__init__("sim_robot", SIMULATOR)

    def start(self) -> None:
        self._values = values = parameters.values(self, SIMULATOR)
        self._mission = load_mission(values["mission"]) if values["mission"] else None
        if self._mission is not None:
            self._mission.start_state()
        self._base: Base | None = None
        self._began, self._flaws = 0.0, flaws_of(values)
        self._laser = laser = self._make_laser()
        self._crowd = None
        if laser is not None and laser.world.people:
            self._crowd = Crowd(self, laser.world.people, values["people_start"])
        if values["input"] == "cmd_accel":
            self.create_subscription(AccelStamped, "cmd_accel", self._on_acceleration, QUEUE)
        if values["publish_map"] and self._mission and self._mission.map is not None:
            message = map_message(self._mission.map, self._mission.frame or "map")
            self.create_publisher(OccupancyGrid, "map", latched()).publish(message)
        self.run(values, 1 / values["odom_rate"], laser.settings.mount if laser else None)

    def step(self, now: float) -> None:
        if self._base is None:
            self._begin(now)
        base, laser, crowd = self._base, self._laser, self._crowd
        assert base is not None
        base.advance_to(now)
        period, length = self._values["dropout_period"], self._values["dropout_length"]
        is_dropout = not self._is_flawless and (now - self._began) % period >= period - length
        self.topics.publish(base.truth, base.odometry, is_dropout)
        if laser is not None:
            time = crowd.time(now) if crowd else 0.0
            truth = replace(base.truth, time=now)
            if self.topics.publish_scan(truth, lambda: laser.scan(time, truth.pose)) and crowd:
                crowd.draw(now)

    def drive(self, twist: Twist) -> None:
        if self._base is not None:
            self._base.command(twist)

    def reset(self) -> None:
        self._base = None
        if self._crowd is not None:
            self._crowd.reset()

    def set_off(self) -> None:
        if self._crowd is not None:
            self._crowd.set_off(self.now)
        if self._values["lockstep"]:
            self._begin(self.now)

    def _begin(self, now: float) -> None:
        self._base, self._began = self._make_base(now), now
        flaws, seed, scanner = self._flaws, self._values["seed"], None
        if (laser := self._laser) is not None:
            settings = replace(flaws.laser, mount=laser.settings.mount)
            settings = settings.without_noise() if self._is_flawless else settings
            self._laser = Laser(settings, laser.world, seed)
            scanner = None if settings.is_instant else Scanner(settings, self._swept)
        self.topics.use(Localiser(flaws.localiser, seed) if flaws.localiser else None, scanner)

    def _swept(self, beams: BeamPattern) -> Scan:
        assert self._laser is not None
        if self._crowd is not None:
            span = [float(beams.times.min()), float(beams.times.max())]
            beams = replace(
                beams, times=np.interp(beams.times, span, [*map(self._crowd.time, span)])
            )
        return self._laser.swept(beams)

    @property
    def _is_flawless(self) -> bool:
        """In lockstep any amount of time may pass before a run, so noise and dropouts await it."""
        return self._values["lockstep"] and self.set_off_at is None

    def _make_laser(self) -> Laser | None:
        values = self._values
        files = [Path(values[name]) if values[name] else None for name in ("world", "people")]
        if not (values["laser"] or any(files)):
            return None
        check_laser(self._flaws.laser, self.get_name())
        world = true_world(self._mission or NO_MISSION, files[0], files[1], self._warn)
        mount = parameters.stated_mount(values) or Mount()
        return Laser(replace(self._flaws.laser, mount=mount), world, values["seed"])

    def _warn(self, text: str) -> None:
        self.get_logger().warning(text)

    def _make_base(self, now: float) -> Base:
        settings = settings_from(self._values, BaseSettings)
        settings = replace(settings, wheels=self._flaws.wheels)
        if self._is_flawless:
            settings = replace(settings, snr_db=math.inf, bias=0j)
        if self._mission is None:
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
