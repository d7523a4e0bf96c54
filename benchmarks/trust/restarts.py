"""SIGKILLs of the real node, or of its solver, at random moments of a shift of deliveries."""

import contextlib
import math
from collections import defaultdict

import numpy as np
import psutil

from benchmarks.common import header, row, scaled
from benchmarks.trust.ward import PLACES, ZONE, order, ward

KILLS, SPEED, OPEN_ORDERS = 50, 3.0, 3
RUNNING = 3.0  # s of wall time between two kills, on average, once the node answers


class Staff:
    """They send orders, and do each action once, however often it is asked for under its id."""

    def __init__(self, site, random):
        self._site, self._random, self._read = site, random, 0
        self.sent, self.is_ordering = {}, True  # each order's time, source and deadline
        self.done = defaultdict(dict)  # by task and action: each id, with its time and place
        self._due, self._ordered_at = {}, 0.0
        self.asked_again = self.after_leaving = 0

    @property
    def accepted(self):
        return {each["task"] for each in self._site.heard["admission"] if each["accepted"]}

    @property
    def open(self):
        return self.accepted - {each["task"] for each in self._site.heard["result"]}

    def work(self):
        site, now = self._site, self._site.now
        arrivals = site.heard["arrival"]
        for at, each in enumerate(arrivals[self._read :], self._read):
            if each["id"] in self.done[each["task"], each["action"]]:
                self.asked_again += 1
                self.after_leaving += arrivals[at - 1]["id"] != each["id"]
            self._due[each["id"]] = each, now + self._random.uniform(1, 5)
        self._read = len(arrivals)
        for request, (each, due) in list(self._due.items()):
            if due <= now:
                del self._due[request]
                self.done[each["task"], each["action"]].setdefault(request, site.path[-1])
                site.publish("action_done", request)
        if self.is_ordering and len(self.open) < OPEN_ORDERS and now > self._ordered_at + 5:
            name, source = f"o{len(self.sent)}", str(self._random.choice(list("abc")))
            self.sent[name], self._ordered_at = (
                (now, source, int(self._random.integers(40, 200))),
                now,
            )
            site.publish("task", order(name, *self.sent[name][1:]))

    def lateness(self, task):
        """In s, by the truth; infinite if it was not delivered."""
        began, source, seconds = self.sent[task]
        stops = [
            (self.done[task, action], PLACES[at])
            for action, at in (("pick", source), ("drop", "lab"))
        ]
        if not all(
            done and math.dist(next(iter(done.values()))[1:], at) <= 0.3 for done, at in stops
        ):
            return math.inf
        return next(iter(stops[1][0].values()))[0] - began - seconds


def main(options):
    random, kills = np.random.default_rng(options.first_seed or 0), {"node": 0, "solver": 0}
    with ward("restarts") as site:
        planner = {
            "journal": site.folder / "robot.db",
            "resume_on_start": True,
            "use_sim_time": True,
        }
        site.start("sim_robot_node", clock_speed=SPEED, lag=0.1, odom_rate=20.0)
        site.start("stl_mpc_node", **planner)
        staff = Staff(site, random)
        for _ in range(scaled(KILLS, options)):
            if random.random() < 0.8:  # or else it comes while the node is still starting
                site.until(lambda: site.keys.get("state") == "running", staff.work)
            site.wait(random.exponential(RUNNING), staff.work)
            if random.random() < 0.3 and (solvers := site.solver()):
                kills["solver"] += 1
                with contextlib.suppress(psutil.NoSuchProcess):
                    solvers[0].kill()
            else:
                kills["node"] += 1
                site.processes["stl_mpc_node"].kill()
                site.processes["stl_mpc_node"].wait()
                site.start("stl_mpc_node", **planner)
        staff.is_ordering = False
        site.until(lambda: site.keys.get("state") == "running", staff.work)
        with contextlib.suppress(AssertionError):  # what is still open then counts as lost
            site.until(lambda: not staff.open, staff.work)
        site.wait(1.0)
        has_rule, load = "robustness/rule" in site.keys, site.keys["load"]
    results = [each for each in site.heard["result"] if each["task"] in staff.sent]
    late = {each["task"]: staff.lateness(each["task"]) for each in results}
    # An order may wait for a node that is starting, and a confirmation for one that is down.
    false = [e for e in results if e["verdict"] == "satisfied" and late[e["task"]] > 0]
    harsh = [e for e in results if e["verdict"] == "violated" and late[e["task"]] <= 0]
    _, x, y = np.array(site.path).T
    in_zone = (np.clip(x, *ZONE["x"]) == x) & (np.clip(y, *ZONE["y"]) == y)
    header("Figure", "Value")
    row("Kills of the node, and of its solver", f"{kills['node']}, {kills['solver']}")
    row("Orders accepted", len(staff.accepted))
    row("Of those, lost", len(staff.open))
    for verdict in ("satisfied", "violated", "undecided"):
        row(
            f"Ended {verdict}",
            len({each["task"] for each in results if each["verdict"] == verdict}),
        )
    row("Results that came twice", len(results) - len(late))
    row("Actions done", sum(map(len, staff.done.values())))
    row(
        "Actions repeated", sum(len(each) > 1 for each in staff.done.values()) + staff.after_leaving
    )
    row("Asked for again under the same id, as the confirmation met no node", staff.asked_again)
    row("Satisfied, but late or not delivered", len(false))
    row("Violated, though the staff were in time", len(harsh))
    row("The rule still stands, and samples that break it", f"{has_rule}, {in_zone.sum()}")
    row("Load at the end", load)
