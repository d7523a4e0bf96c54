"""Gaps to obstacles with every flaw on, with the real-time code that the node runs."""

import contextlib
import math
import tempfile
import time
from dataclasses import dataclass, replace
from pathlib import Path
from unittest import mock

import numpy as np

from benchmarks.cases.trips import DEADLINES, WORLDS, trip
from benchmarks.common import CONFIG, header, loaded, row, scaled, seeds_from
from benchmarks.contact.sighted import SLOWDOWN, finely, no_pictures, on_all_cores, trip_of
from stl_mpc_ros.robot.driving.drives import DriveSettings
from stl_mpc_ros.robot.safety.surroundings import Surroundings
from stl_mpc_ros.robot.solver.requests import Load
from stl_mpc_ros.robot.solver.service import Service
from stl_mpc_ros.robot.supervisor import Supervisor
from stl_mpc_ros.sim.base import BaseSettings
from stl_mpc_ros.sim.flaws.sets import drawn_flaws
from stl_mpc_ros.sim.rehearsal import Rehearsal
from stl_mpc_ros.sim.scene.world import World
from stl_mpc_ros.world.frames import AT_REST

RUNS, FIRST_SEED = 1000, 100_000  # the code was developed on seeds below 10,000
COMPARED, TIMED = 200, 100  # of those trips: without the flaws, and against the clock
PERIOD = 0.05  # s between commands
FLAWED, IDEAL, UNSIGHTED, BLIND = "every flaw", "ideal sensors", "no laser", "a blind planner"
_AFTERMATH = 8.0  # s past the deadline or the result, to see the robot stop
_STAND = 1.0  # s at rest after which a trip that has arrived or has its result is over


@dataclass
class Outcome:
    seed: int
    world: str
    deadline: str
    gap: float
    seconds: float  # until it truly arrived
    satisfied: bool  # it truly arrived in time, with no contact
    is_false: bool  # the node said "satisfied" of a trip that was not
    reduced: float  # share of the commands
    filter_seconds: np.ndarray


def blind_controller():
    """One that is told of no obstacle."""
    service = Service()

    def blinded(request):
        if not isinstance(request, Load):
            return request
        return Load(replace(request.mission, obstacle_names=(), map=None))

    return lambda batch: service.submit([blinded(each) for each in batch])


def is_in_goal(journey, positions):
    (left, right), (bottom, top) = (journey.mission["regions"]["goal"][axis] for axis in "xy")
    x, y = np.real(positions), np.imag(positions)
    return (left <= x) & (x <= right) & (bottom <= y) & (y <= top)


def ending(journey):
    """A trip ends once nothing more can come of it."""
    moved_at = 0.0

    def is_over(truth, results):
        nonlocal moved_at
        if abs(truth.velocity) > AT_REST:
            moved_at = truth.time
        if results and truth.time > results[0][0] + _AFTERMATH:
            return True
        is_done = bool(results) or is_in_goal(journey, truth.pose.position)
        return is_done and truth.time >= moved_at + _STAND

    return is_over


def driven(journey, mission, seed, kind):
    plant = BaseSettings(max_angular_speed=1.5, seed=seed, **journey.base)
    settings = DriveSettings(journey.base["drive"], 1.5, journey.reverse)
    rehearsal, flaws = Rehearsal(plant, settings, journey.yaw), drawn_flaws(seed)
    if kind in (FLAWED, IDEAL):
        plant = replace(plant, lag=max(plant.lag, flaws.lag))
        rehearsal = replace(rehearsal, base=plant, world=World(mission.obstacles))
    if kind == FLAWED:
        rehearsal = replace(rehearsal.with_flaws(flaws), slowdown=SLOWDOWN)
    # The follower steers along what is near, so it must be blinded too.
    unaware = mock.patch.object(Surroundings, "gap_and_normal", lambda *_: (np.inf, 0j))
    with unaware if kind == BLIND else contextlib.nullcontext(), no_pictures():
        return rehearsal.run(
            mission,
            duration=mission.tasks[0].specification.steps * mission.dt + _AFTERMATH,
            submit=blind_controller() if kind == BLIND else None,
            is_over=ending(journey),
        )


def outcome(seed, maps, kind, is_hurried=False):
    """Only a robot that hurries shows what the flaws cost in time."""
    filter_seconds, limit = [], Supervisor.limit

    def timed(*arguments, **keywords):
        began = time.perf_counter()
        decision = limit(*arguments, **keywords)
        filter_seconds.append(time.perf_counter() - began)
        return decision

    with tempfile.TemporaryDirectory() as folder, mock.patch.object(Supervisor, "limit", timed):
        journey = trip(seed, Path(folder), maps)
        mission = loaded(journey.mission | ({"prefer": "time"} if is_hurried else {}))
        run = driven(journey, mission, seed, kind)
    times, path = finely(trip_of(run))
    gaps = journey.distance(np.c_[path.real, path.imag]) - mission.robot.radius
    start = run.activations[0].start if run.activations else 0
    due = (start + mission.tasks[0].specification.steps) * mission.dt + 1e-6
    seconds = times[is_in_goal(journey, path)].min(initial=math.inf)
    claims = [at + 1e-6 for at, result in run.results if result.verdict == "satisfied"]
    return Outcome(
        seed,
        journey.world,
        journey.deadline,
        gaps.min(),
        seconds,
        seconds <= due and gaps.min() >= 0,
        any(seconds > min(at, due) or gaps[times <= at].min() < 0 for at in claims),
        run.reduced_share,
        np.array(filter_seconds),
    )


def report(name, outcomes):
    if not outcomes:
        return
    gaps, commands = np.array([o.gap for o in outcomes]), [len(o.filter_seconds) for o in outcomes]
    row(
        name,
        len(outcomes),
        np.count_nonzero(gaps < 0),
        np.count_nonzero(gaps < 0.02),
        f"{gaps.min() * 100:.1f} cm",
        sum(each.satisfied for each in outcomes),
        sum(each.is_false for each in outcomes),
        f"{np.dot([each.reduced for each in outcomes], commands) / max(sum(commands), 1):.1%}",
    )


def report_times(seeds, maps):
    ideal, flawed = (
        np.array([o.seconds for o in on_all_cores(outcome, [(s, maps, kind, True) for s in seeds])])
        for kind in (IDEAL, FLAWED)
    )
    both = np.isfinite(ideal + flawed)
    header(
        *("Easy trips in a hurry", "Arrive with ideal sensors", "With every flaw"),
        *("Time over the ideal, where both arrive: in all", "Median", "90th percentile"),
    )
    ratios = ["none"] * 3
    if both.any():
        shares = np.percentile(flawed[both] / ideal[both], [50, 90])
        ratios = [f"{each:.2f}" for each in (flawed[both].sum() / ideal[both].sum(), *shares)]
    row(len(seeds), np.isfinite(ideal).sum(), np.isfinite(flawed).sum(), *ratios)


def main(options):
    maps = tuple(sorted((options.maps or CONFIG / "maps").rglob("*.yaml")))
    seeds = seeds_from(FIRST_SEED, RUNS, options)
    header(
        *("Trips", "Runs", "Contacts", "Under 2 cm", "Least gap", "Satisfied"),
        *('False "satisfied"', "Commands reduced"),
    )
    flawed = on_all_cores(outcome, [(seed, maps, FLAWED) for seed in seeds])
    for deadline in DEADLINES:
        report(deadline, [each for each in flawed if each.deadline == deadline])
    easy = [each for each in flawed if each.deadline == "easy"]
    for world in WORLDS:
        report(f"easy, {world}", [each for each in easy if each.world == world])
    report("all", flawed)
    by_kind, count = {FLAWED: flawed}, scaled(COMPARED, options)
    report(f"the first {count}", flawed[:count])
    for kind, name in ((UNSIGHTED, "with no flaw and no laser"), (BLIND, f"and with {BLIND}")):
        by_kind[kind] = on_all_cores(outcome, [(seed, maps, kind) for seed in seeds[:count]])
        report(f"those, {name}", by_kind[kind])
    if wrong := [each.seed for each in flawed if each.gap < 0 or each.is_false]:
        print(f"\nSeeds with a contact or a false verdict: {', '.join(map(str, wrong))}")
    print()
    report_times([each.seed for each in easy[: scaled(TIMED, options)]], maps)
    print()
    header("Filter's share of a command period", "Mean", "99th percentile", "99.9th")
    for kind in (FLAWED, BLIND):
        shares = np.concatenate([each.filter_seconds for each in by_kind[kind]]) / PERIOD
        cells = shares.mean(), *np.percentile(shares, [99, 99.9])
        row(f"with {kind}", *(f"{each:.1%}" for each in cells))
