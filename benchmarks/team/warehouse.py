"""20 robots pick and drop for half an hour, with the node's real-time code and every flaw on, among
people, over a bad network, and past a robot that breaks down. Then each works alone, with the same
orders, flaws, people and coordinator. pickers.py says how the people walk."""

import contextlib
import math
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.cases.pickers import Pickers
from benchmarks.cases.warehouse import Warehouse
from benchmarks.common import header, loaded, row
from benchmarks.contact.sighted import on_all_cores
from benchmarks.long.orders import share
from benchmarks.team.flawed_crew import FlawedCrew, at_start
from benchmarks.team.order_book import OrderBook
from benchmarks.team.truth import Truth, deadlocks
from stl_mpc_ros.sim.piloted import as_simulated, ticks_per_step
from stl_mpc_ros.sim.team.host import Host
from stl_mpc_ros.sim.team.mishaps import Mishaps
from stl_mpc_ros.sim.team.network import NetworkSettings
from stl_mpc_ros.world.frames import MOVING

ROBOTS, PEOPLE, SECONDS = 20, 6, 1800
FIRST_SEED = 5000  # the code was developed on seeds below 1,000
NETWORK = NetworkSettings(loss=0.1, delay=0.02, jitter=0.08, repeats=0.05)
BREAKS_AFTER = 1 / 3  # of the run; then the first robot that is deep in an aisle does
ALONE, LEAST_ALONE = 1 / 6, 120  # of the run, and s: for how long each robot works alone
WAREHOUSE = Warehouse()


class Shift:
    """One run. `seeds` has each robot's own."""

    def __init__(self, contents, seeds, seed):
        self.team, self._seeds = as_simulated(loaded(contents), True), seeds
        self._period = self.team.dt / ticks_per_step(self.team.dt)
        self.host = Host(self.team, Mishaps(NETWORK), seed)
        self.book, self._pickers = (
            OrderBook(WAREHOUSE, self.team, seeds),
            Pickers(WAREHOUSE, PEOPLE, seed),
        )
        self._radii = np.array([each.model.radius for each in self.team.robots.values()])
        self.broken, self.broke_at = None, math.inf
        self._rows, self.waits = [], []
        self.reasons = {name: [] for name in self.team.robots}  # to stand, at each second

    def run(self, seconds, breaks_after=math.inf, processes=0, on_minute=lambda *_: None):
        host, truths, per_second = self.host, at_start(self.team), round(1 / self._period)
        self.crew = crew = FlawedCrew(self.team, self._seeds, processes)
        with contextlib.closing(crew), contextlib.closing(host):
            for tick in range(seconds * per_second):
                now = tick * self._period
                people = self._walk(now, [truths[name] for name in self.team.robots])
                if self.broken is None and now >= breaks_after:
                    self._break_one(now, truths)
                crew.begin(tick, host.arrived(now), truths, people, self.broken)
                host.orders += self.book.take(now, host.tick(now))
                if tick % per_second == 0:
                    self._note_reasons(truths)
                if (tick + 1) % (60 * per_second) == 0:
                    on_minute(self, now + self._period)
                reports, truths = crew.end()
                host.send(reports, now)
        return self

    @property
    def truth(self):
        columns = map(np.array, zip(*self._rows, strict=True))
        return Truth(WAREHOUSE, self.team, self._period, *columns)

    @property
    def done(self):
        """The orders that the coordinator said were delivered, in time or late."""
        ended = (each for each in self.book.attempts.values() if each.result is not None)
        return [each for each in ended if each.result.verdict == "satisfied" or each.result.late]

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
                self.book.strike(name)
                return

    def _note_reasons(self, truths):
        views = self.host.coordinator.robots
        standing = (name for name, truth in truths.items() if abs(truth.velocity) < MOVING)
        self.waits.append({name: views[name].waits_for for name in standing})
        for name, view in views.items():
            is_met = np.abs(self._pickers.positions - truths[name].pose.position).min() < 1.5
            self.reasons[name].append(
                view.obstacle
                or (view.waits_for and f"it waited for {view.waits_for}")
                or ("a person was near" if is_met else f"it was {view.state}")
            )


def progress(shift, now, began):
    truth = shift.truth
    kinds = truth.robot_gaps(), truth.wall_gaps(), truth.person_gaps()
    contacts = ", ".join(str(len(truth.contacts(each)[0])) for each in kinds)
    print(
        f"{now:.0f} s after {(time.monotonic() - began) / 60:.1f} min: {len(shift.done)} orders "
        f"done; contacts {contacts}; longest standstill {in_words(longest_standstill(shift, now))}",
        file=sys.stderr,
        flush=True,
    )


def longest_standstill(shift, seconds):
    truth, until = shift.truth, {shift.broken: shift.broke_at}
    return max(
        truth.longest_standstill(name, until.get(name, seconds), reasons)
        for name, reasons in shift.reasons.items()
    )


def in_words(standstill):
    return f"{standstill.seconds} s, {standstill.robot} from {standstill.start} s: {standstill.why}"


def figures(shift, seconds):
    truth, attempts = shift.truth, list(shift.book.attempts.values())
    found, touched = {}, []
    kinds = truth.robot_gaps(), truth.wall_gaps(), truth.person_gaps()
    for kind, gaps in zip(("robots", "walls", "people"), kinds, strict=True):
        contacts, least = truth.contacts(gaps)
        touched += contacts
        words = (f"{e.robot} and {e.other} at {e.time:.1f} s, {e.speed:.2f} m/s" for e in contacts)
        found[f"Contacts with {kind}"] = "; ".join([str(len(contacts)), *words])
        found[f"Least gap to {kind}"] = f"{least * 100:.1f} cm"

    def is_on_time(attempt):
        return truth.delivery(attempt, shift.crew.done_at) <= attempt.due

    def is_met(attempt):
        own = (each for each in touched if attempt.robot in (each.robot, each.other))
        is_clear = not any(attempt.answered <= each.time <= attempt.ended for each in own)
        return is_clear and is_on_time(attempt)

    answered = [each for each in attempts if each.answer is not None]
    last_tries = {(each.robot, each.number): each for each in answered}.values()
    # Those that are still under way, and not yet due, count neither way.
    settled = [e for e in answered if e.is_accepted and min(e.ended, e.due) < seconds]
    said = [e for e in settled if e.result is not None and e.result.verdict == "satisfied"]
    computed = np.percentile(shift.host.answer_seconds or [math.nan], [50, 100]) * 1e3
    waited = np.percentile([e.answered - e.sent for e in answered] or [math.nan], [50, 100])
    broken = shift.broken and f"{shift.broken}, at {shift.broke_at:.0f} s"
    return found | {
        "Broken down in an aisle": broken or "none",
        "Errors in a solver": len(shift.crew.errors),
        "Deadlocks": deadlocks(shift.waits),
        "Longest standstill": in_words(longest_standstill(shift, seconds)),
        "Orders accepted at once": share(e.is_accepted for e in answered if e.tries == 1),
        "Accepted in the end": share(each.is_accepted for each in last_tries),
        "Never answered": sum(e.answer is None and e.sent < seconds - 30 for e in attempts),
        "Done": len(shift.done),
        "Accepted orders on time": share(map(is_on_time, settled)),
        "Said to be satisfied": len(said),
        'False "satisfied"': sum(not is_met(each) for each in said),
        "Processor time for an answer: median, worst": "{:.0f} ms, {:.0f} ms".format(*computed),
        "From an order to its answer: median, worst": "{:.2f} s, {:.2f} s".format(*waited),
    }


def durations(shift):
    """Of each order that was done, from its first try, by robot and number."""
    attempts = shift.book.attempts
    return {
        (e.robot, e.number): e.ended - attempts[f"{e.robot}_{e.number}_1"].sent for e in shift.done
    }


def alone(contents, name, seeds, seed, seconds):
    contents = contents | {"robots": {name: contents["robots"][name]}}
    found = durations(Shift(contents, seeds, seed).run(seconds))
    print(f"{name} alone: {len(found)} orders done", file=sys.stderr, flush=True)
    return found


def report_run(shift, seconds):
    header(f"{ROBOTS} robots and {PEOPLE} people for {seconds / 60:.3g} minutes", "")
    for name, figure in figures(shift, seconds).items():
        row(name, figure)
    print()


def report_throughput(shift, seconds, free):
    """`free` has each robot's durations alone. There, an order that is cut off does not count."""
    hours = (ROBOTS * seconds - max(seconds - shift.broke_at, 0)) / 3600
    rates = [3600 * len(each) / sum(each.values()) for each in free if each]
    together, by_itself = len(shift.done) / hours, np.mean(rates or [math.nan])
    crowded = durations(shift)
    same = np.reshape([(crowded[k], e[k]) for e in free for k in e if k in crowded], (-1, 2))
    header(
        *("Orders an hour for each working robot", "Alone", "Ratio"),
        *("Orders done in both runs", "Their time over that alone"),
    )
    ratio = f"{same[:, 0].sum() / same[:, 1].sum():.2f}" if len(same) else "none"
    row(f"{together:.1f}", f"{by_itself:.1f}", f"{together / by_itself:.2f}", len(same), ratio)


def main(options):
    seed = FIRST_SEED if options.first_seed is None else options.first_seed
    seconds, began = max(round(SECONDS * options.scale), 10), time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        contents = WAREHOUSE.mission(Path(folder), ROBOTS)
        seeds = {name: seed + at for at, name in enumerate(contents["robots"])}
        # With more processes than cores, a core has work while another's robot plans.
        shift, processes = Shift(contents, seeds, seed), 2 * os.cpu_count()
        try:
            shift.run(seconds, BREAKS_AFTER * seconds, processes, lambda *e: progress(*e, began))
        finally:  # a run that is interrupted still has its figures
            report_run(shift, len(shift.waits))
        each_for = max(round(ALONE * seconds), min(LEAST_ALONE, seconds))
        free = on_all_cores(alone, [(contents, name, seeds, seed, each_for) for name in seeds])
    report_throughput(shift, seconds, free)
