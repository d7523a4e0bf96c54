"""One coordinator chooses among 10 to 200 robots that have no physics, and that stop at random."""

import multiprocessing

import numpy as np

from benchmarks.cases.grids import ROBOT, free_cells, team_on, warehouse
from benchmarks.cases.linked_puppet import FreeWays
from benchmarks.cases.orders import ACTIONS, DROP, PICK, Order
from benchmarks.common import header, row, seeds_from, until_interrupted
from benchmarks.long.memory import resident_megabytes
from benchmarks.team.order_book import OrderBook
from benchmarks.team.puppet_shift import STEP, PuppetShift

TEAMS = (100, 10, 20, 50, 200)
SECONDS, ORDERS_AN_HOUR = 1200, 20  # the latter for each robot
ALLOWED = 1.6, (60.0, 240.0)  # a deadline: times the carrying on a free floor, and s more


def drawn_orders(ways, count, random):
    time = 0.0
    while True:
        time += random.exponential(3600 / (ORDERS_AN_HOUR * count))
        source, target = random.choice(ways.cells, 2, replace=False).tolist()
        carrying = PICK + ways.metres(source, target) / ROBOT["max_speed"] + DROP
        seconds = round(ALLOWED[0] * carrying + random.uniform(*ALLOWED[1]))
        regions = {n: {"center": [e.real, e.imag]} for n, e in (("p", source), ("q", target))}
        yield Order(time, "p", "q", seconds, regions=regions)


def run(count, seconds, seed):
    rows, random = warehouse(), np.random.default_rng(seed)
    ways = FreeWays(free_cells(rows), 1.0)
    starts = random.choice(ways.cells, count, replace=False).tolist()
    robots = {f"r{at}": {"start": start, "capacity": 2} for at, start in enumerate(starts)}
    team = team_on(rows, robots, actions=ACTIONS, delay_budget=0.3)
    book, baseline = OrderBook(drawn_orders(ways, count, random), seconds), resident_megabytes()
    shift = PuppetShift(team, ways, seed)
    with until_interrupted():
        while not book.is_over(shift.now):
            shift.step(book)
    figures, ticks = book.figures(shift.now), shift.tick_seconds[: round(seconds / STEP)]
    median, p99 = np.percentile(book.answer_seconds or [np.nan], [50, 99])
    row(
        count,
        *(figures[each] for each in ("Accepted", "Accepted orders on time", "Lost")),
        f"{median / STEP:.3f}",
        f"{p99 / STEP:.2f}",
        f"{np.mean(ticks) / STEP:.1%}",
        f"{np.percentile(ticks, 99) / STEP:.2f}",
        f"{resident_megabytes() - baseline:.0f} MB",
        f"{shift.least_gap:.2f} m",
    )


def main(options):
    header(
        *("Robots", "Accepted", "On time", "Lost", "Median answer / dt", "99th percentile"),
        *("Share of a core", "Tick / dt, 99th percentile", "Memory", "Least gap"),
    )
    for count in TEAMS:  # each in a fresh process, for its memory
        arguments = count, SECONDS * options.scale, seeds_from(1000, 1, options)[0]
        process = multiprocessing.get_context("fork").Process(target=run, args=arguments)
        process.start()
        process.join()
