"""Finds each robot of a meeting a place of its own, where their regions leave little room."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stl_mpc_ros.arrays import Complexes, Floats, as_columns
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.routing.grant import LANE
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.world.geometry import best_margin, bounding_box

_GRID = 41  # points along each side of a region
_GAP = 0.15  # m from walls
# Tried in turn: m inside the region, and the share of the least distance between two seats.
_COMFORTS = (0.5, 1.5), (0.35, 1.25), (0.25, 1.1), (0.18, 1.0), (0.12, 1.0)
_SWEEPS = np.exp(2j * np.pi * (np.arange(12) + 0.01) / 12)
_WIDEST = 0.25  # m from a seat's middle to its side


class Seat(NamedTuple):
    point: complex
    depth: float

    def __str__(self) -> str:
        half, point = min(self.depth, _WIDEST), self.point
        sides = (
            (name, at - half, at + half) for name, at in (("x", point.real), ("y", point.imag))
        )
        return " & ".join(
            f"{name} >= {low:.3f} & {name} <= {high:.3f}" for name, low, high in sides
        )


def least_distance(radius: float) -> float:
    """At which the traffic lets two robots stand, and either come and go."""
    return 2.2 * (radius + LANE) + 0.06


def seats_in(places: Sequence[Condition], radius: float, team: Mission) -> list[Seat | None] | None:
    """One in each place, or None for a place that is far from the others. None if they do not fit.

    It packs them greedily, sweeping the floor in several directions.
    """
    apart, grids = (
        least_distance(radius),
        {e: _grid(e, radius, team) for e in dict.fromkeys(places)},
    )
    best = {
        at: e[0][e[1].argmax()] for at, place in enumerate(places) if len((e := grids[place])[0])
    }
    crowded = [at for at in best if sum(abs(best[at] - e) < apart for e in best.values()) > 1]
    for depth, share in _COMFORTS:
        for sweep in _SWEEPS:
            seats: dict[int, Seat] = {}
            for at in crowded:
                points, depths = grids[places[at]]
                taken = np.array([each.point for each in seats.values()], dtype=complex)
                nearest = np.abs(points[:, None] - taken).min(axis=1, initial=np.inf)
                free = points[(depths >= min(depth, depths.max())) & (nearest >= share * apart)]
                if not len(free):
                    break
                seats[at] = Seat(complex(free[(free / sweep).real.argmin()]), depth)
            else:
                return [seats.get(at) for at in range(len(places))]
    return None


def _grid(place: Condition, radius: float, team: Mission) -> tuple[Complexes, Floats]:
    """The points at which a robot can stand in it, and how deep they are."""
    if (box := bounding_box(place)) is None:
        return np.zeros(0, dtype=complex), np.zeros(0)
    x, y = np.linspace(box[0], box[1], _GRID).T
    points = (x[:, None] + 1j * y).ravel()
    depths = best_margin(place, as_columns(points))
    gaps = team.obstacles.for_disc(0.0).clearance(as_columns(points)) - radius
    is_free = (depths > 0) & (gaps > _GAP)
    return points[is_free], depths[is_free]
