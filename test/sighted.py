"""The node's stack with lasers and depth sensors, among boxes that a small ray caster shows."""

import math
from dataclasses import dataclass, replace

import numpy as np
from outing import Outing, at, floor

from stl_mpc_ros.sensing.cloud.message import Cloud
from stl_mpc_ros.sensing.laser.scan import Scan
from stl_mpc_ros.sensing.sensors import Sensor, Sensors
from stl_mpc_ros.sensing.state.transforms import Placement
from stl_mpc_ros.sim.flaws.sets import Flaws
from stl_mpc_ros.world.shapes import Polygon

# Boxes are x0, x1, y0, y1, z0, z1.
FLOOR = (-50, 50, -50, 50, -1, 0)


def walls(width, depth):
    sides = [(0, 0.1, 0, depth), (width - 0.1, width, 0, depth)]
    sides += [(0, width, 0, 0.1), (0, width, depth - 0.1, depth)]
    return [FLOOR, *((*each, 0, 2.5) for each in sides)]


def cast(boxes, origin, directions):
    """The range along each of (n, 3) unit vectors."""
    ranges = np.full(len(directions), math.inf)
    inverse = 1 / np.where(directions == 0, 1e-12, directions).T
    for box in boxes:
        one, other = (np.reshape(box, (3, 2)).T - origin)[..., None] * inverse
        enters, leaves = np.minimum(one, other).max(axis=0), np.maximum(one, other).min(axis=0)
        ranges = np.where((enters > 0) & (enters <= leaves), np.minimum(ranges, enters), ranges)
    return ranges


@dataclass
class Device:
    """Its `directions` are in the frame of its messages."""

    sensor: Sensor
    directions: np.ndarray
    least: float = 0.0  # m of depth, or of range
    reach: float = 8.0
    noise: float = 0.003
    sees_through_near: bool = False  # as a rendered camera's near plane does
    is_on: bool = True

    def __post_init__(self):
        self.random = np.random.default_rng(0)

    def ranges(self, boxes, pose):
        mount, (x, y, z) = self.sensor.pose, self.directions.reshape(-1, 3).T
        own = np.array([z, -x, -y] if self.sensor.optical else [x, y, z])
        rays = (Placement(yaw=pose.yaw).rotation @ mount.rotation @ own).T
        place = pose.applied_to(complex(mount.x, mount.y))
        origin = np.array([place.real, place.imag, mount.z])
        ranges = cast(boxes, origin, rays)
        is_near = ranges * (z if self.sensor.optical else 1) < self.least
        ranges[is_near] = math.nan
        if self.sees_through_near:
            ranges[is_near] = cast(boxes[:1], origin, rays[is_near])
        ranges[ranges > self.reach] = math.nan
        return ranges * (1 + self.random.normal(0, self.noise, len(ranges)))

    def cloud(self, boxes, pose, time):
        ranges = self.ranges(boxes, pose).reshape(*self.directions.shape[:-1], 1)
        return Cloud.of(time, self.sensor.topic, self.directions * ranges)

    def scan(self, boxes, pose, time):
        first, second, last = np.arctan2(*self.directions[0, [0, 1, -1], 1::-1].T)
        ranges = np.nan_to_num(self.ranges(boxes, pose), nan=math.inf)
        return Scan(time, self.sensor.topic, first, last, second - first, 0.02, self.reach, ranges)


def camera(topic="depth", pose=(0.1, 0.03, 0.3, 0, 0, 0), size=(64, 48), least=0.3, **more):
    """It sees 70 by 55 degrees, and sends its points in an optical frame."""
    x, y = np.meshgrid(np.linspace(-0.7, 0.7, size[0]), np.linspace(-0.52, 0.52, size[1]))
    rays = np.stack([x, y, np.ones_like(x)], axis=-1)
    rays /= np.linalg.norm(rays, axis=-1, keepdims=True)
    return Device(Sensor(topic, Placement(*pose), optical=True), rays, least, **more)


def spinning(topic, pose, elevations, half_angle=179.5, **more):
    azimuths = np.arange(-half_angle, half_angle + 0.1)
    az, el = np.radians(np.meshgrid(azimuths, elevations))
    rays = np.stack([np.cos(el) * np.cos(az), np.cos(el) * np.sin(az), np.sin(el)], axis=-1)
    return Device(Sensor(topic, Placement(*pose)), rays, **more)


def lidar(topic="lidar", pose=(0, 0, 0.5, 0, 0, 0)):
    """Sixteen rings, two degrees apart."""
    return spinning(topic, pose, np.arange(-15, 16, 2), least=0.4)


def laser(topic="scan", pose=(0, 0, 0.2, 0, 0, 0), half_angle=179.5):
    return spinning(topic, pose, [0], half_angle)


class Trip(Outing):
    """In a mapped room of 8 by 5 m, with `things` that are not on the map."""

    def __init__(self, lasers=(), clouds=(), things=(), start=None, drive="differential", **more):
        self.lasers, self.clouds, self.things = lasers, clouds, list(things)
        listed = (tuple(each.sensor for each in kind) for kind in (lasers, clouds))
        sensors = replace(Sensors(*listed, height=1.0), **more)
        flaws = Flaws(lag=0.1, laser=None)
        super().__init__(
            floor(8, 5), start or at(1, 2.5), flaws=flaws, drive=drive, sensors=sensors
        )
        sense = self.robot.sense

        def sense_all():
            sense()
            if len(self.states) % 2 == 0:
                self._look(walls(8, 5) + self.things, self.base.truth.pose, self.time)

        self.robot.sense = sense_all

    def gap_to(self, box):
        path = np.array([each.pose.position for each in self.states])
        distances = Polygon.box(box[:2], box[2:4]).distance(np.c_[path.real, path.imag])
        return distances.min() - self.pilot.mission.robot.radius

    def _look(self, boxes, pose, now):
        for each in filter(lambda each: each.is_on, self.lasers):
            self.stack.scans.add(each.scan(boxes, pose, now), "base_link", now, each.sensor.topic)
        for each in filter(lambda each: each.is_on, self.clouds):
            self.stack.add_cloud(each.cloud(boxes, pose, now), now, each.sensor.topic)
