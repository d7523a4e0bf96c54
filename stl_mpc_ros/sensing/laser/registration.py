"""Fits hits to surfaces by point-to-line ICP (Censi, 2008), as an iterated Kalman update."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from stl_mpc_ros.arrays import Complexes, Floats, Ints, as_columns

_SPACING = 0.08  # m between the points of a surface that are kept
_NOISE, _NOISE_PER_METRE = 0.015, 0.005  # m across a surface
_SLIDE = 0.2  # m along a surface within which a hit matches it
_INDEPENDENT = 40  # hits; the errors of more than these are alike, and prove no more
_ITERATIONS, _SETTLED = 8, 0.004  # m
_ANNEALING = 0.35  # by which the variance that a match may have shrinks with each iteration

# From the parameters to the hits, and their derivatives as (hit, parameter).
Placement = Callable[[Floats], tuple[Complexes, Complexes]]


@dataclass(frozen=True, eq=False)
class Surfaces:
    points: Complexes
    normals: Complexes  # zero where a thing is too small to have one

    @classmethod
    def through(cls, hits: Complexes) -> Surfaces:
        """From hits in the order of their beams."""
        points = hits[spaced_out(hits)]
        normals = np.zeros_like(points)
        chords, bends = points[2:] - points[:-2], points[2:] + points[:-2] - 2 * points[1:-1]
        units = chords / np.maximum(np.abs(chords), 1e-9)
        is_line = (np.abs((bends * units.conj()).imag) < _SPACING) & (
            np.abs(bends) < 0.6 * np.abs(chords)
        )
        normals[1:-1] = 1j * units * is_line
        return cls(points, normals)

    @cached_property
    def tree(self) -> cKDTree:
        return cKDTree(as_columns(self.points), balanced_tree=False, compact_nodes=False)


class Fit(NamedTuple):
    values: Floats
    covariance: Floats
    matched: int  # the hits that lie on a surface


def spaced_out(hits: Complexes, most: int = 400) -> Ints:
    """The indices of hits that are spread along the surfaces, not crowded near the laser."""
    cells = np.floor(hits.real / _SPACING) + 1j * np.floor(hits.imag / _SPACING)
    kept = np.sort(np.unique(cells, return_index=True)[1])
    return np.asarray(kept[:: 1 + len(kept) // most])


def fit(
    surfaces: Surfaces,
    place: Placement,
    ranges: Floats,
    prior: Floats,
    covariance: Floats,
    start: Floats | None = None,
) -> Fit:
    """The likeliest parameters. What the surfaces leave open stays at the `prior`."""
    values, information = prior if start is None else start, np.linalg.inv(covariance)
    noise, total = (_NOISE + _NOISE_PER_METRE * ranges) ** 2, information
    for iteration in range(_ITERATIONS):
        hits, derivatives = place(values)
        nearest = surfaces.tree.query(as_columns(hits))[1]
        offsets, normals = hits - surfaces.points[nearest], surfaces.normals[nearest]
        distances = np.abs(offsets)
        is_line = normals != 0
        across = np.where(is_line, normals, offsets / np.maximum(distances, 1e-9)).conj()
        residuals, jacobian = (offsets * across).real, (derivatives * across[:, None]).real
        # A point that stands for a small thing may be half a spacing from the hit on it.
        variances = noise + ~is_line * (_SPACING / 2) ** 2
        scales = variances + ((jacobian @ covariance) * jacobian).sum(1) * _ANNEALING**iteration
        is_near = distances < _SLIDE + 3 * np.sqrt(scales)
        inliers = is_near / (1 + residuals**2 / (4 * scales)) ** 2  # Geman and McClure's weights
        weights = inliers / variances * _INDEPENDENT / max(inliers.sum(), _INDEPENDENT)
        total = information + (jacobian.T * weights) @ jacobian
        gradient = jacobian.T @ (weights * residuals) + information @ (values - prior)
        change = np.linalg.solve(total, -gradient)
        values = values + change
        if np.abs(derivatives @ change).mean() < _SETTLED:
            break
    matched = np.count_nonzero(is_near & (residuals**2 < 6 * variances))
    return Fit(values, np.linalg.inv(total), int(matched))
