"""A whole shift on a map: steps as periods grow, a patrol with alarms, and a day's timetable."""

import math
import multiprocessing
import os
import time
from itertools import pairwise
from unittest import mock

import numpy as np

from benchmarks.cases.drawn_runs import DT, map_floor
from benchmarks.cases.trips import _box
from benchmarks.common import CONFIG, header, loaded, row, scaled
from benchmarks.long.maps import planned
from stl_mpc_ros import Controller
from stl_mpc_ros.mission.assessment import assess
from stl_mpc_ros.mpc.lp.solvers import SOLVER_VARIABLE
from stl_mpc_ros.sim.closed_loop import simulate

ROBOT = {"max_speed": 1.2, "max_acceleration": 0.5}
PACE = 0.8 * ROBOT["max_speed"]  # of the drives that show that the deadlines can be met
SHIFT, ON_SCIPY = 8 * 3600, 200  # s
CHARGING, ATTENDING = 60, 20  # s
AFTER_EVENT = 10  # steps


def spread(floor, count, reach=math.inf):
    """Nodes with room around them, each the farthest by path from those before it."""
    roomy = floor.nodes[floor.gaps(floor.point(floor.nodes)) > 0.4]
    points = floor.point(roomy)
    nodes = [roomy[np.linalg.norm(points - points.mean(axis=0), axis=1).argmin()]]
    roomy = roomy[floor.paths(nodes[0])[0][roomy] < reach]
    while len(nodes) < count:
        nodes.append(roomy[np.min([floor.paths(n)[0][roomy] for n in nodes], axis=0).argmax()])
    return nodes


def lap(floor, nodes):
    """The seconds of a drive that stops at each node in turn, and returns."""
    legs = (floor.corners(floor.paths(a)[1], b) for a, b in pairwise([*nodes, nodes[0]]))
    return DT * sum(len(floor.drive(c, lambda _: PACE, ROBOT["max_acceleration"])) for c in legs)


def mission_at(floor, nodes, tasks):
    """The robot starts at p0."""
    points = floor.point(np.array(nodes)).round(2)
    regions = {f"p{index}": _box(point, 0.5) for index, point in enumerate(points)}
    robot = ROBOT | {"radius": floor.radius, "start": points[0].tolist()}
    return floor.keys | {"dt": DT, "robot": robot, "regions": regions, "tasks": tasks}


def patrol(floor, minutes):
    nodes = spread(floor, 4, reach=25.0)
    assert lap(floor, nodes) < 60 * minutes
    formula = " & ".join(f"G F[0,{minutes}min] p{index}" for index in range(len(nodes)))
    return mission_at(floor, nodes, {"patrol": {"formula": formula}})


def patrol_with_alarms(floor):
    """The mission and its events. A robot that never stops lapping meets every deadline without
    knowing them: an alarm can be reached from anywhere, and a period holds a lap and an alarm."""
    nodes, random = spread(floor, 7), np.random.default_rng(0)
    farthest = max(floor.paths(node)[0][floor.nodes].max() for node in nodes)
    deadline = math.ceil(farthest / PACE) + 30
    period = math.ceil(lap(floor, nodes[:5]) + 2 * deadline + ATTENDING + 2 * CHARGING)
    rounds = [f"G F[0,{share * period:g}] p{1 + at}" for at, share in enumerate((1, 1.5, 2, 3))]
    tasks = {
        "patrol": {"formula": " & ".join([*rounds, f"G F[0,{4 * period}] G[0,{CHARGING}] p0"])}
    }
    for site in (5, 6):
        formula = f"F[0,{deadline}] G[0,{ATTENDING}] p{site}"
        tasks[f"attend{site}"] = {"event": f"alarm{site}", "priority": 1, "formula": formula}
    events, now = [], 20
    while now + deadline + ATTENDING < SHIFT:
        events.append((f"alarm{random.integers(5, 7)}", now))
        now += period + round(random.exponential(period / 2))
    return mission_at(floor, nodes, tasks), events


def timetable(floor, hours):
    """Five minutes at another place in every two hours."""
    spans = (f"[{120 * slot}min,{120 * slot + 115}min]" for slot in range(math.ceil(hours / 2)))
    formula = " & ".join(f"F{span} G[0,5min] p{(at + 1) % 6}" for at, span in enumerate(spans))
    return mission_at(floor, spread(floor, 6), {"day": {"formula": formula}}) | {"dt": 0.1}


def measured(name, contents, events, seconds):
    """Prints a row, and gives the median of all steps and of those at which the robot moves."""
    mission, began = loaded(contents), time.perf_counter()
    Controller(mission)
    construction = time.perf_counter() - began

    events = [each for each in events if each[1] < seconds]
    mission, clock = loaded(contents), [time.perf_counter()]  # loaded anew, so no cache is warm
    run = simulate(mission, events, seconds, on_step=lambda: clock.append(time.perf_counter()))
    steps = np.array(run.step_seconds)
    moving = steps[np.abs(run.trace.states[1:, 1::2]).max(axis=1) > 0.03]
    medians = np.median(steps), np.median(moving) if len(moving) else math.nan
    # By the clock, which counts the work of taking the event too.
    after = [np.diff(clock)[round(at / DT) :][:AFTER_EVENT].max() for _, at in events]
    found = assess(mission, run.trace, run.activations)
    row(
        name,
        f"{seconds / 60:.0f} min",
        len(events),
        sum(each.verdict == "violated" for each in found.of_task().findings),
        f"{found.clearance.distance:.2f} m",
        *(f"{each * 1e3:.2f} ms" if each > 0 else "" for each in medians),
        *(f"{each * 1e3:,.0f} ms" for each in (construction, steps[0], steps.max())),
        f"{max(after) * 1e3:,.0f} ms" if after else "",
        f"{seconds / (clock[-1] - clock[0]):,.0f}",
    )
    return np.array(medians)


def table(floor, durations):
    header(
        *("Patrol", "Run", "Alarms", "Obligations missed", "Least gap", "Median step", "Moving"),
        *("Construction", "First step", "Longest", "After an alarm", "Times real time"),
    )
    short = measured("Every 5 min", patrol(floor, 5), [], durations[0])
    long = measured("Every 50 min", patrol(floor, 50), [], durations[1])
    measured("Five periods, and alarms", *patrol_with_alarms(floor), durations[2])
    ratio, moving = long / short
    print(f"\nTen times the period takes {ratio:.2f} times the median step", end="")
    print(f", and {moving:.2f} times while moving." if moving > 0 else ".")


def main(options):
    found = sorted(options.maps.rglob("warehouse.yaml")) if options.maps else []
    # The example's doors need a smaller robot.
    path, radius = (found[0], 0.4) if found else (CONFIG / "maps" / "office.yaml", 0.18)
    floor = map_floor(path, radius)
    print(f"On the {path.stem} map:\n")
    table(floor, [scaled(seconds, options) for seconds in (1200, 3600, SHIFT)])
    print("\nWithout highspy:\n")
    with mock.patch.dict(os.environ, {SOLVER_VARIABLE: "scipy"}):
        table(floor, [max(30, scaled(ON_SCIPY, options))] * 3)

    print()
    header("Timetable at dt 0.1 s", "Steps", "Satisfied", "Plan", "Peak memory")
    hours = 2 * scaled(12, options)
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        is_met, seconds, memory, steps = pool.apply(planned, [timetable(floor, hours)])
    row(
        f"{hours} h",
        f"{steps:,}",
        "yes" if is_met else "no",
        f"{seconds:.1f} s",
        f"{memory:.0f} MB",
    )
