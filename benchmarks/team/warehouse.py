"""20 robots take a stream of orders for half an hour, with the node's real-time code and every flaw
on, among people, over a bad network, and past a robot that breaks down. pickers.py says how the
people walk."""

import contextlib
import math
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.cases.pickers import Pickers
from benchmarks.cases.warehouse import Warehouse, drawn_orders
from benchmarks.common import header, loaded, row, until_interrupted
from benchmarks.team.flawed_crew import FlawedCrew, at_start
from benchmarks.team.order_book import OrderBook
from benchmarks.team.truth import Truth, deadlocks
from stl_mpc_ros.sim.piloted import as_simulated, ticks_per_step
from stl_mpc_ros.sim.team.host import Host
from stl_mpc_ros.sim.team.mishaps import Mishaps
from stl_mpc_ros.sim.team.network import NetworkSettings
from stl_mpc_ros.world.frames import MOVING

ROBOTS, PEOPLE, SECONDS = 20, 6, 1800
FIRST_SEED = 6000  # the code was developed on lower seeds
NETWORK = NetworkSettings(loss=0.1, delay=0.02, jitter=0.08, repeats=0.05)
BREAKS_AFTER = 1 / 3  # of the run; then the first robot that is deep in an aisle does
WAREHOUSE = Warehouse()


class Shift:
    """Orders come for so many seconds, and it goes on until they have ended."""

    def __init__(self, contents, seconds, seed):
        self.team = as_simulated(loaded(contents), True)
        self._seeds = {name: seed + at for at, name in enumerate(self.team.robots)}
        self._period = self.team.dt / ticks_per_step(self.team.dt)
        self.host = Host(self.team, Mishaps(NETWORK), seed)
        self.book = OrderBook(drawn_orders(WAREHOUSE, seed), seconds)
        self._pickers = Pickers(WAREHOUSE, PEOPLE, seed)
        self._radii = np.array([each.model.radius for each in self.team.robots.values()])
        self._breaks_after, self.broken, self.broke_at = BREAKS_AFTER * seconds, None, math.inf
        self.now, self._rows, self.waits = 0.0, [], []
        self.reasons = {name: [] for name in self.team.robots}  # to stand, at each second

    def run(self, processes, on_minute):
        host, book, truths = self.host, self.book, at_start(self.team)
        self.crew = crew = FlawedCrew(self.team, self._seeds, processes)
        tick, per_second = 0, round(1 / self._period)
        with contextlib.closing(crew), contextlib.closing(host):
            while not book.is_over(now := self.now):
                people = self._walk(now, [truths[name] for name in self.team.robots])
                if self.broken is None and now >= self._breaks_after:
                    self._break_one(now, truths)
                crew.begin(tick, host.arrived(now), truths, people, self.broken)
                host.orders += book.due_orders(now)
                book.note(now, host.tick(now))
                if tick % per_second == 0:
                    self._note_reasons(truths)
                if tick and tick % (60 * per_second) == 0:
                    on_minute()
                reports, truths, deeds = crew.end()
                host.send(reports, now)
                book.note_deeds(deeds)
                tick += 1
                self.now = tick * self._period

    @property
    def truth(self):
        columns = map(np.array, zip(*self._rows, strict=True))
        return Truth(WAREHOUSE, self.team, self._period, *columns)

    def _walk(self, now, truths):
        positions = np.array([each.pose.position for each in truths])
        velocities, pickers = np.array([each.velocity for each in truths]), self._pickers
        pickers.advance_to(now, positions, velocities, self._radii)
        self._rows.append((positions, np.array([e.pose.yaw for e in truths]), pickers.positions))
        return now, pickers.positions, pickers.velocities.copy()

    def _break_one(self, now, truths):
        for name, truth in truths.items():
            if WAREHOUSE.is_deep_in_aisle(truth.pose.position) and abs(truth.velocity) > MOVING:
                self.broken, self.broke_at = name, now
                return

    def _note_reasons(self, truths):
        views = self.host.coordinator.robots
        standing = (name for name, truth in truths.items() if abs(truth.velocity) < MOVING)
        self.waits.append({name: views[name].waits_for for name in standing})
        for name, view in views.items():
            is_met = np.abs(self._pickers.positions - truths[name].pose.position).min() < 1.5
            reason = (
                view.obstacle
                or (view.waits_for and f"it waited for {view.waits_for}")
                or ("a person was near" if is_met else f"it was {view.state}")
            )
            self.reasons[name].append(reason if view.tasks else None)


def longest_standstill(shift, truth):
    """Of a robot that has an order."""
    found = max(
        truth.longest_standstill(name, shift.broke_at if name == shift.broken else shift.now, why)
        for name, why in shift.reasons.items()
    )
    return f"{found.seconds} s, {found.robot} from {found.start} s: {found.why}"


def figures(shift):
    truth, book = shift.truth, shift.book
    found, touched = book.figures(shift.now, shift.broken, truth.is_in_place), []
    kinds = truth.robot_gaps(), truth.wall_gaps(), truth.person_gaps()
    for kind, gaps in zip(("robots", "walls", "people"), kinds, strict=True):
        contacts, least = truth.contacts(gaps)
        touched += contacts
        words = (f"{e.robot} and {e.other} at {e.time:.1f} s, {e.speed:.2f} m/s" for e in contacts)
        found[f"Contacts with {kind}"] = "; ".join([str(len(contacts)), *words])
        found[f"Least gap to {kind}"] = f"{least * 100:.1f} cm"

    def is_met(record):
        own = (each for each in touched if record.robots[-1] in (each.robot, each.other))
        is_clear = not any(record.answered <= each.time <= record.ended for each in own)
        return is_clear and record.delivery(truth.is_in_place) <= record.due

    said = [e for e in book.records.values() if e.result and e.result.verdict == "satisfied"]
    computed = np.percentile(book.answer_seconds or [math.nan], [50, 100]) * 1e3
    broken = shift.broken and f"{shift.broken}, at {shift.broke_at:.0f} s"
    return found | {
        'False "satisfied"': f"{sum(not is_met(each) for each in said)} of {len(said)}",
        "Broken down in an aisle": broken or "none",
        "Errors in a solver": len(shift.crew.errors),
        "Deadlocks": deadlocks(shift.waits),
        "Longest standstill": longest_standstill(shift, truth),
        "Processor time for an answer: median, worst": "{:.0f} ms, {:.0f} ms".format(*computed),
    }


def progress(shift, began):
    found = shift.book.figures(shift.now, shift.broken)
    so_far = "; ".join(f"{name}: {figure}" for name, figure in list(found.items())[:5])
    minutes = (time.monotonic() - began) / 60
    print(f"{shift.now:.0f} s after {minutes:.1f} min. {so_far}", file=sys.stderr, flush=True)


def main(options):
    seed = FIRST_SEED if options.first_seed is None else options.first_seed
    seconds, began = max(round(SECONDS * options.scale), 10), time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        shift = Shift(WAREHOUSE.mission(Path(folder), ROBOTS), seconds, seed)
        try:
            with until_interrupted():
                # With more processes than cores, a core has work while another's robot plans.
                shift.run(2 * os.cpu_count(), lambda: progress(shift, began))
        finally:
            header(f"{ROBOTS} robots and {PEOPLE} people for {shift.now / 60:.3g} minutes", "")
            for name, figure in figures(shift).items():
                row(name, figure)
