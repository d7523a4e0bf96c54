"""Paths between points that keep to what is held, in several styles."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from stl_mpc_ros.arrays import Bools, Floats, Ints
from stl_mpc_ros.planning.survey import Survey
from stl_mpc_ros.world.geometry import at_rest, best_margin, corners, is_positional
from stl_mpc_ros.world.lattice import Graph, Lattice, Tree, sampled

_FIRST_POINTS = 900
_FIRST_MAP_POINTS = 20_000
_MAX_POINTS = 150_000
_MAX_MAP_POINTS = 450_000
_REFINEMENT = 5
_LOOSE_COST = 12.0
_SHUNNED_COST = 40.0
_WALL_COST = 2000.0
_MAP_SPACING = 8  # cells, at the coarsest
_FINEST_SPACING = 0.1  # m, unless a place seems cut off
_AMPLE = 1e3


@dataclass(frozen=True)
class Style:
    """What a metre costs: 1, and more where it is narrower than wanted, or outside."""

    width: float  # the margin wanted, as a share of the survey's target
    narrow_cost: float
    heeds_loose: bool  # avoids what is held only for a time, or only in some branches
    jumps: bool = False  # may cross what is held at the samples only
    shuns: tuple[tuple[float, float], ...] = ()  # points to go around


STYLES = (
    Style(1.0, 3.0, heeds_loose=True),
    Style(1.0, 40.0, heeds_loose=True),
    Style(1.0, 3.0, heeds_loose=False),
    Style(0.3, 1.0, heeds_loose=False),
    Style(0.5, 1.0, heeds_loose=False, jumps=True),
)


class Roadmap:
    """The lattice is built only once a straight line will not do, and is refined while a place
    seems cut off from the origin."""

    def __init__(self, survey: Survey, origin: Floats, places: Floats) -> None:
        self._survey, self._origin, self._places = survey, origin, places
        problem = survey.problem
        last = max((goal.latest for goal in survey.goals), default=0)
        firm = [h for h in survey.held if h.certain and h not in survey.goals and h.latest >= last]
        self._firm = [each.condition for each in firm]
        self._loose = [
            each.condition
            for each in survey.held
            if each not in firm or not is_positional(each.condition).all()
        ]
        self.styles = [
            style
            for style in STYLES
            if not (style.jumps and (problem.between_samples or not self._firm))
            and (self._loose or style != STYLES[2])
        ]
        self._width = max(survey.target, survey.wishes.guard * survey.wishes.firm_guard)
        self._graphs: dict[Style, sparse.csr_matrix] = {}
        self._trees: dict[tuple[Style, int], Tree] = {}

    def firm_margin(self, points: Floats, rough: bool = True) -> Floats:
        """The margin to what holds throughout: obstacles, and conditions under a top-level G.
        If `rough`, it is right to within a cell of the map."""
        problem = self._survey.problem
        margin = np.full(points.shape[:-1], _AMPLE)
        for condition in [*self._firm, problem.keep_out]:
            if condition is not None:
                margin = np.minimum(margin, best_margin(condition, points))
        if (grid := problem.obstacles.map) is not None:
            walls = grid.rough_distance(points) if rough else grid.distance(points)
            margin = np.minimum(margin, walls - problem.obstacles.radius)
        return margin

    def _exact_margin(self, points: Floats) -> Floats:
        return self.firm_margin(points, rough=False)

    def style_around(self, points: Floats) -> int:
        """The number of a new style, whose routes go around the points if they can."""
        self.styles.append(replace(STYLES[0], shuns=tuple((x, y) for x, y in points.tolist())))
        return len(self.styles) - 1

    def is_near(self, points: Floats, shunned: Floats) -> Bools:
        """For each of the (..., 2) points."""
        radius = 1.5 * self._width + 0.02 * np.ptp(self._box, axis=0).max()
        return np.asarray(
            (np.abs(points[..., None, :] - shunned).max(axis=-1) < radius).any(axis=-1)
        )

    def connected(self, points: Floats) -> Bools:
        """Whether each point seems to have a free path from the origin."""
        return self._connected(*self._lattice, points)

    def path(self, start: Floats, end: Floats, style: Style) -> tuple[Floats, float]:
        """The path, and the scale below which its bends are an artefact."""
        if self._is_straight(start, end, style):
            return np.array([start, end]), 0.0
        lattice, margin = self._lattice
        first, last = self._nearest(lattice, margin, np.array([start, end]))
        nodes = self._tree(style, last).path_from(first)[1:-1]
        path = np.concatenate([[start], lattice.points[nodes], [end]])
        smooth = (path[:-2] + path[1:-1] + path[2:]) / 3
        path[1:-1] = np.where(lattice.centred[nodes, None], path[1:-1], smooth)
        return path, max(2 * lattice.spacing, self._survey.target)

    def _is_straight(self, start: Floats, end: Floats, style: Style) -> bool:
        wanted = style.width * self._width
        count = int(min(np.abs(end - start).max() / min(wanted, 0.2) * 2, 4000)) + 3
        shares = np.arange(count) / (count - 1)
        points = start + shares[:, None] * (end - start)
        if style.shuns and self.is_near(points, np.array(style.shuns)).any():
            return False
        margins = [self.firm_margin(points)]
        if style.heeds_loose and self._loose:
            margins.append(self._loose_margin(points))
        # The ends may lie near a wall, but the line must leave it and not come back.
        ramp = shares * (0.1 * math.dist(start, end))
        needs = (np.minimum(np.minimum(m[0] + ramp, m[-1] + ramp[::-1]), wanted) for m in margins)
        return all((m >= need - 1e-9).all() for m, need in zip(margins, needs, strict=True))

    def _loose_margin(self, points: Floats) -> Floats:
        """The margin to all else that is held, at full speed."""
        system = self._survey.problem.system
        states = at_rest(np.array([points, points]))
        states[0, ..., 1::2] = np.minimum(system.state_high[1::2], _AMPLE)
        states[1, ..., 1::2] = -states[0, ..., 1::2]
        return np.asarray(np.min([each.margin(states) for each in self._loose], axis=(0, 1)))

    @cached_property
    def _box(self) -> Floats:
        survey, obstacles = self._survey, self._survey.problem.obstacles
        ends = np.r_[[self._origin], self._places]
        if obstacles.map is not None:
            points = np.r_[ends, obstacles.map.free_outline]
            return np.array([points.min(axis=0) - 0.1, points.max(axis=0) + 0.1])
        outlines = [shape.outline for shape in obstacles.shapes.values()]
        points = np.concatenate([ends, *outlines, *map(corners, self._firm + self._loose)])
        low, high = (side[:, ::2] for side in survey.reach)
        points = np.r_[ends, np.clip(points, low.min(axis=0), high.max(axis=0))]
        pad = 1.5 * self._width + 2 * obstacles.radius + 0.04 * np.ptp(points, axis=0).max()
        return np.array([points.min(axis=0) - pad, points.max(axis=0) + pad])

    @cached_property
    def _lattice(self) -> tuple[Lattice, Floats]:
        problem, grid = self._survey.problem, self._survey.problem.obstacles.map
        # Where samples can jump a wall, a place that is cut off says little.
        count, most = (
            _FIRST_POINTS,
            _MAX_POINTS * (problem.between_samples or bool(problem.obstacles)),
        )
        if grid is not None:
            cells = int((self._box[1] - self._box[0]).prod() / grid.resolution**2)
            count, most = (
                max(_FIRST_MAP_POINTS, cells // _MAP_SPACING**2),
                min(cells, _MAX_MAP_POINTS),
            )
        area, obstacles = float((self._box[1] - self._box[0]).prod()), problem.obstacles
        if obstacles.has_passage_under(2 * math.sqrt(area / count)):
            # A door shows only if a row of nodes lies well within the robot's radius of its wall.
            spacing = max(0.75 * obstacles.radius, _FINEST_SPACING)
            count = min(max(count, int(area / spacing**2)), most)
        places = self._places[self.firm_margin(self._places) > 0]
        while True:
            lattice = Lattice(self._box, count)
            margin = sampled(self.firm_margin, lattice.points)
            if problem.obstacles:
                lattice.centre_in_passages(margin, self._exact_margin)
            is_finest, count = count >= most, min(count * _REFINEMENT, most)
            if is_finest or self._connected(lattice, margin, places).all():
                return lattice, margin

    def _connected(self, lattice: Lattice, margin: Floats, points: Floats) -> Bools:
        tails, heads, lengths = lattice.edges(margin > 0)
        free = lattice.are_free(tails, heads, margin, self._exact_margin)
        graph = Graph(len(margin), tails[free], heads[free]).weighted(lengths[free])
        labels = csgraph.connected_components(graph, directed=False)[1]
        found = labels[self._nearest(lattice, margin, np.r_[[self._origin], points])]
        return np.asarray(found[1:] == found[0])

    @staticmethod
    def _nearest(lattice: Lattice, margin: Floats, points: Floats) -> Ints:
        nodes = lattice.around(points)
        distance = np.linalg.norm(lattice.points[nodes] - points[:, None], axis=-1)
        merit = np.minimum(margin[nodes], lattice.spacing) - 0.9 * distance
        return np.asarray(nodes[np.arange(len(nodes)), merit.argmax(axis=1)])

    @cached_property
    def _edges(self) -> tuple[Ints, Ints, Floats]:
        lattice, margin = self._lattice
        usable = np.ones(len(margin), dtype=bool)
        grid = self._survey.problem.obstacles.map
        if grid is not None:
            usable = grid.rough_distance(lattice.points) > 0
            usable[lattice.around(self._origin)] = True
        return lattice.edges(usable)

    @cached_property
    def _free_edges(self) -> Bools | bool:
        lattice, margin = self._lattice
        return bool(lattice.centred.any()) and lattice.are_free(
            *self._edges[:2], margin, self._exact_margin
        )

    @cached_property
    def _layout(self) -> Graph:
        return Graph(len(self._lattice[1]), *self._edges[:2])

    @cached_property
    def _loose_margins(self) -> Floats:
        return sampled(self._loose_margin, self._lattice[0].points)

    def _tree(self, style: Style, root: int) -> Tree:
        if style not in self._graphs:
            self._graphs[style] = self._build_graph(style)
        if (style, root) not in self._trees:
            self._trees[style, root] = Tree(self._graphs[style], root)
        return self._trees[style, root]

    def _build_graph(self, style: Style) -> sparse.csr_matrix:
        lattice, margin = self._lattice
        tails, heads, lengths = self._edges
        wanted = style.width * self._width

        def extra(margin: Floats, outside_cost: float, free: Bools | bool = False) -> Floats:
            narrow = np.clip(1 - np.minimum(margin[tails], margin[heads]) / wanted, 0, 1)
            unproved = np.where(
                free, 0.0, np.clip(1 - (margin[tails] + margin[heads]) / lengths, 0, 2)
            )
            problem = self._survey.problem
            if not problem.between_samples and not problem.obstacles:
                unproved = np.clip(unproved - 0.7, 0, 2)
            outside = (unproved > 0) * (0.1 + unproved)
            return style.narrow_cost * narrow**2 + outside_cost * outside

        cost = 1 + extra(margin, 1.0 if style.jumps else _WALL_COST, self._free_edges)
        if style.heeds_loose and self._loose:
            cost += extra(self._loose_margins, _LOOSE_COST)
        if style.shuns:
            cost += _SHUNNED_COST * self.is_near(lattice.points, np.array(style.shuns))[tails]
        # With limits per axis, a diagonal takes hardly longer than a side.
        return self._layout.weighted(cost * (0.6 * lattice.spacing + 0.4 * lengths))
