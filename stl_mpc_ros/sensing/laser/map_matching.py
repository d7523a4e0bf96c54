"""Refines a localiser's pose by fitting the scan to the map and the mission's obstacles.

A localiser is some centimetres off, which at a door is too much. The laser is not.
"""

from __future__ import annotations

import cmath
import math

import numpy as np

from stl_mpc_ros.arrays import Complexes, Floats, as_columns, as_complex
from stl_mpc_ros.sensing.laser.registration import Surfaces, fit, spaced_out
from stl_mpc_ros.sensing.laser.sweep import Sweep
from stl_mpc_ros.sensing.state.correction import CorrectionFilter, Match
from stl_mpc_ros.world.frames import Pose, Spread, pose_difference
from stl_mpc_ros.world.obstacles import Obstacles
from stl_mpc_ros.world.occupancy import OccupancyMap
from stl_mpc_ros.world.shapes import Shape

_REACH, _ROAMING = 6.0, 2.0  # m of the hits that count; m that one set of faces serves for
_SPACING = 0.05  # m between the points of a shape's outline
_MOST_HITS, _FEWEST_HITS = 120, 8
_LEAST_SHARE = 0.3  # of the hits; the rest may be furniture and people
_CLEARLY = 0.1  # of the hits, by which one fit is better than another
# How far the fit may take the pose, whatever the localiser states.
_LEAST_SPREAD, _MOST_SPREAD = Spread(0.06, 0.03), Spread(0.15, 0.08)
_AROUND = np.add.outer(1j * np.arange(-2, 3), np.arange(-2, 3)).ravel()  # cells that set a normal


class MapMatcher:
    def __init__(self) -> None:
        self._known: Obstacles | None = None
        self._centre = 0j
        self._points = self._normals = np.zeros(0, dtype=complex)

    def match(self, sweep: Sweep, known: Obstacles, localiser: CorrectionFilter) -> Match | None:
        """The sweep is in the odometry's frame. None if it does not fit."""
        reported, present = localiser.steadied, localiser.correction
        spread = localiser.reported_spread
        assert reported is not None and present is not None
        here = Pose(sweep.centre)
        shift, turn = pose_difference(reported @ here, present @ here)
        if shift < 2 * _MOST_SPREAD.position and turn < 2 * _MOST_SPREAD.yaw:
            found = self._fitted(sweep, known, reported, spread, present)
            if found is None and present != reported:
                return self._fitted(sweep, known, reported, spread, reported)
            return found
        # Either the localiser has strayed, or it has found the robot.
        there, own = (
            self._fitted(sweep, known, each, spread, each) for each in (reported, present)
        )
        if own is not None and (there is None or own.share > there.share + _CLEARLY):
            return own._replace(is_localisers=False)
        return there

    def _fitted(
        self, sweep: Sweep, known: Obstacles, reported: Pose, spread: Spread, start: Pose
    ) -> Match | None:
        """The poses are corrections: the one expected, and that from which the search starts."""
        hits = sweep.hits[np.abs(sweep.hits - sweep.origin) < _REACH]
        hits = hits[spaced_out(hits, _MOST_HITS)]
        if len(hits) < _FEWEST_HITS:
            return None
        here = Pose(sweep.centre)
        expected, first = reported @ here, start @ here
        surfaces = self._facing(known, (start @ Pose(sweep.origin)).position)
        if not len(surfaces.points):
            return None
        offsets = hits - sweep.centre

        def place(values: Floats) -> tuple[Complexes, Complexes]:
            turned = offsets * cmath.rect(1, values[2])
            ones = np.ones_like(turned)
            return complex(*values[:2]) + turned, np.stack([ones, 1j * ones, 1j * turned], axis=1)

        metres, radians = np.clip(spread, _LEAST_SPREAD, _MOST_SPREAD).tolist()
        prior = np.array([expected.position.real, expected.position.imag, expected.yaw])
        shift, turn = first.position - expected.position, first.yaw - expected.yaw
        begin = prior + np.array([shift.real, shift.imag, math.remainder(turn, math.tau)])
        covariance = np.diag(np.square([metres, metres, radians]))
        found = fit(surfaces, place, np.abs(offsets), prior, covariance, begin)
        if found.matched < max(_FEWEST_HITS, _LEAST_SHARE * len(hits)):
            return None
        x, y, yaw = found.values.tolist()
        worst = math.sqrt(np.linalg.eigvalsh(found.covariance[:2, :2]).max())
        # Along a corridor the laser says nothing, and the localiser's own error is left.
        left = worst if worst < metres / 2 else math.inf
        spread = Spread(left, math.sqrt(found.covariance[2, 2]))
        return Match(Pose(complex(x, y), yaw) @ here.inverse(), spread, found.matched / len(hits))

    def _facing(self, known: Obstacles, origin: complex) -> Surfaces:
        """Only these can be seen. The far side of a thin wall may well be the nearer to a hit."""
        if known is not self._known or abs(origin - self._centre) > _ROAMING:
            self._known, self._centre, reach = known, origin, _REACH + _ROAMING
            box = as_columns(origin + (1 + 1j) * reach * np.array([-1, 1]))
            faces = [_outline(each, origin, reach) for each in known.within(box).shapes.values()]
            faces += [] if known.map is None else [_wall_faces(known.map, origin, reach)]
            self._points, self._normals = np.hstack([np.zeros((2, 0), dtype=complex), *faces])
        is_facing = ((origin - self._points) * self._normals.conj()).real > 0
        return Surfaces(self._points[is_facing], self._normals[is_facing])


def _outline(shape: Shape, centre: complex, reach: float) -> Complexes:
    """Points along the edges near the centre, and their outward normals, as two rows."""
    corners = as_complex(shape.outline)
    edges = np.roll(corners, -1) - corners
    units = edges / np.abs(edges)
    nearest = ((centre - corners) / units).real
    first, last = (np.clip(nearest + side * reach, 0, np.abs(edges)) for side in (-1, 1))
    counts = np.ceil((last - first) / _SPACING).astype(int)
    edge = np.repeat(np.arange(len(edges)), counts)
    shares = (np.arange(len(edge)) - (counts.cumsum() - counts)[edge] + 0.5) / counts[edge]
    along = first[edge] + shares * (last - first)[edge]
    return np.array([corners[edge] + along * units[edge], -1j * units[edge]])


def _wall_faces(grid: OccupancyMap, centre: complex, reach: float) -> Complexes:
    """Likewise, for the sides between blocked and free cells."""
    half = math.ceil(reach / grid.resolution)
    low = np.array(grid.cells(as_columns(np.array(centre)))) - 1 - half
    blocked = grid.window(low - 2, 2 * half + 4)
    inner, faces = blocked[2:-2, 2:-2], []
    for way in (1, -1, 1j, -1j):
        beside = np.roll(blocked, (-int(way.imag), -int(way.real)), axis=(0, 1))[2:-2, 2:-2]
        rows, columns = np.nonzero(beside & ~inner)
        around = blocked[
            rows[:, None] + 2 + _AROUND.imag.astype(int),
            columns[:, None] + 2 + _AROUND.real.astype(int),
        ]
        # A slanting wall is a staircase of cells, whose sides do not give its direction.
        normals = -(around @ _AROUND) - way
        cells = columns + low[1] + 0.5 + 1j * (rows + low[0] + 0.5) + way / 2
        turn = cmath.rect(1, grid.origin[2]) / np.maximum(np.abs(normals), 1e-9)
        faces.append([as_complex(grid.to_world(as_columns(cells))), normals * turn])
    return np.hstack([np.array(each) for each in faces])
