"""A square lattice of points, as a graph."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from stl_mpc_ros.arrays import Bools, Floats, Ints

Field = Callable[[Floats], Floats]  # a margin at (..., 2) points

_CHUNK = 50_000
_NEIGHBOURS = ((0, 1), (1, 0), (1, 1), (1, -1))


def sampled(field: Field, points: Floats) -> Floats:
    """In chunks, since a field may need a row for each of its half-planes."""
    chunks = (field(points[first : first + _CHUNK]) for first in range(0, len(points), _CHUNK))
    return np.concatenate([np.zeros(0), *chunks])


class Lattice:
    def __init__(self, box: Floats, count: int) -> None:
        """About `count` points that cover the box, given by its low and high corner."""
        size = box[1] - box[0]
        self.spacing = max(math.sqrt(size.prod() / count), float(size.max()) * 4 / count)
        self.shape = tuple(int(side) for side in np.ceil(size / self.spacing) + 1)
        self._low = box[0]
        cells = np.indices(self.shape).reshape(2, -1).T
        self.points: Floats = box[0] + cells * self.spacing

    def around(self, points: Floats) -> Ints:
        """The four nodes around each of the (..., 2) points."""
        cell = np.floor((points - self._low) / self.spacing)
        cell = np.clip(cell, 0, np.subtract(self.shape, 2)).astype(int)
        first = cell[..., 0] * self.shape[1] + cell[..., 1]
        nodes: Ints = first[..., None] + [0, 1, self.shape[1], self.shape[1] + 1]
        return nodes

    def edges(self, usable: Bools) -> tuple[Ints, Ints, Floats]:
        """Each pair of usable neighbours once, and how far apart they are."""
        columns, rows = self.shape
        nodes = np.where(usable, np.arange(len(usable), dtype=np.int32), -1).reshape(self.shape)
        padded = np.pad(nodes, 1, constant_values=-1)
        others = np.array(
            [padded[1 + i : 1 + i + columns, 1 + j : 1 + j + rows] for i, j in _NEIGHBOURS]
        )
        joined = (others >= 0) & (nodes >= 0)
        lengths = np.repeat(np.hypot(*np.transpose(_NEIGHBOURS)), joined.sum(axis=(1, 2)))
        return np.broadcast_to(nodes, others.shape)[joined], others[joined], lengths * self.spacing


class Graph:
    """Edges laid out once, both ways, so that each set of costs makes a matrix cheaply."""

    def __init__(self, size: int, tails: Ints, heads: Ints) -> None:
        numbers = np.tile(np.arange(len(tails), dtype=np.int32), 2)
        ends = np.concatenate([tails, heads]), np.concatenate([heads, tails])
        self._layout = sparse.csr_matrix((numbers, ends), shape=(size, size))

    def weighted(self, costs: Floats) -> sparse.csr_matrix:
        matrix = copy.copy(self._layout)
        matrix.data = costs[matrix.data]
        return matrix


class Tree:
    """The cheapest paths from one node."""

    def __init__(self, graph: sparse.csr_matrix, root: int) -> None:
        self._previous = csgraph.dijkstra(graph, indices=root, return_predecessors=True)[1]
        self._root = root

    def path_from(self, node: int) -> list[int]:
        """The nodes from `node` to the root; empty if there is no way."""
        path = [node]
        while (node := int(self._previous[node])) >= 0:
            path.append(node)
        return path if path[-1] == self._root else []
