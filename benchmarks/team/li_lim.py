"""Li and Lim's pickups and deliveries: the assignment alone, and as a mission for a whole team."""

import csv
import itertools
import math
import time
from typing import NamedTuple

import numpy as np

from benchmarks.common import header, loaded, row, scaled
from stl_mpc_ros.arrays import POSITION, as_complex
from stl_mpc_ros.fleet.orders.assigner import EFFORT, SEARCH_SHARE
from stl_mpc_ros.mission.team import member_views
from stl_mpc_ros.routing.budget import Budget
from stl_mpc_ros.scheduling.assignment.problem import Carrier, Job, RoundStop
from stl_mpc_ros.scheduling.assignment.round import Round
from stl_mpc_ros.scheduling.assignment.search import Search, urgency_in_batch
from stl_mpc_ros.sim.team.run import simulate_team
from stl_mpc_ros.sim.team.verdict import assess_team

try:
    import pyvrp
except ImportError:
    pyvrp = None

GENERATED = (30, 120, 400)  # the widths of the windows
DRIVEN = ("lr101", "lrc105", "lr201", "windows of 120")  # as missions
ROBOT = {"max_speed": 1, "max_acceleration": 1, "radius": 0.2}
HALTING = 5  # s of each service that are left to a robot, to stop and to set off
_TICKS = 1000  # in a unit; PyVRP counts in integers


class Site(NamedTuple):
    """A row of an instance. The first is the depot."""

    number: int
    x: int
    y: int
    load: int
    opens: int
    closes: int
    service: int
    pickup: int
    delivery: int


class Instance(NamedTuple):
    name: str
    vehicles: int
    capacity: int
    sites: list
    best: tuple = (None, None)  # the vehicles and the distance

    @property
    def orders(self):
        return [(each, self.sites[each.delivery]) for each in self.sites if each.delivery]

    @property
    def distances(self):
        points = np.array([complex(each.x, each.y) for each in self.sites])
        return np.abs(points[:, None] - points)


def instances(folder):
    if folder is None:
        yield from map(generated, GENERATED)
        return
    for best in csv.DictReader((folder / "best.csv").read_text().splitlines()):
        first, *lines = (folder / f"{best['instance']}.txt").read_text().strip().splitlines()
        sites = [Site(*map(int, each.split())) for each in lines]
        known = int(best["vehicles"]), float(best["distance"])
        yield Instance(best["instance"], *map(int, first.split()[:2]), sites, known)


def generated(width, orders=30):
    """A vehicle with nothing else to do could serve each order."""
    random, sites = np.random.default_rng(width), [Site(0, 30, 30, 0, 0, 520 + width, 0, 0, 0)]
    for pick in range(1, 2 * orders, 2):
        (here, there), load = random.integers(60, size=(2, 2)).tolist(), int(random.integers(5, 30))
        opens = int(random.integers(45, 300))
        later = opens + 10 + math.ceil(math.dist(here, there))
        sites.append(Site(pick, *here, load, opens, opens + width, 10, 0, pick + 1))
        sites.append(Site(pick + 1, *there, -load, later, later + width, 10, pick, 0))
    return Instance(f"windows of {width}", 15, 100, sites)


def checked_distance(instance, routes):
    """None unless each order is served once, by one vehicle, in order, in time and within its
    capacity. It shares no code with the solvers."""
    sites, total = instance.sites, 0.0
    if sorted(itertools.chain(*routes)) != list(range(1, len(sites))):
        return None
    for route in routes:
        clock, aboard = 0.0, set()
        for before, site in itertools.pairwise(sites[each] for each in (0, *route, 0)):
            leg = math.hypot(site.x - before.x, site.y - before.y)
            total, clock = total + leg, max(clock + before.service + leg, site.opens)
            if clock > site.closes + 1e-9 or (site.pickup and site.pickup not in aboard):
                return None
            aboard = aboard - {site.pickup} if site.pickup else aboard | {site.number}
            if sum(sites[each].load for each in aboard) > instance.capacity:
                return None
    return total if len(routes) <= instance.vehicles else None


def our_routes(instance):
    """With the coordinator's costs, effort and seed."""
    orders, jobs = instance.orders, []
    for job, pair in enumerate(orders):
        pick, drop = (
            RoundStop(e.number, e.opens, e.closes, e.service, e.load, job=job) for e in pair
        )
        way = pick, drop._replace(urgency=urgency_in_batch(len(orders)))
        jobs.append(Job((way,), range(instance.vehicles)))
    depot = RoundStop(0, due=instance.sites[0].closes)
    carrier = Carrier(instance.distances.tolist(), depot, end=depot, capacity=instance.capacity)
    search = Search(jobs, Budget(EFFORT * SEARCH_SHARE))
    solution = search.solve([Round.of(carrier)] * instance.vehicles, range(len(jobs)))
    return [[stop.place for stop in e.stops[1:-1]] for e in solution.rounds if e.stops[1:-1]]


def rival_routes(instance, seconds):
    def times(site):
        return site.opens * _TICKS, site.closes * _TICKS, site.service * _TICKS

    orders, travel = instance.orders, np.ceil(instance.distances * _TICKS).astype(int)
    data = pyvrp.ProblemData(
        [pyvrp.Location(each.x, each.y) for each in instance.sites],
        [],
        [pyvrp.Depot(0)],
        [
            pyvrp.VehicleType(
                instance.vehicles, [instance.capacity], tw_late=times(instance.sites[0])[1]
            )
        ],
        [travel],
        [travel],
        shipments=[
            pyvrp.Shipment(a.number, b.number, *times(a), *times(b), [a.load]) for a, b in orders
        ],
    )
    end = time.process_time() + seconds
    found = pyvrp.solve(data, lambda _: time.process_time() > end, collect_stats=False).best
    return [
        [orders[e.idx][e.is_delivery()].number for e in route if not e.is_depot()]
        for route in found.routes()
    ]


def as_mission(instance):
    """A unit is a metre or a second. The robots stand round the depot, clear of the sites."""
    depot, *sites = instance.sites
    grid = itertools.product(np.arange(-8.5, 9, 1.5).tolist(), repeat=2)
    starts = [[depot.x + x, depot.y + y] for x, y in sorted(grid, key=lambda e: math.hypot(*e))]
    starts = [e for e in starts if all(math.dist(e, site[1:3]) > 1.4 for site in sites)]

    def action(site):
        return f"{'pick' if site.load > 0 else 'drop'}_{abs(site.load)}_{site.service}"

    def goal(site):
        window = f"[{site.opens},{site.closes + site.service}]"  # for the end of the service
        return f"{window} (s{site.number} & {action(site)})"

    def order(pick, drop):
        """Where the windows leave the order open, the robot keeps out of the drop until it has
        picked up."""
        is_open = drop.opens <= pick.closes and pick[1:3] != drop[1:3]
        return f"({f'!s{drop.number} U' if is_open else 'F'}{goal(pick)}) & F{goal(drop)}"

    return {
        "dt": 0.5,
        "robot": ROBOT | {"capacity": instance.capacity},
        "robots": {f"r{at}": {"start": e} for at, e in enumerate(starts[: instance.vehicles])},
        "regions": {f"s{e.number}": {"center": [e.x, e.y], "radius": 0.4} for e in sites},
        "actions": {
            action(e): {"duration": max(e.service - HALTING, 0), "load": e.load} for e in sites
        },
        "tasks": {f"o{a.number}": {"formula": order(a, b)} for a, b in instance.orders},
    }


def cells(instance, routes):
    """The vehicles, the distance, and its excess over the best known."""
    distance, best = checked_distance(instance, routes), instance.best[1]
    if distance is None:
        return ["", "not all served", ""], math.nan
    excess = distance / best - 1 if best else math.nan
    return [len(routes), f"{distance:.1f}", f"{excess:+.1%}" if best else ""], excess


def drive(instance, planned):
    team, began = loaded(as_mission(instance)), time.process_time()
    run = simulate_team(team)
    seconds, judged = time.process_time() - began, assess_team(team, member_views(team), run)
    paths = (as_complex(each.trace.states[:, POSITION]) for each in run.runs.values())
    driven = [np.abs(np.diff(each)).sum() for each in paths]
    met = sum(result.verdict.value == "satisfied" for _, _, result in run.results)
    row(
        *(instance.name, len(instance.orders), met, judged.verdict.value),
        len({robot for _, robot, _ in run.results if robot}),
        f"{sum(driven):.0f} m",
        f"{sum(driven) / (instance.best[1] or planned) - 1:+.1%}",
        f"{judged.separation.distance:.2f} m",
        f"{seconds:.0f} s",
    )


def main(options):
    every, excesses, planned = list(instances(options.li_lim)), [], {}
    every, columns = every[: scaled(len(every), options)], ["Vehicles", "Distance", "Excess"]
    rival = [f"PyVRP's {each.lower()}" for each in columns] * bool(pyvrp)
    header("Instance", "Best known", "Processor time", *columns, *rival)
    for instance in every:
        began = time.process_time()
        solutions, seconds = [our_routes(instance)], time.process_time() - began
        solutions += [rival_routes(instance, seconds)] if pyvrp else []
        texts, excess = zip(*(cells(instance, each) for each in solutions), strict=True)
        excesses.append(excess)
        planned[instance.name] = checked_distance(instance, solutions[0])
        best = "{}, {:.1f}".format(*instance.best) if options.li_lim else ""
        row(instance.name, best, f"{seconds:.2f} s", *itertools.chain(*texts))
    if options.li_lim:
        means = (f"{each:+.2%}" for each in np.mean(excesses, axis=0))
        print(f"\nThe mean excess is {', and for PyVRP '.join(means)}.")

    print()
    header(
        *("As a mission", "Orders", "On time", "Verdict", "Robots used", "Driven"),
        *("Over the best known" if options.li_lim else "Over our routes", "Least gap", "Time"),
    )
    for instance in (each for each in every if each.name in DRIVEN):
        drive(instance, planned[instance.name])
