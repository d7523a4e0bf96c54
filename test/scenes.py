"""Small worlds, and a robot that looks at them."""

import math
from dataclasses import replace

import numpy as np
from PIL import Image

from stl_mpc_ros.robot.driving.drives import DriveSettings
from stl_mpc_ros.sensing.laser.scan import Mount, Scan
from stl_mpc_ros.sensing.perception import Perception
from stl_mpc_ros.sensing.state.trajectory import PoseHistory
from stl_mpc_ros.sim.base import BaseSettings, base_for
from stl_mpc_ros.sim.piloted import simulate_base
from stl_mpc_ros.sim.scene.contact import assess_in
from stl_mpc_ros.sim.scene.laser import Laser, LaserSettings
from stl_mpc_ros.sim.scene.people import People
from stl_mpc_ros.sim.scene.world import World
from stl_mpc_ros.world.frames import Odometry, Pose
from stl_mpc_ros.world.obstacles import Obstacles
from stl_mpc_ros.world.shapes import Polygon

RADIUS = 0.2
NOTHING = Obstacles({}, None, RADIUS)


def wall(x, y):
    return Polygon.box(x, y)


def room(half=5.0):
    near, far, span = (-half - 0.1, -half), (half, half + 0.1), (-half, half)
    return [wall(near, span), wall(far, span), wall(span, near), wall(span, far)]


def people(**tracks):
    """Each as pairs of a time and a position."""
    return People(
        {
            name: (np.array([t for t, _ in rows], float), np.array([p for _, p in rows], complex))
            for name, rows in tracks.items()
        }
    )


def world(*shapes, **tracks):
    named = {f"shape{number}": shape for number, shape in enumerate(shapes)}
    return World(Obstacles(named, None, RADIUS), people(**tracks))


def standing(time=0.0, pose=None):
    return Odometry(time, pose or Pose(), 0j, 0.0)


def scan_of(ranges, time=0.0, **changes):
    """A full turn that starts straight ahead."""
    step = math.tau / max(len(ranges), 1)
    fields = {"angle_min": 0.0, "angle_max": math.tau - step, "angle_increment": step}
    fields |= {"range_min": 0.1, "range_max": 8.0} | changes
    return Scan(time, "laser", ranges=np.array(ranges, float), **fields)


def seen_by(sight, scan, pose=None, mount=None):
    """Gives the sweep of a scan from a robot that stands."""
    path = PoseHistory.through([standing(scan.time - 1, pose)])
    sight.add(scan, mount or Mount(), path)
    return sight.sweep


class Watcher:
    """It scans ten times a second, from wherever it is put."""

    def __init__(self, known=NOTHING, **laser):
        self.settings, self.sight = LaserSettings(**laser), Perception(known)
        self.scans, self._path = 0, []

    @property
    def time(self):
        """Of the last scan."""
        return (self.scans - 1) / 10

    @property
    def tracked_obstacles(self):
        return self.sight.tracked_obstacles(self.time)

    def watch(self, scene, seconds, pose=lambda _: Pose(), correction=None, odometry=None):
        """Gives the most that it tracked at once. It believes itself moved by `correction`."""
        laser, most = Laser(self.settings, scene, self.scans), 0
        self.sight.set_correction(correction or Pose())
        for _ in range(round(seconds * 10)):
            self.scans += 1
            time = self.time
            self._path = [*self._path[-9:], standing(time, (odometry or pose)(time))]
            path = PoseHistory.through(self._path)
            self.sight.add(laser.scan(time, pose(time)), self.settings.mount, path)
            most = max(most, len(self.tracked_obstacles))
        return most


def write_map(path, *boxes):
    """A room of 10 m with these boxes in it, each as x0, x1, y0, y1."""
    grey = np.full((100, 100), 254, np.uint8)
    for x0, x1, y0, y1 in boxes:
        grey[round(y0 * 10) : round(y1 * 10), round(x0 * 10) : round(x1 * 10)] = 0
    Image.fromarray(grey[::-1]).save(path.with_suffix(".png"))
    path.write_text(
        f"image: {path.stem}.png\nresolution: 0.1\norigin: [0, 0, 0]\nfree_thresh: 0.196\n"
    )
    return path


def driven(mission, scene, drive="differential", yaw=0.0, events=None, **laser):
    """The run, its verdict, and the base's true state at each step."""
    base = base_for(mission, BaseSettings(drive, max_angular_speed=1.5, lag=0.1), yaw)
    truths = []
    run = simulate_base(
        mission,
        base,
        DriveSettings(drive),
        events,
        on_step=lambda: truths.append(base.truth),
        laser=Laser(LaserSettings(**laser), scene),
    )
    shapes = scene.obstacles.shapes
    true = replace(mission, regions=mission.regions | shapes, obstacle_names=tuple(shapes))
    return run, assess_in(scene, true, run.trace, run.activations, run.busy_steps), truths
