"""A team's real nodes on hosts of their own, with kills and network cuts while orders flow."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks.cases.aisle import aisle
from benchmarks.common import ROOT, header, row, scaled
from benchmarks.team.hosts import DDS, Hosts, in_own_network, why_no_hosts

BLOWS = ("cut_robot", "kill_coordinator", "kill_robot", "cut_all")
ROUNDS, ROBOTS = 3, "abc"  # each round has each blow once
CALM, DOWN = 8.0, (1.0, 25.0)  # s between two blows, on average, and that one lasts
_NEXT_ORDER = 5.0  # s, at least, between two for one robot


def trial(robots, blows, seed, down=DOWN, length=3.0):
    """The figures of one run, which takes place in a child process with a network of its own."""
    plan = json.dumps([robots, blows, seed, down, length])
    command = in_own_network(sys.executable, "-m", "benchmarks.team.network", plan)
    done = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, text=True, check=True)
    return json.loads(done.stdout)


def _inside(robots, blows, seed, down, length):
    hosts = Hosts(["stl_fleet", *robots])  # first, as it refuses to run on any other network
    os.environ.update(DDS)
    os.environ.pop("ROS_LOCALHOST_ONLY", None)
    import rclpy

    from benchmarks.team.floor import Floor

    contents = aisle(robots, length)
    contents["robot"] |= {"drive": "differential", "capacity": 1}
    contents["actions"] = {"pick": {"duration": 2, "load": 1}, "drop": {"duration": 2, "load": -1}}
    rclpy.init(args=[])
    with (
        contextlib.closing(hosts),
        tempfile.TemporaryDirectory(prefix="stl_mpc_network_") as folder,
        contextlib.closing(Floor(Path(folder), contents, hosts)) as floor,
    ):
        return _run(floor, hosts, blows, np.random.default_rng(seed), down)


def _run(floor, hosts, blows, random, down):
    ordered_at = {}

    def keep_ordering():
        busy = {floor.sent[task][0] for task in floor.open}
        busy |= {each for each, at in ordered_at.items() if time.monotonic() < at + _NEXT_ORDER}
        for robot in (each for each in floor.robots if each not in busy):
            ordered_at[robot] = time.monotonic()
            rooms = ("west", "east") if floor.position(robot).real < 4 else ("east", "west")
            places = (f"{room}{random.integers(2)}" for room in rooms)
            floor.order(f"o{len(floor.sent)}", robot, *places)

    def states():
        return [floor.keys.get(f"state/{each}") for each in floor.robots]

    def is_whole():
        return all(each in ("idle", "running") for each in states())

    floor.start_simulator()
    for name in ("stl_fleet", *floor.robots):
        floor.start(name)
    floor.until(lambda: is_whole() and all(floor.paths.values()))
    began, unnoticed, recoveries = time.monotonic(), 0, []
    for blow in blows:
        floor.until(lambda: "running" in states(), keep_ordering)
        floor.wait(random.exponential(CALM * down[1] / DOWN[1]), keep_ordering)
        robot, seconds = str(random.choice(floor.robots)), random.uniform(*down)
        killed = {"kill_coordinator": "stl_fleet", "kill_robot": robot}.get(blow)
        if killed:
            floor.kill(killed)
        else:
            hosts.cut("stl_fleet", *(floor.robots if blow == "cut_all" else [robot]))
        floor.wait(seconds, keep_ordering)
        is_noticed = not is_whole()
        unnoticed += seconds > 5 and not is_noticed  # the cut would then be none
        floor.start(killed) if killed else hosts.heal()
        mended = time.monotonic()
        floor.until(is_whole, keep_ordering)
        recoveries += [time.monotonic() - mended] * is_noticed
    with contextlib.suppress(TimeoutError):  # what is still open then counts as lost
        floor.until(lambda: not floor.open)
    floor.wait(1.0)
    results = [each for each in floor.results if each["task"] in floor.sent]
    verdicts = {each["task"]: each["verdict"] for each in results}
    met = [task for task, verdict in verdicts.items() if verdict == "satisfied"]
    return {
        "seconds": time.monotonic() - began,
        "unnoticed": unnoticed,
        "recoveries": recoveries,
        "sent": len(floor.sent),
        "accepted": len(floor.accepted),
        "lost": len(floor.open),
        "satisfied": len(met),
        "not_delivered": sum(not floor.is_delivered(task) for task in met),
        "results_twice": len(results) - len(verdicts),
        "actions": sum(map(len, floor.done.values())),
        "actions_twice": sum(len(each) > 1 for each in floor.done.values()),
        "gaps": floor.least_gaps(),
        "log": floor.log,
    }


def main(options):
    if reason := why_no_hosts():
        print(f"Left out: {reason}")
        return
    seed, count = options.first_seed or 0, scaled(ROUNDS, options)
    blows = np.random.default_rng([seed, 1]).permutation(BLOWS * count).tolist()
    found, counts = trial(ROBOTS, blows, seed), Counter(blows)
    header("Figure", "Value")
    row("Robots, and minutes", f"{len(ROBOTS)}, {found['seconds'] / 60:.1f}")
    row(
        "Kills of the coordinator, and of a robot's node",
        f"{counts['kill_coordinator']}, {counts['kill_robot']}",
    )
    row("Cuts of one robot, and of all", f"{counts['cut_robot']}, {counts['cut_all']}")
    row("Of those, longer than 5 s and not noticed", found["unnoticed"])
    median, longest = np.median(found["recoveries"]), max(found["recoveries"])
    row(
        "From a restart or a healing until all have joined: median, most",
        f"{median:.1f} s, {longest:.1f} s",
    )
    row(
        "Orders sent, accepted, satisfied",
        f"{found['sent']}, {found['accepted']}, {found['satisfied']}",
    )
    row("Orders lost", found["lost"])
    row("Satisfied, but not delivered", found["not_delivered"])
    row("Results that came twice", found["results_twice"])
    row("Actions done, and done twice", f"{found['actions']}, {found['actions_twice']}")
    row("Least gap between robots, and to a wall", "{:.2f} m, {:.2f} m".format(*found["gaps"]))


if __name__ == "__main__":
    print(json.dumps(_inside(*json.loads(sys.argv[1]))))
