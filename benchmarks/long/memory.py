"""The controller's memory over many orders, and the size of an itinerary."""

import json
import pickle
import resource
from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks.cases.drawn_runs import DT, map_floor
from benchmarks.common import CONFIG, header, loaded, row, scaled
from benchmarks.long.orders import places
from stl_mpc_ros.control.piloted_controller import PilotedController
from stl_mpc_ros.mission.parsing.orders import read_order

ORDERS, STOPS = 10_000, 100


def resident_megabytes():
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 2**20


def controller_for(floor, start, formula, regions=()):
    robot = {"start": start, "max_speed": 1.5, "max_acceleration": 1.5, "radius": floor.radius}
    contents = {"dt": DT, "prefer": "time", "robot": robot, "regions": dict(regions)}
    tasks = {"tasks": {"main": {"formula": formula}}}
    return PilotedController(loaded(floor.keys | contents | tasks))


def serve_orders(floor, count):
    """One after another beside an all-time rule, each with a new name and a new place nearby."""
    random = np.random.default_rng(2)
    spots = np.array(places(floor, random, 2000))
    controller = controller_for(floor, spots[0].tolist(), "G x > -99")
    state, verdicts, sizes = controller.mission.start_state(), Counter(), []
    header("Orders", "Satisfied", "Memory")
    for number in range(1, count + 1):
        near = spots[np.hypot(*(spots - state[::2]).T) < 1.5]
        x, y = random.choice(near) + random.uniform(-0.02, 0.02, 2)
        order = {
            "regions": {"p": {"center": [x, y]}},
            "tasks": {f"o{number}": {"formula": "F[0,90] p"}},
        }
        controller.offer(read_order(json.dumps(order), controller.mission))
        while controller.ledger.added:
            command = controller.step(state)
            state = command.states[1]
            verdicts.update(each.verdict.value for each in command.results if each.task != "main")
        if number % max(count // 5, 1) == 0:
            sizes.append(resident_megabytes())
            row(number, verdicts["satisfied"], f"{sizes[-1]:.0f} MB")
    print(f"\nThe last is {sizes[-1] / sizes[0]:.2f} times the first")


def itinerary_size(floor):
    start, *stops = places(floor, np.random.default_rng(3), STOPS + 1)
    regions = {f"s{at}": {"center": point} for at, point in enumerate(stops)}
    controller = controller_for(floor, start, f"sequence[0,4h]({', '.join(regions)})", regions)
    controller.step(controller.mission.start_state())
    itinerary = controller._replanner.navigation.schedule.itinerary
    metres, size = itinerary.metres(0, itinerary.end), len(pickle.dumps(itinerary))
    print(f"Itinerary of {len(itinerary.stopovers)} stops, {metres:.0f} m: {size / 1e3:.0f} kB\n")


def main(options):
    floor = map_floor(CONFIG / "maps" / "office.yaml", 0.18)
    itinerary_size(floor)
    serve_orders(floor, scaled(ORDERS, options))
