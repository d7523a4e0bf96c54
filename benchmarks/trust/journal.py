"""What the journal costs the real node: answers and commands with and without it, and a restart
after few orders and after many."""

import json
import time

import numpy as np

from benchmarks.common import header, row, scaled
from benchmarks.trust.ward import order, ward
from stl_mpc_ros import load_mission
from stl_mpc_ros.mission.journal.store import Journal
from stl_mpc_ros.mission.parsing.orders import read_order
from stl_mpc_ros.robot.journal.keeper import Keeper
from stl_mpc_ros.robot.solver import requests
from stl_mpc_ros.robot.solver.service import Service

ANSWERS, ROUNDS, ORDERS, RESTARTS = 40, 3, 10_000, 5
PERIOD = 0.05  # s between two commands


def answers(site, count, **parameters):
    """The seconds that each answer takes, and those between two commands."""
    site.start("stl_mpc_node", **parameters)
    site.until(lambda: site.keys.get("state") == "running")
    site.wait(1.0)
    heard, took, site.commands = site.heard["admission"], [], []
    for number in range(count):
        before, began = len(heard), time.monotonic()
        site.publish("task", order(f"o{before}", "abc"[number % 3], 900))
        site.until(lambda: heard[before:])  # noqa: B023
        assert heard[before]["accepted"]
        took.append(heard[before]["heard"] - began)
        site.wait(0.11)
        if number >= 2:  # so that three are open
            site.publish("stl_mpc/cancel_task", f"o{before - 2}")
        site.wait(0.12)
    gaps = np.diff(site.commands)
    site.stop("stl_mpc_node")
    return took, gaps.tolist()


def after_orders(site, count):
    """A journal in which so many orders were carried out, each with an action."""
    mission, path = load_mission(site.mission), site.folder / f"{count}.db"
    keeper, state, now = (
        Keeper(Journal(path), Service().submit),
        [1, 0, 1, 0],
        time.time() - 2 * count,
    )
    keeper.submit([requests.Load(mission, is_recorded=True), requests.Observe(state, time=now)])
    for number in range(count):
        action = "drop" if number % 2 else "pick"
        text = json.dumps({"tasks": {f"o{number}": {"formula": f"F[0,60] (lab & {action})"}}})
        batch, reply = [requests.Offer(read_order(text, mission), True, now)], None
        while reply is None or not reply.results:
            now += mission.dt
            reply = keeper.submit([*batch, requests.Observe(state, time=now)]).result()
            batch = [requests.Confirm(each.id) for each in reply.command.arrivals]
        assert reply.results[0][0].verdict == "satisfied"
    keeper.close()
    return path


def restart(site, path):
    began = time.monotonic()
    site.start("stl_mpc_node", journal=path)
    site.until(lambda: "robustness/rule" in site.keys)
    seconds = time.monotonic() - began
    site.stop("stl_mpc_node")
    site.wait(0.3)
    return seconds


def main(options):
    with ward("journal") as site:
        site.start("sim_robot_node", lag=0.1)
        took, gaps = {"without": [], "with": []}, {"without": [], "with": []}
        for number in range(ROUNDS):
            for name, keys in (
                ("without", {}),
                ("with", {"journal": site.folder / f"r{number}.db"}),
            ):
                seconds, between = answers(site, max(scaled(ANSWERS, options), 3), **keys)
                took[name] += seconds
                gaps[name] += between
        header(
            "Journal",
            "Answer: median",
            "Longest",
            "Commands",
            "Over two periods apart",
            "Longest gap",
        )
        for name, each in took.items():
            cells = (f"{value * 1e3:.0f} ms" for value in (np.median(each), max(each)))
            late = sum(gap > 2 * PERIOD for gap in gaps[name])
            row(name, *cells, len(gaps[name]), late, f"{max(gaps[name]) * 1e3:.0f} ms")
        ratio = np.median(took["with"]) / np.median(took["without"])
        print(f"\nWith the journal, an answer takes {ratio:.2f} times as long.\n")
        paths = {
            count: after_orders(site, count) for count in (10, max(scaled(ORDERS, options), 20))
        }
        times = np.median(
            [[restart(site, e) for e in paths.values()] for _ in range(RESTARTS)], axis=0
        )
        header("Orders in the journal", "Its size", "From the start to the first plan", "Ratio")
        for (count, path), seconds in zip(paths.items(), times, strict=True):
            size = f"{path.stat().st_size / 1e6:.2f} MB"
            row(count, size, f"{seconds:.2f} s", f"{seconds / times[0]:.2f}")
