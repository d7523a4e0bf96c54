"""Cuts a simple polygon into a few convex ones."""

from __future__ import annotations

import numpy as np

from stl_mpc_ros.arrays import Complexes, Floats

_FLAT = 1e-12  # m^2


def convex_parts(corners: Complexes) -> list[Complexes]:
    """The corners are anticlockwise, and so are each part's. It clips ears, and then joins
    neighbours wherever that stays convex (Hertel and Mehlhorn, 1983)."""
    if _is_convex(corners):
        return [corners]
    parts: list[list[int]] = []
    for triangle in _triangles(corners):
        part = triangle
        for other in list(parts):
            if (both := _joined(part, other)) and _is_convex(corners[both]):
                parts.remove(other)
                part = both
        parts.append(part)
    return [corners[each] for each in parts]


def _triangles(corners: Complexes) -> list[list[int]]:
    ring, found = list(range(len(corners))), []
    while len(ring) > 3:
        ears = ([ring[at - 2], ring[at - 1], ring[at]] for at in range(len(ring)))
        ear = next(each for each in ears if _is_ear(corners, each, ring))
        found.append(ear)
        ring.remove(ear[1])
    return [*found, ring]


def _is_ear(corners: Complexes, ear: list[int], ring: list[int]) -> bool:
    triangle = corners[ear]
    others = corners[[each for each in ring if each not in ear]]
    sides = _cross(np.roll(triangle, -1) - triangle, others[:, None] - triangle)
    return _is_convex(triangle) and not (sides >= -_FLAT).all(axis=1).any()


def _joined(part: list[int], other: list[int]) -> list[int]:
    """Without the edge that they share; empty if there is none."""
    for at in range(len(part)):
        if (
            part[at] in other
            and other[(there := other.index(part[at])) + 1 - len(other)] == part[at - 1]
        ):
            return part[at:] + part[:at] + (other[there:] + other[:there])[2:]
    return []


def _is_convex(corners: Complexes) -> bool:
    edges = np.roll(corners, -1) - corners
    return bool((_cross(edges, np.roll(edges, -1)) >= -_FLAT).all())


def _cross(first: Complexes, second: Complexes) -> Floats:
    return np.asarray((first.conj() * second).imag)
