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
_MIN_RIDGE = 0.3  # share of the spacing by which the margin must fall off to indicate a passage
_ANGLES = np.arange(24) * np.pi / 24
_OFFSETS = np.linspace(-0.5, 0.5, 9)
_NEIGHBOURS = ((0, 1), (1, 0), (1, 1), (1, -1))


def sampled(field: Field, points: Floats) -> Floats:
    """Evaluate a field in chunks, since it may need a row of memory for each of its half-planes."""
    chunks = (field(points[first : first + _CHUNK]) for first in range(0, len(points), _CHUNK))
    return np.concatenate([np.zeros(0), *chunks])


class Lattice:
    def __init__(self, box: Floats, count: int) -> None:
        """About `count` points that cover the box, given by its low and high corner."""
        size = box[1] - box[0]
        self.spacing = max(math.sqrt(size.prod() / count), float(size.max()) * 4 / count)
        self.shape = tuple(max(int(side), 4) for side in np.ceil(size / self.spacing) + 1)
        self._low = box[0]
        cells = np.indices(self.shape).reshape(2, -1).T
        self.points: Floats = box[0] + cells * self.spacing
        self.centred: Bools = np.zeros(len(self.points), dtype=bool)  # moved into a passage

    def centre_in_passages(self, margin: Floats, field: Field) -> None:
        """Move nodes onto the centre line of narrow passages, and update `margin` for them.

        This finds a door even if it is far narrower than the spacing.
        """
        table = np.pad(margin.reshape(self.shape), 1, constant_values=np.inf)
        steps = np.array(_NEIGHBOURS[:2])
        sides = np.array(
            [
                [np.roll(table, s * step, (0, 1))[1:-1, 1:-1].ravel() for s in (1, -1)]
                for step in steps
            ]
        )
        # Across a passage the margin falls to both sides.
        ridge = np.where(margin >= sides.max(axis=1), 2 * margin - sides.sum(axis=1), 0.0)
        is_ridge = (ridge.max(axis=0) > _MIN_RIDGE * self.spacing) & (np.abs(margin) < self.spacing)
        nodes = np.flatnonzero(is_ridge)
        if not len(nodes):
            return
        across = steps[ridge[:, nodes].argmax(axis=0)] * self.spacing
        best = self.points[nodes]
        for scale in (1.0, 1 / 8):
            tried = best[:, None] + scale * _OFFSETS[:, None] * across[:, None]
            values = sampled(field, tried.reshape(-1, 2)).reshape(len(nodes), -1)
            best = tried[np.arange(len(nodes)), values.argmax(axis=1)]
        is_free = values.max(axis=1) > 0
        nodes, best = nodes[is_free], best[is_free]
        self._move(nodes, best, margin, field)
        if len(nodes):
            self._move(*self._entrances(nodes, field), margin, field)

    def _entrances(self, middles: Ints, field: Field) -> tuple[Ints, Floats]:
        """The nodes to move, and where to, so that each passage can be entered along its axis."""
        axes = self.spacing * np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
        lines = self.points[middles, None, None] + 2 * _OFFSETS[:, None] * axes[:, None]
        room = sampled(field, lines.reshape(-1, 2)).reshape(lines.shape[:-1])
        axis = axes[(room.min(axis=2) + 0.01 * room.mean(axis=2)).argmax(axis=1)]
        points = np.concatenate([self.points[middles] + axis, self.points[middles] - axis])
        cells = np.clip(np.rint((points - self._low) / self.spacing), 0, np.subtract(self.shape, 1))
        nodes = np.ravel_multi_index(tuple(cells.astype(int).T), self.shape)
        movable = ~self.centred[nodes] & (field(points) > 0)
        return nodes[movable], points[movable]

    def _move(self, nodes: Ints, points: Floats, margin: Floats, field: Field) -> None:
        self.points[nodes] = points
        self.centred[nodes] = True
        margin[nodes] = sampled(field, self.points[nodes])

    def are_free(self, tails: Ints, heads: Ints, margin: Floats, field: Field) -> Bools:
        """Whether each edge is known to be collision-free.

        Overlapping discs of free space around its ends prove it, however thin the walls. In a
        narrow passage the discs do not overlap, so the edge is probed instead.
        """
        moves = self.points[heads] - self.points[tails]
        free: Bools = margin[tails] + margin[heads] >= np.hypot(*moves.T) - 1e-9
        narrow = ~free & (self.centred[tails] | self.centred[heads])
        narrow &= np.minimum(margin[tails], margin[heads]) > 0
        probes = self.points[tails[narrow], None] + (_OFFSETS[:, None] + 0.5) * moves[narrow, None]
        values = sampled(field, probes.reshape(-1, 2)).reshape(-1, len(_OFFSETS))
        free[narrow] = values.min(axis=1) > 0
        return free

    def around(self, points: Floats) -> Ints:
        """The sixteen nodes around each of the (..., 2) points."""
        cell = np.floor((points - self._low) / self.spacing) - 1
        cell = np.clip(cell, 0, np.subtract(self.shape, 4)).astype(int)
        first = cell[..., 0] * self.shape[1] + cell[..., 1]
        nodes: Ints = first[..., None] + (np.arange(4)[:, None] * self.shape[1] + range(4)).ravel()
        return nodes

    def edges(self, usable: Bools) -> tuple[Ints, Ints]:
        """Each pair of usable neighbours once."""
        columns, rows = self.shape
        nodes = np.where(usable, np.arange(len(usable), dtype=np.int32), -1).reshape(self.shape)
        padded = np.pad(nodes, 1, constant_values=-1)
        others = np.array(
            [padded[1 + i : 1 + i + columns, 1 + j : 1 + j + rows] for i, j in _NEIGHBOURS]
        )
        joined = (others >= 0) & (nodes >= 0)
        return np.broadcast_to(nodes, others.shape)[joined], others[joined]


class Graph:
    """A fixed set of edges, from which a sparse matrix is made cheaply for each set of costs.

    The matrix holds the edges reversed, so that a search from a node finds the paths to it.
    """

    def __init__(self, size: int, tails: Ints, heads: Ints) -> None:
        numbers = np.arange(len(tails), dtype=np.int32)
        self._layout = sparse.csr_matrix((numbers, (heads, tails)), shape=(size, size))

    def weighted(self, costs: Floats) -> sparse.csr_matrix:
        matrix = copy.copy(self._layout)
        matrix.data = costs[matrix.data]
        return matrix

    def numbers(self, tails: Ints, heads: Ints) -> Ints:
        """The index of the edge from each tail to its head."""
        if not len(tails):
            return np.zeros(0, dtype=int)
        return np.asarray(self._layout[heads, tails]).ravel()


class Tree:
    """The cheapest paths to one node."""

    def __init__(self, graph: sparse.csr_matrix, root: int) -> None:
        self.root = root
        _, onward = csgraph.dijkstra(graph, indices=root, return_predecessors=True)
        # The root, and each node that cannot reach it, leads to itself.
        self._onward = np.where(onward < 0, np.arange(len(onward)), onward).astype(np.int32)

    def totals(self, graph: Graph, values: Floats) -> Floats:
        """The sum of the edges' values along each node's path; infinite where there is none."""
        onward, nodes = self._onward, np.arange(len(self._onward))
        totals, moves = np.zeros(len(nodes), dtype=np.float32), onward != nodes
        totals[moves] = values[graph.numbers(nodes[moves], onward[moves])]
        while ((further := onward.take(onward)) != onward).any():  # pointer jumping
            totals, onward = totals + totals.take(onward), further
        return np.where(onward == self.root, totals, np.inf)

    def path_from(self, node: int) -> Ints:
        path, onward = [node], self._onward.item
        while (node := onward(node)) != path[-1]:
            path.append(node)
        return np.array(path)
