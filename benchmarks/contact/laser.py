"""An hour among people in a building that the robot knows only by its laser: time and memory."""

import math
import time
from pathlib import Path
from unittest import mock

import numpy as np
import psutil

from benchmarks.cases.drawn_runs import map_floor
from benchmarks.common import CONFIG, header, loaded, row
from benchmarks.contact.sighted import SLOWDOWN, flaws_with, no_pictures
from benchmarks.long.shift import lap, mission_at, spread
from stl_mpc_ros.mission.parsing.map_file import load_map
from stl_mpc_ros.robot.driving.drives import DriveSettings
from stl_mpc_ros.robot.pilot import Pilot
from stl_mpc_ros.robot.solver.service import Service
from stl_mpc_ros.robot.stack import Stack
from stl_mpc_ros.sim.base import BaseSettings, base_for
from stl_mpc_ros.sim.flaws.localiser import Localiser
from stl_mpc_ros.sim.piloted import simulate_base
from stl_mpc_ros.sim.scene.contact import assess_in
from stl_mpc_ros.sim.scene.laser import Laser, LaserSettings
from stl_mpc_ros.sim.scene.people import People
from stl_mpc_ros.sim.scene.world import World
from stl_mpc_ros.world.obstacles import Obstacles

LASER = LaserSettings(scan_rate=15, scan_beams=1080, scan_angle=math.radians(270))
HOUR, PARTS, WALKERS = 3600, 6, 4
RADIUS = 0.25


class Stopwatch:
    """Times each call of a method. Its log is filled at first, so as not to count as growth."""

    def __init__(self, owner, name, clock, most):
        self._log, self._count, method = np.ones((most, 2)), 0, getattr(owner, name)

        def timed(*arguments, **keywords):
            began = time.perf_counter()
            result = method(*arguments, **keywords)
            self._log[self._count] = clock(), time.perf_counter() - began
            self._count += 1
            return result

        self.patch = mock.patch.object(owner, name, timed)

    def during(self, start, end):
        times, seconds = self._log[: self._count].T
        return seconds[(times >= start) & (times < end)]


def walkers(floor, seconds):
    """They walk from one random place to the next, by the shortest way."""
    random, tracks = np.random.default_rng(0), {}
    for name in map(str, range(WALKERS)):
        node, corners, speed = random.choice(floor.nodes), [], random.uniform(0.8, 1.3)
        while np.abs(np.diff(corners)).sum() < speed * seconds:
            before, node = floor.paths(node)[1], random.choice(floor.nodes)
            corners += (np.array(floor.corners(before, node)) @ [1, 1j]).tolist()
        tracks[name] = np.r_[0, np.abs(np.diff(corners)).cumsum()] / speed, np.array(corners)
    return People(tracks)


def main(options):
    found = sorted(options.maps.rglob("depot.yaml")) if options.maps else []
    path, seconds = Path([*found, CONFIG / "maps/office.yaml"][0]), max(HOUR * options.scale, 60)
    floor = map_floor(path, RADIUS)
    nodes = spread(floor, 4)
    period = round(2 * lap(floor, nodes))
    formula = " & ".join(f"G F[0,{period}] p{index}" for index in range(len(nodes)))
    contents = mission_at(floor, nodes, {"patrol": {"formula": formula}}) | {"prefer": "time"}
    mission = loaded({key: value for key, value in contents.items() if key != "map"})
    world = World(Obstacles({}, load_map(path)[0], RADIUS), walkers(floor, seconds))
    flaws = flaws_with(LASER, 0)
    plant = BaseSettings("differential", max_angular_speed=1.5, lag=flaws.lag, wheels=flaws.wheels)
    base = base_for(mission, plant, 0.0)
    methods = (Stack, "add_scan"), (Pilot, "command"), (Service, "answer")
    watches = [Stopwatch(*each, lambda: base.truth.time, round(25 * seconds)) for each in methods]
    memory, process = {}, psutil.Process()

    def note_memory():
        memory[int(base.truth.time / seconds * PARTS)] = process.memory_info().rss / 2**20

    see, command, step = watches
    with see.patch, command.patch, step.patch, no_pictures():
        run = simulate_base(
            mission,
            base,
            DriveSettings("differential"),
            duration=seconds,
            on_step=note_memory,
            laser=Laser(flaws.laser, world),
            localiser=Localiser(flaws.localiser),
            slowdown=SLOWDOWN,
        )
    header(
        *("Minutes", "A scan's share of its period: mean", "99th percentile"),
        *("A command's: mean", "99th percentile", "Median step", "Longest", "Resident memory"),
    )
    for part in range(PARTS):
        span = np.array([part, part + 1]) * seconds / PARTS
        scans = see.during(*span) * LASER.scan_rate
        shares = (f(each) for each in (scans, command.during(*span) * 20) for f in (np.mean, _p99))
        steps = np.percentile(step.during(*span), [50, 100]) * 1e3
        row(
            " to ".join(f"{each / 60:.0f}" for each in span),
            *(f"{each:.1%}" for each in shares),
            *(f"{each:.0f} ms" for each in steps),
            f"{memory[part]:.0f} MB",
        )
    judged = assess_in(world, mission, run.trace, run.activations, run.busy_steps)
    touches = np.count_nonzero(np.diff((judged.clearance.by_step < 0).astype(int)) > 0)
    print(
        f"\nOn {path.stem}: the patrol is {judged.of_task().verdict.value}; {touches} contacts; "
        f"the least gap is {judged.clearance.distance:.2f} m, to {judged.clearance.obstacle}."
    )


def _p99(values):
    return np.percentile(values, 99)
