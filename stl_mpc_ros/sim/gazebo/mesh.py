"""Walls and objects as meshes. A map of any size is then one shape to Gazebo, as is a polygon."""

from __future__ import annotations

import itertools

import numpy as np

from stl_mpc_ros.arrays import Complexes, Floats

_TRIANGLE = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("unused", "<u2")])
_HEADER_BYTES = 80


def walls_stl(edges: Complexes, bottom: float, top: float) -> bytes:
    """A binary STL file. `edges` is (start or end, edge), with the solid on each edge's left."""
    return _stl(_sides(edges, bottom, top))


def prism_stl(edges: Complexes, bottom: float, top: float) -> bytes:
    """Likewise for one polygon, with a lid and a base."""
    lid = _filling(edges)
    faces = _sides(edges, bottom, top), _lifted(lid, top), _lifted(lid[:, ::-1], bottom)
    return _stl(np.concatenate(faces))


def _sides(edges: Complexes, bottom: float, top: float) -> Floats:
    """Each wall is two triangles, anticlockwise as seen from outside."""
    heights = np.array([[bottom, bottom, top], [bottom, top, top]])
    return _lifted(edges.T[:, [[0, 1, 1], [0, 1, 0]]], heights)


def _filling(edges: Complexes) -> Complexes:
    """Anticlockwise triangles. Upright lines through its corners cut a polygon into trapezoids."""
    triangles = []
    for left, right in itertools.pairwise(np.unique(edges.real)):
        starts, ends = edges[:, (edges.real.min(0) <= left) & (edges.real.max(0) >= right)]
        cuts = (
            starts
            + (ends - starts) * (np.array([[left], [right]]) - starts.real) / (ends - starts).real
        )
        for (a, b), (d, c) in cuts.T[np.argsort(cuts.imag.sum(0))].reshape(-1, 2, 2):
            triangles += [[a, b, c], [a, c, d]]
    return np.array(triangles)


def _lifted(corners: Complexes, heights: Floats | float) -> Floats:
    """As (triangle, corner, axis)."""
    return np.stack(np.broadcast_arrays(corners.real, corners.imag, heights), -1).reshape(-1, 3, 3)


def _stl(corners: Floats) -> bytes:
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    sizes = np.linalg.norm(normals, axis=1)
    has_area = sizes > 1e-12
    triangles = np.zeros(np.count_nonzero(has_area), _TRIANGLE)
    triangles["normal"] = normals[has_area] / sizes[has_area, None]
    triangles["corners"] = corners[has_area]
    return bytes(_HEADER_BYTES) + triangles.size.to_bytes(4, "little") + triangles.tobytes()
