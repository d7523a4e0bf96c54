"""Tours with time windows: the plan, the closed loop, and the order beside a routing solver's."""

import math
import re
import time
from statistics import median
from unittest import mock

import numpy as np
import yaml

from benchmarks.common import example, header, loaded, row, scaled
from stl_mpc_ros import plan
from stl_mpc_ros.control.navigation.itinerary_controller import ItineraryController
from stl_mpc_ros.control.settings import Settings
from stl_mpc_ros.mission.assessment import assess
from stl_mpc_ros.mpc.mission_problem import assignments_from_start
from stl_mpc_ros.scheduling.scheduler import Scheduler
from stl_mpc_ros.sim.closed_loop import simulate
from stl_mpc_ros.stl.history import History

try:
    import pyvrp
    from pyvrp.stop import FirstFeasible, MaxRuntime, MultipleCriteria
except ImportError:
    pyvrp = None

# Goals, and the widest window in seconds.
GENERATED = ((20, 20), (20, 120), (40, 20), (60, 60), (60, 160), (100, 100))
RIVAL_SECONDS = 10.0
_TICKS = 100  # a second; PyVRP counts in integers
_STOP = re.compile(r"F\[([\d.]+),([\d.]+)\] (?:G\[0,([\d.]+)\] )?(\w+)")


def generated(goals, width):
    """Windows around the arrivals of a tour that always goes on to one of the nearest goals."""
    random = np.random.default_rng([goals, width])
    points, order, now, spans = random.integers(0, 50, (goals + 1, 2)), [0], 0, {}
    while left := [index for index in range(goals + 1) if index not in order]:
        left.sort(key=lambda index: math.dist(points[index], points[order[-1]]))
        order.append(random.choice(left[:2]))
        now += math.ceil(math.dist(*points[order[-2:]])) + 1
        early, late = random.integers(width // 2, size=2)
        spans[order[-1]] = max(0, now - early), now + late
    spans[0] = (now + 70 + width,) * 2
    boxes = np.stack([points - 1, points + 1], axis=-1).tolist()
    formula = " & ".join(f"F[{a},{b}] c{index}" for index, (a, b) in sorted(spans.items()))
    return {
        "dt": 1.0,
        "robustness": "worst_case",
        "end_at_rest": False,
        "robot": {"start": points[0].tolist(), "max_acceleration": 1.0, "max_speed": 1.0},
        "regions": {f"c{index}": {"x": x, "y": y} for index, (x, y) in enumerate(boxes)},
        "tasks": {"main": {"formula": formula}},
    }


class Routing:
    """A tour as a routing problem, at full speed from centre to centre. Stop 0 is the depot."""

    def __init__(self, contents):
        (task,) = contents["tasks"].values()
        stops = {name: (a, b, dwell or 0) for a, b, dwell, name in _STOP.findall(task["formula"])}
        self.names = sorted(stops, key=lambda name: name != "c0")
        self._times = np.array([stops[name] for name in self.names], dtype=float)
        boxes = [contents["regions"][name] for name in self.names]
        self._points = np.mean([[box["x"], box["y"]] for box in boxes], axis=-1)
        apart = np.abs(self._points[:, None] - self._points).max(axis=-1)  # the limit is per axis
        self._travel = apart / contents["robot"]["max_speed"]

    def travel(self, order):
        """As a cell of the table."""
        if sorted({*order, "c0"}) != sorted(self.names):
            return "no tour"
        here, now, total, late = 0, 0.0, 0.0, 0.0
        for stop in [*(self.names.index(name) for name in order if name != "c0"), 0]:
            (opens, closes, dwell), leg = self._times[stop], self._travel[here, stop]
            here, total, now = stop, total + leg, max(now + leg, opens)
            late, now = max(late, now - closes), now + dwell
        return f"{total:.0f} s" + (f", {late:.0f} s late" if late > 1e-6 else "")

    def on_pyvrp(self):
        """Its first feasible order, and its time without that of building the model."""
        times, travel = (np.round(a * _TICKS).astype(int) for a in (self._times, self._travel))
        clients = [
            pyvrp.Client(stop, tw_early=opens, tw_late=closes, service_duration=dwell)
            for stop, (opens, closes, dwell) in enumerate(times)
            if stop
        ]
        places = [pyvrp.Location(*point) for point in self._points]
        robot = pyvrp.VehicleType(tw_late=times[0, 1])
        data = pyvrp.ProblemData(places, clients, [pyvrp.Depot(0)], [robot], [travel], [travel])
        stop = MultipleCriteria([FirstFeasible(), MaxRuntime(RIVAL_SECONDS)])
        result, seconds = timed(pyvrp.solve, data, stop, collect_stats=False)
        (route,) = result.best.routes()
        return [self.names[each.idx + 1] for each in route if each.is_client()], seconds


def our_order(mission):
    """The names of the goals in the order of the schedule, and the time of its search alone."""
    history = History(mission.dt, mission.between_samples)
    history.extend(mission.start_state()[None])
    controller, spent = ItineraryController(mission, history, 0, Settings(), math.inf), []
    search = Scheduler.schedule

    def clocked(*arguments):
        schedule, seconds = timed(search, *arguments)
        spent.append(seconds)
        return schedule

    with mock.patch.object(Scheduler, "schedule", clocked):
        assignments = assignments_from_start(mission, None)[0]
        controller.next_horizon(assignments, mission.start_state(), None, must_review=True)
    return [each.goal.split()[-1] for each in controller.schedule.itinerary.stopovers], sum(spent)


def timed(function, *arguments, **keywords):
    began = time.perf_counter()
    return function(*arguments, **keywords), time.perf_counter() - began


def main(options):
    tours = {f"{goals} goals, {width} s": generated(goals, width) for goals, width in GENERATED}
    if options.tours:
        paths = sorted(options.tours.glob("*.yaml"))
        tours = {path.stem: yaml.safe_load(path.read_text()) for path in paths}
    tours = sorted(tours.items(), key=lambda tour: len(tour[1]["regions"]))
    tours = tours[: scaled(len(tours), options)]
    unit = median(plan(loaded(example("case_study"))).seconds for _ in range(21))
    print(f"The median plan of the case study takes {unit * 1e3:.1f} ms.\n")

    header("Tour", "Goals", "Margin", "Plan", "Case studies", "In closed loop", "Longest step")
    for name, contents in tours:
        found, mission = plan(loaded(contents)), loaded(contents)
        run = simulate(mission)
        row(
            name,
            len(contents["regions"]) - 1,
            f"{found.robustness:.2f} m",
            f"{found.seconds * 1e3:,.0f} ms",
            f"{found.seconds / unit:.0f}",
            f"{assess(mission, run.trace, run.activations).robustness:.2f} m",
            f"{max(run.step_seconds) * 1e3:,.0f} ms",
        )

    print()
    rival = ["PyVRP's first feasible tour", "Its travel", "Our time over PyVRP's"] if pyvrp else []
    header("Tour", "Our order", "Its travel", *rival)
    for name, contents in tours:
        routing = Routing(contents)
        order, ours = our_order(loaded(contents))
        cells = [f"{ours * 1e3:,.1f} ms", routing.travel(order)]
        if pyvrp:
            order, theirs = routing.on_pyvrp()
            cells += [f"{theirs * 1e3:,.1f} ms", routing.travel(order), f"{ours / theirs:.1f}"]
        row(name, *cells)
