"""Floors, and drives across them that a robot can follow. None of the package's code is used."""

import functools
import math
from itertools import pairwise

import numpy as np
import yaml
from PIL import Image
from scipy import ndimage
from scipy.sparse import csgraph

from benchmarks.cases.map_missions import MapImage, fine_path
from benchmarks.cases.trips import _box, _graph, _shape_distance

DT = 0.5  # s
_CELL, _SPACING = 0.05, 0.1  # m; of a generated map, and of the grid that routes follow
_ROUTE_GAP, _TAUT_GAP, _ROUNDED_GAP = 0.22, 0.2, 0.17  # m, at the nearest point of that grid
_ROOM = 5.0  # m


class Floor:
    """The largest open part of a world, as a grid of nodes. `keys` put the world in a mission."""

    def __init__(self, keys, origin, spacing, distances, radius):
        self.keys, self._origin, self._spacing = keys, origin, spacing
        self.radius, self._gaps = radius, distances - radius
        labels = ndimage.label(self._gaps > _ROUTE_GAP)[0]
        is_open = labels == np.bincount(labels[labels > 0]).argmax()
        self.nodes, graph = np.flatnonzero(is_open), _graph(is_open, spacing)
        self._graph = graph + graph.T

    def point(self, node):
        return self._origin + np.transpose(divmod(node, self._gaps.shape[1])[::-1]) * self._spacing

    def gaps(self, points):
        cells = np.round((points - self._origin) / self._spacing).astype(int)
        return self._gaps[tuple(np.clip(cells[:, ::-1], 0, np.subtract(self._gaps.shape, 1)).T)]

    def paths(self, node, limit=math.inf):
        """The length of the shortest path to each node, and the node before it on that path."""
        return csgraph.dijkstra(self._graph, indices=node, return_predecessors=True, limit=limit)

    def corners(self, before, node):
        """Of the path to a node, pulled taut."""
        nodes = [node]
        while before[nodes[-1]] >= 0:
            nodes.append(before[nodes[-1]])
        points = self.point(np.array(nodes[::-1]))
        corners = [points[0]]
        for last, point in pairwise(points[1:]):
            line = np.linspace(corners[-1], point, 2 + int(math.dist(corners[-1], point) / _CELL))
            if self.gaps(line).min() < _TAUT_GAP:
                corners.append(last)
        return np.array([*corners, points[-1]])

    def drive(self, corners, speed_at, acceleration):
        """States from rest to rest. It stops at a corner that it cannot round."""
        states = _rounded(corners, speed_at, acceleration)
        path = fine_path(states, np.diff(states[:, 1::2], axis=0) / DT, DT, per_step=10)
        if len(corners) == 2 or self.gaps(path).min() > _ROUNDED_GAP:
            return states
        halves = corners[: len(corners) // 2 + 1], corners[len(corners) // 2 :]
        first, second = (self.drive(half, speed_at, acceleration) for half in halves)
        return np.r_[first, second[1:]]


def _rounded(corners, speed_at, acceleration):
    """The velocities along straight lines, averaged over so long that they change slowly enough."""
    along = np.r_[0, np.linalg.norm(np.diff(corners, axis=0), axis=1).cumsum()]
    obstacle_points = np.linspace(0, along[-1], 2 + int(along[-1] / _CELL))
    points = np.transpose([np.interp(obstacle_points, along, axis) for axis in corners.T])
    times = np.r_[0, np.cumsum(np.diff(obstacle_points) / speed_at(points[1:]))]
    samples = np.linspace(0, times[-1], 1 + math.ceil(times[-1] / DT))
    moves = np.diff([np.interp(samples, times, axis) for axis in points.T]) / DT
    for width in range(1, 1000):
        velocities = np.transpose([np.convolve(axis, np.ones(width) / width) for axis in moves])
        velocities = np.pad(velocities, ((1, 1), (0, 0)))
        if np.abs(np.diff(velocities, axis=0)).max() <= acceleration * DT:
            break
    positions = corners[0] + (velocities.cumsum(axis=0) - velocities / 2) * DT
    return np.stack([positions, velocities], axis=-1).reshape(-1, 4)


@functools.lru_cache(maxsize=4)
def map_floor(path, radius):
    image = MapImage(path)
    cell, stride = image.resolution, max(1, round(_SPACING / image.resolution))
    distances = (ndimage.distance_transform_edt(image.free)[::stride, ::stride] - 0.7) * cell
    keys = {"frame": "map", "map": str(image.path)}
    return Floor(keys, image.origin - cell / 2, cell * stride, distances, radius)


def open_floor(side, radius):
    return Floor({}, np.zeros(2), _SPACING, np.full([round(side / _SPACING)] * 2, math.inf), radius)


def cluttered_floor(random, side, radius):
    regions = {f"thing{index}": shape for index, shape in enumerate(_clutter(random, side))}
    keys = {"regions": regions, "obstacles": list(regions)}
    count = round(side / _SPACING)
    points = np.indices((count, count))[::-1].reshape(2, -1).T * _SPACING
    distances = _shape_distance(regions.values(), points).reshape(count, count)
    return Floor(keys, np.zeros(2), _SPACING, distances, radius)


def rooms_floor(random, side, radius, stem):
    """Square rooms with furniture, and a door in most walls. The map is written to `stem`."""
    rooms, size = max(2, round(side / _ROOM)), round(_ROOM / _CELL)
    free = np.ones((rooms * size, rooms * size), dtype=bool)
    for x, y, width, depth in random.integers(6, [len(free), len(free), 30, 30], (rooms**2, 4)):
        free[y : y + depth, x : x + width] = False
    for view in (free, free.T):
        for wall in range(size, len(free), size):
            view[wall : wall + 2] = False
            for room in range(0, len(free), size):
                width = round((2 * radius + random.uniform(0.6, 1.2)) / _CELL)
                post = room + random.integers(4, size - width - 2)
                view[wall : wall + 2, post : post + width] = random.random() < 0.85
    Image.fromarray((free[::-1] * 254).astype(np.uint8)).save(stem.with_suffix(".png"))
    spec = {"image": f"{stem.name}.png", "resolution": _CELL, "origin": [0, 0, 0]}
    stem.with_suffix(".yaml").write_text(yaml.safe_dump(spec | {"free_thresh": 0.196}))
    return map_floor(stem.with_suffix(".yaml"), radius)


def _clutter(random, side):
    for index in range(round(1.2 * side)):
        center, size = random.uniform(0, side, 2), random.uniform(0.1, 0.5 + side / 20, 2)
        circle = {"center": center.tolist(), "radius": float(size[0])}
        yield _box(center, size) if index % 2 else circle
