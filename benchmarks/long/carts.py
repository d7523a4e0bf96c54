"""The time to plan a tour of a map for a cart, beside that for a circle."""

import re
import time

import numpy as np

from benchmarks.cases.map_missions import MapImage
from benchmarks.common import header, row, scaled
from benchmarks.contact.footprints import maps_of
from stl_mpc_ros import load_mission, plan
from stl_mpc_ros.sim.closed_loop import simulate

TOURS, LENGTH, WIDTH = 5, 0.9, 0.5
_CORNERS = [[x * LENGTH / 2, y * WIDTH / 2] for x, y in ((1, 1), (-1, 1), (-1, -1), (1, -1))]


def _measured(contents):
    """Seconds to plan ahead, and of the controller in a run: in all, and in its longest step."""
    began = time.perf_counter()
    is_met = plan(load_mission(contents), time_limit=60).verdict.value == "satisfied"
    ahead = time.perf_counter() - began
    run = simulate(load_mission(contents))
    seconds = time.perf_counter() - began - ahead
    return is_met, ahead, seconds, max(run.step_seconds) / contents["dt"]


def _as_cart(circle):
    """It starts with the heading at which it has most room."""
    robot, yaws = circle["robot"] | {"footprint": _CORNERS}, np.linspace(0, np.pi, 12, False)
    obstacles = load_mission(circle | {"robot": robot}).obstacles
    gaps = obstacles.clearance_at(np.full(len(yaws), complex(*robot["start"])), yaws)
    return circle | {"robot": robot | {"start_yaw": float(yaws[gaps.argmax()])}}


def main(options):
    header(
        *("Map", "Met: circle", "cart", "`plan`, cart over circle", "A whole run, likewise"),
        *("Longest step over dt: circle", "cart"),
    )
    for path in maps_of(options):
        image, found = MapImage(path), []
        for seed in range(scaled(TOURS, options)):
            # The circle is as wide as the cart, so that both take the narrow ways.
            circle = image.mission(seed, radius=WIDTH / 2)
            formula = circle["tasks"]["tour"]["formula"]
            deadline = re.findall(r"\d+\]", formula)[0]  # doubled, as a cart must stop and line up
            circle["tasks"]["tour"]["formula"] = formula.replace(
                deadline, f"{2 * int(deadline[:-1])}]"
            )
            found.append([_measured(each) for each in (circle, _as_cart(circle))])
        met, ahead, runs, _ = np.sum(found, axis=0).T
        row(
            *(path.parent.name, *met.astype(int)),
            *(f"{each[1] / each[0]:.1f}" for each in (ahead, runs)),
            *(f"{each:.2f}" for each in np.max(found, axis=0)[:, 3]),
        )
