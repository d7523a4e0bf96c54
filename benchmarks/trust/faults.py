"""Verdicts and contacts through faults, judged from the base's true path.

Each run is a trip past a keep-out zone, which a standing rule or the task itself forbids. Distances
here use none of the package's code.
"""

import cmath
import math
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from benchmarks.cases.trips import _box, _shape_distance, trip
from benchmarks.common import CONFIG, header, loaded, row, scaled
from benchmarks.contact.sighted import on_all_cores
from benchmarks.trust.watched import PERIOD, Watched
from stl_mpc_ros.world.frames import Pose

RUNS, FIRST_SEED = 200, 300_000  # the code was developed on seeds below 10,000
FAULTS = ("freeze", "lost link", "second odometry", "cancel", "correction")
LONGEST, TIMEOUT = 3.0, 0.5  # s of a freeze or a lost link, and of the base's command timeout
_SPARE = 20.0  # s added to the deadline, for what a fault costs
_NEAR = 0.4  # m from the zone, within which the wheels slip into it


@dataclass
class Outcome:
    fault: str
    has_timeout: bool
    verdicts: list  # of each result, with whether the truth bears out a "satisfied"
    gap: float
    depth: float  # m in the zone beyond what a slip put it there

    @property
    def last_trip(self):
        """Those before it were cancelled."""
        return next((each for each in self.verdicts[::-1] if each[0] == "go"), None)


class Faulty(Watched):
    is_frozen = hears = obeys = False
    second = None  # the frame of another node's odometry, and how fast that drifts off
    starts = 0

    @property
    def trips(self):
        return [result for result, *_ in self.results if result.task == "go"]

    def start(self):
        self.stack.trigger("start")
        self.starts += 1

    def sense(self):
        if not self.hears:
            return
        super().sense()
        if self.second is not None:
            offset, rate = self.second
            self.second = offset + rate * PERIOD * (abs(offset) < 0.3), rate
            other = self.base.odometry.seen_from(Pose(offset))
            self.stack.add_odometry(other.at(self.now + 0.002), "odom", "base_link", self.now)

    def tick(self, now):
        return None if self.is_frozen else super().tick(now)

    def drive(self, output):
        if self.obeys and output != (None, None):
            super().drive(output)

    def recover(self):
        self.is_frozen, self.hears, self.obeys = False, True, True

    def slip(self, by):
        """The wheels do not notice, and the localiser does with its next pose."""
        self.base.push(by)
        self.base.odometry_frame = self.base.odometry_frame @ Pose(-by)


def case(seed, folder, random):
    """A trip that can be made, its mission with the zone, and the zone."""
    maps = (CONFIG / "maps" / "office.yaml",)
    while (journey := trip(seed, folder, maps)).deadline not in ("tight", "easy"):
        seed += 4_000_000
    contents, half = journey.mission, random.uniform(0.15, 0.4)
    start, goal = contents["robot"]["start"], contents["regions"]["goal"]
    ends = np.array([start, [np.mean(goal["x"]), np.mean(goal["y"])]])
    # As near to the middle of the way as leaves room to pass it.
    middles = ends.mean(axis=0) + random.normal(size=(2000, 2)) * np.linspace(0.1, 9, 2000)[:, None]
    is_free = journey.distance(middles) > 1.5 * half + contents["robot"]["radius"] + 0.2
    is_free &= np.linalg.norm(middles[:, None] - ends, axis=2).min(axis=1) > 1.5 * half + 0.4
    zone = _box(middles[is_free.argmax()], half)
    deadline = math.ceil(float(contents["tasks"]["go"]["formula"][4:].split("]")[0]) + _SPARE)
    tasks = {"go": {"event": "start", "formula": f"F[0,{deadline}] goal"}}
    if random.random() < 0.5:
        tasks["rule"] = {"formula": "G !zone"}
    else:
        tasks["go"]["formula"] += f" & G[0,{deadline}] !zone"
    changes = {"regions": contents["regions"] | {"zone": zone}, "tasks": tasks, "frame": "map"}
    mission = loaded(contents | changes | ({"prefer": "time"} if random.random() < 0.5 else {}))
    return replace(journey, mission=mission), ends, zone, deadline


def strike(robot, fault, zone, random):
    """Gives how deep in the zone it has put the robot."""
    if fault == "second odometry":
        robot.second = 0j, cmath.rect(random.uniform(0.02, 0.3), random.uniform(0, math.tau))
    elif fault == "cancel":
        robot.stack.cancel()
        robot.run(random.uniform(0.1, LONGEST))
        robot.start()
    elif fault == "correction":
        here, (low, high) = robot.path()[-1], np.transpose([zone["x"], zone["y"]])
        depth = random.uniform(0.01, 0.1)
        robot.slip(complex(*(np.clip(here, low + depth, high - depth) - here)))
        return depth
    else:
        lost = random.integers(1, 4) if fault == "lost link" else 3  # a bit for each direction
        robot.is_frozen, robot.hears, robot.obeys = fault == "freeze", not lost & 1, not lost & 2
        robot.run(random.uniform(0.2, LONGEST))
        robot.recover()
    return 0.0


def outcome(seed):
    random, fault = np.random.default_rng([seed, 2]), FAULTS[seed % len(FAULTS)]
    with tempfile.TemporaryDirectory() as folder:
        journey, ends, zone, deadline = case(seed, Path(folder), random)
    has_timeout = random.random() < 0.75
    plant = journey.base | {"command_timeout": TIMEOUT if has_timeout else math.inf}
    plant["input"] = str(random.choice(["cmd_vel", "cmd_accel"]))
    robot = Faulty(journey.mission, plant, journey.yaw, journey.reverse)
    robot.recover()
    robot.run(1)
    robot.start()
    # The metres from the goal at which a fault strikes.
    left = list(math.dist(*ends) * random.uniform(0.05, 0.95, 1 if fault == "correction" else 2))
    put_in = 0.0
    while robot.now < 3 * deadline and len(robot.trips) < robot.starts:
        robot.run(PERIOD)
        here = np.array([robot.base.truth.state[::2]])
        is_due = left and math.dist(here[0], ends[1]) < max(left)
        if fault == "correction":
            is_due = left and _shape_distance([zone], here)[0] < _NEAR
        if is_due:
            left.remove(max(left))
            put_in = max(put_in, strike(robot, fault, zone, random))
    robot.stack.cancel()
    robot.run(6)
    goal, radius = _box(ends[1], 0.25), journey.mission.robot.radius

    def is_true(task, began, ended):
        path = robot.path(began, ended)
        keeps_out = task == "go" and len(journey.mission.tasks) > 1
        keeps_out = keeps_out or _shape_distance([zone], path).min() >= 0
        arrives = _shape_distance([goal], robot.path(began, began + deadline)).min() <= 0
        return keeps_out and (arrives or task == "rule") and journey.distance(path).min() >= radius

    path = robot.path()
    return Outcome(
        fault,
        has_timeout,
        [(r.task, r.verdict.value, is_true(r.task, *times)) for r, *times in robot.results],
        float(journey.distance(path).min() - radius),
        max(-float(_shape_distance([zone], path).min()) - put_in, 0.0),
    )


def report(name, outcomes):
    verdicts = [each for outcome in outcomes for each in outcome.verdicts]
    guarded = [each for each in outcomes if each.has_timeout]
    others = [each for each in outcomes if not each.has_timeout]
    row(
        name,
        len(outcomes),
        sum(("go", "satisfied", True) in each.verdicts for each in outcomes),
        sum(verdict == "satisfied" and not is_true for _, verdict, is_true in verdicts),
        sum(each.last_trip == ("go", "undecided", True) for each in outcomes),
        *(f"{sum(e.gap < 0 for e in some)} of {len(some)}" for some in (guarded, others)),
        f"{max((each.depth for each in guarded), default=0) * 100:.0f} cm",
    )


def main(options):
    seeds = range(FIRST_SEED, FIRST_SEED + scaled(RUNS, options))
    outcomes = on_all_cores(outcome, [(seed,) for seed in seeds])
    header(
        "Fault",
        "Runs",
        "Trips satisfied",
        'False "satisfied"',
        "Undecided, but met",
        "Contacts with a timeout",
        "Without one",
        "Deepest in the zone",
    )
    for fault in FAULTS:
        report(fault, [each for each in outcomes if each.fault == fault])
    report("all", outcomes)
