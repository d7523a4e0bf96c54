"""Footprints for tests, and a slow but plain way to measure their gaps."""

import numpy as np
from scipy.spatial import cKDTree

CART = [[0.5, 0.3], [-0.5, 0.3], [-0.5, -0.3], [0.5, -0.3]]
SHAPES = {
    "cart": CART,
    "tug": [[0.9, 0.25], [-0.1, 0.25], [-0.1, -0.25], [0.9, -0.25]],
    "fork": [
        *([-0.3, -0.4], [0.7, -0.4], [0.7, -0.25], [0.1, -0.25]),
        *([0.1, 0.25], [0.7, 0.25], [0.7, 0.4], [-0.3, 0.4]),
    ],
    "beside_its_axle": [[0.2, 0.1], [0.8, 0.1], [0.5, 0.6]],
}
FINE = 0.002  # m between the points of a reference's outline


def points_of(pairs):
    return np.array([complex(*each) for each in pairs])


def star(random, count=7, size=1.0):
    """A simple polygon about the origin, which is mostly concave."""
    angles = (np.arange(count) + random.uniform(0, 0.8, count)) * 2 * np.pi / count
    return size * random.uniform(0.2, 1, count) * np.exp(1j * angles)


def rim(corners):
    edges = zip(corners, np.roll(corners, -1), strict=True)
    return np.concatenate([np.linspace(a, b, int(abs(b - a) / FINE) + 2) for a, b in edges])


def disc(centre, radius):
    return centre + radius * np.exp(2j * np.pi * np.arange(128) / 128)


def holds(corners, points):
    """By the winding number."""
    offsets = corners - points[:, None]
    return np.abs(np.angle(np.roll(offsets, -1, axis=1) * offsets.conj()).sum(axis=1)) > np.pi


def gap_between(one, other):
    """Of two filled polygons; zero if they overlap."""
    if holds(one, other[:1]).any() or holds(other, one[:1]).any():
        return 0.0
    first, second = (np.c_[each.real, each.imag] for each in map(rim, (one, other)))
    gap = cKDTree(first).query(second)[0].min()
    return 0.0 if gap < FINE else float(gap)
