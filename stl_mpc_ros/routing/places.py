"""Finds the points in a goal that are worth stopping at."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.routing.clearance import ClearanceField
from stl_mpc_ros.routing.rules import zone_box
from stl_mpc_ros.routing.settings import RouteSettings
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.world.docks import Dock
from stl_mpc_ros.world.geometry import Depth, at_rest, best_margin, deepest, is_positional, pieces

_MAX_CELLS = 8
_COMFORTABLE = 0.5  # m of margin that make one place in a goal as good as another
_SAMPLES = 15  # along each side of a cell
_SQUARE = np.indices((_SAMPLES, _SAMPLES)).reshape(2, -1).T / (_SAMPLES - 1)
_CORNERS = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])


class Place(NamedTuple):
    x: float
    y: float
    depth: float = 0.0  # m; its margin in its goal
    yaw: float | None = None  # rad; given only where the robot cannot turn on the spot
    dock: Dock | None = None
    is_any_yaw: bool = False  # that yaw only shows that the robot fits; it need not turn to it

    @classmethod
    def at(cls, point: Floats, depth: float = 0.0) -> Place:
        return cls(float(point[0]), float(point[1]), float(depth))


@dataclass(frozen=True)
class PlaceFinder:
    field: ClearanceField
    rules: Collection[Condition]  # that hold throughout
    passing_rules: Collection[Condition]  # that hold at times, and whose edges are best avoided
    settings: RouteSettings

    def places(self, condition: Condition, near: Floats) -> list[Place]:
        """The best point of each convex piece. A wide piece also offers its ends and its side
        towards `near`, and an unbounded piece only that side."""
        margins = [(cell, depth.margin) for cell, depth in pieces(condition) if depth.margin > 0]
        deepest_first = sorted(margins, key=itemgetter(1), reverse=True)
        cells = [cell for cell, _ in deepest_first[:_MAX_CELLS]]
        return [p for cell in cells for p in self._in_cell(condition, cell, near)]

    def _in_cell(self, condition: Condition, cell: tuple[int, ...], near: Floats) -> list[Place]:
        rows = [row for row in cell if is_positional(condition)[row]]
        depth = deepest(condition, cell, tuple(self.rules))
        ample = min(depth.margin, max(self.settings.enough, _COMFORTABLE))
        if depth.box is None:
            ample = min(ample, 2 * _COMFORTABLE)
            away = abs(float(condition.planes(at_rest(near))[rows].min())) + 2 * ample
            span = away / np.abs(condition.weights[rows]).max(axis=1).min()
            points = np.concatenate([near + (2 * _SQUARE - 1) * span * k for k in (1, 2.5)])
        elif self._is_plain(depth, ample):
            is_joined = self.field.may_join(near, depth.point[None])[0]
            return [Place.at(depth.point, depth.margin)] if is_joined else []
        else:
            points = np.r_[[depth.point], depth.box[0] + _SQUARE * (depth.box[1] - depth.box[0])]

        def margins(points: Floats) -> tuple[Floats, Floats]:
            """The margin in the cell alone, and the least that counts rules and obstacles too."""
            own = condition.planes(at_rest(points))[rows].min(axis=0)
            own = np.minimum(own, ample) if depth.box is None else own
            is_deep = depth.margin > 2 * self.settings.sliver
            spare_gap = self.field.margin(points, rough=is_deep) - self.field.least_gap
            to_rules = ClearanceField.rule_margin(points, self.rules)
            # A stop may be nearer to a wall than to the edge of its goal.
            least = np.min([own, to_rules, 2 * spare_gap], axis=0)
            return own, np.where(self.field.may_join(near, points), least, -1.0)

        own, margin = margins(points)
        if depth.box is not None and margin.max() < min(ample, self.settings.sliver):
            # Little of the cell is free, so sample more finely around the best point.
            spacing = (depth.box[1] - depth.box[0]) / (_SAMPLES - 1)
            points = points[margin.argmax()] + (2 * _SQUARE - 1) * spacing
            own, margin = margins(points)
        beside = []  # the best points that keep a rule which fails at the best of all
        for rule in self._rules_near(points[margin.argmax()]):
            with_rule = np.minimum(margin, best_margin(rule, points))
            is_at_edge = with_rule[margin.argmax()] > -self.settings.sliver
            if is_at_edge and with_rule.max() >= min(self.settings.sliver, margin.max()):
                margin = with_rule
            elif with_rule.max() > 0:
                beside.append(Place.at(points[with_rule.argmax()], with_rule.max()))
        distance = np.linalg.norm(points - near, axis=1)
        chosen = [int((margin + 1e-2 * own - 1e-5 * distance).argmax())]
        good = np.flatnonzero(margin >= min(ample, margin[chosen[0]]) - 1e-9)
        if depth.box is not None and np.ptp(points[good], axis=0).max() >= self.settings.wide_goal:
            chosen += [
                good[distance[good].argmin()],
                *good[(points[good] @ _CORNERS.T).argmax(axis=0)],
            ]
        return [
            Place.at(points[at], margin[at]) for at in dict.fromkeys(chosen) if margin[at] > 0
        ] + beside

    def _is_plain(self, depth: Depth, ample: float) -> bool:
        """Whether a cell is small, and no obstacle or rule is near its middle."""
        assert depth.box is not None
        if (
            depth.margin <= 0
            or (depth.box[1] - depth.box[0]).max() - 2 * ample >= self.settings.wide_goal
        ):
            return False
        is_clear = self.field.margin(depth.point[None])[0] >= depth.margin
        return is_clear and not self._rules_near(depth.point)

    def _rules_near(self, point: Floats) -> list[Condition]:
        """The passing rules that fail at the point, or nearly."""
        x, y = point.tolist()
        boxes = ((rule, zone_box(rule)) for rule in self.passing_rules)
        near = (
            rule
            for rule, (left, low, right, high) in boxes
            if max(left - x, x - right, low - y, y - high) < self.settings.sliver
        )
        return [rule for rule in near if best_margin(rule, point[None])[0] < self.settings.sliver]
