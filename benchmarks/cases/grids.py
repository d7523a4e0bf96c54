"""Floors that are drawn as text, as in the MovingAI benchmarks. A dot is a free cell."""

from dataclasses import replace

import numpy as np

from stl_mpc_ros import load_mission
from stl_mpc_ros.world.occupancy import OccupancyMap

ROBOT = {"max_speed": 1.0, "max_acceleration": 0.5, "radius": 0.3}


def grid_of(rows, cell=1.0, pixels=10):
    """The first row is the top one. Each cell has so many pixels along a side."""
    blocked = np.array([[char in "@T#" for char in row] for row in rows[::-1]])
    return OccupancyMap(np.kron(blocked, np.ones((pixels, pixels), bool)), cell / pixels, (0, 0, 0))


def middle(rows, column, row, cell=1.0):
    return complex(column + 0.5, len(rows) - row - 0.5) * cell


def free_cells(rows, cell=1.0):
    cells = ((x, y) for y, row in enumerate(rows) for x, char in enumerate(row) if char == ".")
    return [middle(rows, x, y, cell) for x, y in cells]


def warehouse(racks=10, aisles=20, apron=25):
    """Racks of ten by two cells, with aisles of one, and open floor at both ends."""
    width = 2 * apron + 11 * racks - 1
    rack_row = "." * apron + ".".join(["@" * 10] * racks) + "." * apron
    rows = ["." * width] + [rack_row, rack_row, "." * width] * aisles
    return ["@" * (width + 2), *(f"@{each}@" for each in rows), "@" * (width + 2)]


def team_on(rows, robots, cell=1.0, **keys):
    """`robots` has each one's keys by its name. A start may be a complex number."""
    for each in robots.values():
        if isinstance(start := each.get("start"), complex):
            each["start"] = [start.real, start.imag]
    tasks = {"unused": {"event": "never", "formula": "G x > -1"}}
    contents = {"dt": 0.5, "robot": ROBOT, "robots": robots, "tasks": tasks} | keys
    return replace(load_mission(contents), map=grid_of(rows, cell), prefers_time=True)
