"""Upright walls as a mesh. A map of any size is then one shape to Gazebo, and so is a polygon."""

from __future__ import annotations

import numpy as np

from stl_mpc_ros.arrays import Complexes

_TRIANGLE = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("unused", "<u2")])
_HEADER_BYTES = 80


def walls_stl(edges: Complexes, bottom: float, top: float) -> bytes:
    """A binary STL file. `edges` is (start or end, edge), with the solid on each edge's left."""
    outward = -1j * (edges[1] - edges[0]) / np.abs(edges[1] - edges[0])
    triangles = np.zeros((edges.shape[1], 2), _TRIANGLE)
    triangles["normal"][..., 0] = outward.real[:, None]
    triangles["normal"][..., 1] = outward.imag[:, None]
    # Each wall is two triangles, anticlockwise as seen from outside.
    corners = edges.T[:, [[0, 1, 1], [0, 1, 0]]]
    triangles["corners"][..., 0] = corners.real
    triangles["corners"][..., 1] = corners.imag
    triangles["corners"][..., 2] = [[bottom, bottom, top], [bottom, top, top]]
    return bytes(_HEADER_BYTES) + triangles.size.to_bytes(4, "little") + triangles.tobytes()
