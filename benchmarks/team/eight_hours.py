"""A whole shift of the warehouse's orders on itineraries, with random delays and a breakdown. The
same orders go to the coordinator's choice of robot, and to the nearest free one."""

import multiprocessing
import signal
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.cases.linked_puppet import FreeWays
from benchmarks.cases.warehouse import drawn_orders
from benchmarks.common import header, loaded, row, until_interrupted
from benchmarks.long.memory import resident_megabytes
from benchmarks.team.order_book import OrderBook
from benchmarks.team.puppet_shift import PuppetShift
from benchmarks.team.warehouse import BREAKS_AFTER, FIRST_SEED, ROBOTS, WAREHOUSE

SECONDS, MARKS = 8 * 3600, 32  # the figures so far are kept after each of so many equal parts
CELL = 0.25  # m
POLICIES = {"The coordinator chooses": False, "The nearest free robot": True}


class Shift(PuppetShift):
    def __init__(self, team, seconds, seed, takes_nearest):
        self._team, self._ways = team, FreeWays(WAREHOUSE.free_cells(CELL), CELL)
        super().__init__(team, self._ways, seed)
        choose = self._nearest_free if takes_nearest else None
        self.book = OrderBook(drawn_orders(WAREHOUSE, seed), seconds, choose)
        self._breaks_after = BREAKS_AFTER * seconds

    def run(self, until):
        while self.now < until and not self.book.is_over(self.now):
            if self.broken is None and self.now >= self._breaks_after:
                moving = (each for each in self.robots.values() if each.speed)
                deep = (each.name for each in moving if WAREHOUSE.is_deep_in_aisle(each.position))
                self.broken = next(deep, None)
            self.step(self.book)

    def _nearest_free(self, order):
        """Of those with no order and with the skills, by the length of the way."""
        busy = {each.robots[-1] for each in self.book.open.values()} | {self.broken}
        able = (n for n, each in self._team.robots.items() if set(order.needs) <= set(each.can))
        shelf = WAREHOUSE.shelves[order.source]
        return min(
            (name for name in able if name not in busy),
            key=lambda name: self._ways.metres(self.robots[name].position, shelf),
            default=None,
        )


def run(pipe, team, seconds, seed, takes_nearest):
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    shift, memory = Shift(team, seconds, seed, takes_nearest), []
    for mark in range(1, MARKS + 1):
        shift.run(seconds * mark / MARKS if mark < MARKS else float("inf"))
        memory.append(resident_megabytes())
        gained = memory[-1] - memory[(mark - 1) // 2]
        figures = {"Hours": f"{shift.now / 3600:.2f}"} | shift.book.figures(shift.now, shift.broken)
        figures["Least gap between two robots"] = f"{shift.least_gap:.2f} m"
        figures["The coordinator's share of a core"] = f"{sum(shift.tick_seconds) / shift.now:.1%}"
        figures["Memory gained in the second half"] = f"{gained:.0f} MB"
        figures["Processor time"] = f"{time.process_time() / 60:.1f} min"
        pipe.send(figures)


def main(options):
    seed = FIRST_SEED if options.first_seed is None else options.first_seed
    context, pipes, workers, columns = multiprocessing.get_context("fork"), [], [], []
    with tempfile.TemporaryDirectory() as folder:
        team = loaded(WAREHOUSE.mission(Path(folder), ROBOTS))
    for takes_nearest in POLICIES.values():
        pipe, far_end = context.Pipe(duplex=False)
        arguments = far_end, team, SECONDS * options.scale, seed, takes_nearest
        workers.append(context.Process(target=run, args=arguments, daemon=True))
        workers[-1].start()
        far_end.close()
        pipes.append(pipe)
    try:
        with until_interrupted():
            for _ in range(MARKS):
                columns = [each.recv() for each in pipes]
                so_far = (e[key] for e in columns for key in list(e)[:3])
                print(*so_far, sep="; ", file=sys.stderr, flush=True)
    finally:
        for worker in workers:
            worker.kill()
        header("", *POLICIES)
        for name in columns[0] if columns else ():
            row(name, *(each[name] for each in columns))
