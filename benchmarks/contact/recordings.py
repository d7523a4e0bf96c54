"""Recordings of real lasers, played to the node's stack: what it tracks, and takes for contacts."""

import bisect
import cmath
import math
from dataclasses import dataclass, field, replace

import numpy as np

from benchmarks.cases.walkers import SPEED, View, passes_through
from benchmarks.common import header, row
from stl_mpc_ros.robot.driving.drives import Twist
from stl_mpc_ros.sensing.laser.scan import Scan
from stl_mpc_ros.sim.scene.laser import Laser, LaserSettings
from stl_mpc_ros.sim.scene.world import World
from stl_mpc_ros.traces.replay.player import Player
from stl_mpc_ros.traces.replay.readings import BaseOdometry, readings_in
from stl_mpc_ros.traces.replay.robot import recorded_robot
from stl_mpc_ros.traces.replay.survey import survey_of
from stl_mpc_ros.traces.transforms import TransformBuffer
from stl_mpc_ros.world.frames import Odometry, Pose
from stl_mpc_ros.world.obstacles import Obstacles
from stl_mpc_ros.world.shapes import Circle, Polygon

RADII = {
    "turtlebot3": 0.124,
    "turtlebot4": 0.175,
    "neato": 0.17,
    "rover": 0.25,
}  # by a name's start
BASE = {"drive": "differential", "max_speed": 1.0, "max_acceleration": 0.9, "max_angular_speed": 3}
SAME_TRACK = 0.5  # m from where a tracked obstacle was expected
FORWARD = 0.2  # m/s
FREE_AHEAD, FREE_BESIDE = 0.5, 0.1  # m from the rim, for a way that is free


@dataclass
class Recording:
    name: str
    readings: list  # of (time of arrival, content)
    radius: float
    frame: str = "odom"  # the odometry's; a localiser is left out
    transforms: TransformBuffer = field(default_factory=TransformBuffer)
    has_odometry: bool = True

    def player(self):
        return Player(BASE | {"radius": self.radius}, self.frame, self.transforms)

    def views(self):
        """Each scan that has odometry before it, by the scan's identity."""
        bases = [each for _, each in self.readings if isinstance(each, BaseOdometry)]
        bases.sort(key=lambda each: each.odometry.time)
        times, views = [each.odometry.time for each in bases], {}
        for _, scan in self.readings:
            if isinstance(scan, Scan) and (index := bisect.bisect(times, scan.time)):
                odometry, _, base = bases[index - 1]
                mount = self.transforms.lookup(base, scan.frame)
                pose = odometry.at(scan.time).pose @ (mount.pose if mount else Pose())
                views[id(scan)] = View(scan, pose, -1 if mount and mount.tilt > 2 else 1)
        return views


def load(path):
    radius = next((r for name, r in RADII.items() if path.name.startswith(name)), 0.2)
    if not survey_of(readings_in(path, [])).odometry:
        scans = [(t, each) for t, _, each in readings_in(path, []) if isinstance(each, Scan)]
        return Recording(path.stem, with_standing_odometry(scans), radius, has_odometry=False)
    robot = recorded_robot(path)
    readings = [(t, each) for t, topic, each in robot.readings() if topic != robot.pose_topic]
    return Recording(path.stem, readings, radius, robot.frames.frame, robot.transforms)


def with_standing_odometry(scans):
    times = np.arange(scans[0][0] - 0.5, scans[-1][0], 0.05).tolist()
    standing = [(t, BaseOdometry(Odometry(t, Pose(), 0j, 0.0), "odom", "base_link")) for t in times]
    return sorted(standing + scans, key=lambda each: each[0])


def generated(seconds):
    """A round of a furnished hall with an RPLIDAR's dropouts, and an LDS-01's scans from there."""
    random = np.random.default_rng(0)
    walls = [((-5, 5), (y, y + 0.1)) for y in (-4, 4)] + [((x, x + 0.1), (-4, 4)) for x in (-5, 5)]
    legs = random.uniform(3, 3.8, 16) * np.exp(1j * random.uniform(0, math.tau, 16))
    shapes = [Polygon.box(*each) for each in walls]
    shapes += [Circle((each.real, each.imag), 0.03) for each in legs]
    world = World(Obstacles({str(index): each for index, each in enumerate(shapes)}, None, 0.0))

    def truth(time):
        angle = 0.2 * time
        return Odometry(time, Pose(cmath.rect(1.5, angle), angle + math.pi / 2), 0j, 0.2)

    def scans(settings, no_echo):
        laser = Laser(settings, world)
        for time in np.arange(1, seconds, 1 / settings.scan_rate).tolist():
            scan = laser.scan(time, truth(time).pose)
            is_lost = (scan.ranges >= scan.range_max) | (random.random(len(scan.ranges)) < 0.1)
            ranges = np.where(is_lost, no_echo, scan.ranges)
            yield time + 0.05, replace(scan, time=time + 0.03, ranges=ranges)

    readings = list(scans(LaserSettings(scan_rate=8, scan_beams=720), math.inf))
    for time in np.arange(0.5, seconds, 0.05).tolist():
        odometry = replace(truth(time), velocity=0.3 * truth(time).pose.heading)
        readings.append((time, BaseOdometry(odometry, "odom", "base_link")))
    yield Recording("generated RPLIDAR", sorted(readings, key=lambda each: each[0]), 0.175)
    short = list(scans(LaserSettings(scan_rate=5, scan_range=3.5), 0.0))
    yield Recording("generated LDS-01", with_standing_odometry(short), 0.124, has_odometry=False)


def follow_tracks(recording):
    """The player at the end, each sweep's time and hits, and each track's (time, position)s."""
    player, sweeps, paths, expected = recording.player(), [], [], {}
    perception = player.stack.pilot.perception
    for received, content in recording.readings:
        if not player.add(received, content):
            continue
        time = perception.sweep.time
        sweeps.append((time, perception.sweep.hits))
        tracked_obstacles = perception.tracked_obstacles(time)
        pairs = sorted(
            (abs(place + velocity * (time - then) - position), path, index)
            for path, (then, place, velocity) in expected.items()
            for index, position in enumerate(tracked_obstacles.positions)
        )
        owners = {}
        for distance, path, index in pairs:
            if distance < SAME_TRACK and index not in owners and path not in owners.values():
                owners[index] = path
        expected = {}
        for index, position in enumerate(tracked_obstacles.positions):
            if index not in owners:
                owners[index] = len(paths)
                paths.append([])
            paths[owners[index]].append((time, position))
            expected[owners[index]] = time, position, tracked_obstacles.velocities[index]
    return player, sweeps, paths


def count_standing(paths, sweeps):
    """A walker is elsewhere 1.5 to 3 s earlier and later. So a track is on a thing that stands if,
    along most of its path, most scans of both those spans have a hit within 0.4 m."""
    times = [time for time, _ in sweeps]

    def is_occupied(place, start):
        span = sweeps[bisect.bisect(times, start) : bisect.bisect(times, start + 1.5)]
        return 2 * sum((abs(hits - place) < 0.4).any() for _, hits in span) > len(span)

    def is_standing(path):
        votes = [is_occupied(at, t - 3) and is_occupied(at, t + 1.5) for t, at in path[::3]]
        return 2 * sum(votes) > len(votes)

    return sum(map(is_standing, paths))


def tracking_delays(recording, views, passes, has_legs):
    """For each pass in which a track follows the walker, the seconds until it does. It must have
    their place and velocity, and keep them in half of the scans that are left."""
    player, random = recording.player(), np.random.default_rng(1)
    perception, sightings = player.stack.pilot.perception, {each: [] for each in passes}
    for received, content in recording.readings:
        view = views.get(id(content))
        walk = view and next((each for each in passes if each.holds(content.time)), None)
        player.add(received, walk.cast_into(view, has_legs, random) if walk else content)
        if walk:
            tracked_obstacles = perception.tracked_obstacles(content.time)
            is_near = abs(tracked_obstacles.positions - walk.at(content.time)) < SAME_TRACK
            is_along = abs(tracked_obstacles.velocities - SPEED * walk.direction) < 0.6 * SPEED
            sightings[walk].append((content.time - walk.start, (is_near & is_along).any()))
    delays = []
    for seen in sightings.values():
        flags = [is_followed for _, is_followed in seen]
        if any(flags) and np.mean(flags[flags.index(True) :]) >= 0.5:
            delays.append(seen[flags.index(True)][0])
    return delays


def forward_allowed(recording):
    """For each scan with a free way ahead, whether the safety filter lets the robot set off."""
    player, views, answers = recording.player(), recording.views(), []
    length, width = recording.radius + FREE_AHEAD, recording.radius + FREE_BESIDE
    for received, content in recording.readings:
        player.add(received, content)
        if view := views.get(id(content)):
            hits = view.hits
            if not ((hits.real > 0) & (hits.real < length) & (abs(hits.imag) < width)).any():
                answers.append(player.allowed(Twist(FORWARD)).velocity.real > 0.95 * FORWARD)
    return answers


def main(options):
    if options.recordings:
        paths = sorted(options.recordings.iterdir())
        recordings = [load(each) for each in paths if each.is_dir() or each.suffix == ".bag"]
    else:
        recordings = list(generated(max(60 * options.scale, 15)))
    header(
        *("Recording", "Seconds", "Movers begun a minute", "Followed", "On things that stand"),
        *("Contacts", "Faults", "Walker tracked: a disc", "Two legs"),
    )
    for recording in (each for each in recordings if each.has_odometry):
        player, sweeps, paths = follow_tracks(recording)
        minutes, views = player.seconds / 60, recording.views()
        passes = passes_through(list(views.values()))
        walkers = [tracking_delays(recording, views, passes, legs) for legs in (False, True)]
        row(
            recording.name,
            f"{player.seconds:.0f}",
            f"{player.tracks_per_minute:.0f}",
            f"{len(paths) / minutes:.0f}",
            f"{count_standing(paths, sweeps) / minutes:.1f}",
            player.contacts.count,
            f"{player.faulty.count}, {player.faulty.share:.1%} of the time",
            *(
                f"{len(each)} of {len(passes)}" + (f", in {np.median(each):.1f} s" if each else "")
                for each in walkers
            ),
        )
    print()
    header("Scans only", "Scans with a free way ahead", f"{FORWARD} m/s forward is allowed")
    for recording in (each for each in recordings if not each.has_odometry):
        answers = forward_allowed(recording)
        row(recording.name, len(answers), f"{np.mean(answers or [0]):.0%}")
