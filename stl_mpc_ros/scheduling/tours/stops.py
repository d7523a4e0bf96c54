"""The stops that could serve each goal."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from stl_mpc_ros.arrays import Floats, as_columns
from stl_mpc_ros.routing.changes import ObstacleChange
from stl_mpc_ros.routing.clearance import ClearanceField
from stl_mpc_ros.routing.manoeuvres.space import Space
from stl_mpc_ros.routing.manoeuvres.stances import cramped_places
from stl_mpc_ros.routing.places import Place, PlaceFinder
from stl_mpc_ros.routing.roadmap import is_tabu
from stl_mpc_ros.routing.travel import STOPPED, UNDER_WAY, Outset, Travel
from stl_mpc_ros.scheduling.goals.constraints import Goal, Option, Owner, Rule
from stl_mpc_ros.scheduling.goals.expectation import Expected
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.readings import readings_row
from stl_mpc_ros.stl.semantics.intervals import FOREVER
from stl_mpc_ros.world.docks import Dock, dock_of
from stl_mpc_ros.world.frames import Pose, wrapped
from stl_mpc_ros.world.geometry import at_rest, best_margin, bounding_box, pieces

NOWHERE = Place(-math.inf, 0)  # the place of a stop that the robot does not drive to

_SHALLOW = 0.2  # m; where the turning circle gets less far into a goal, the true shape is tried
_DEEP_ENOUGH = 0.9  # of a goal's best margin; a robot that has so much need not move


class Stop(NamedTuple):
    """A place that serves a goal, by one of the goal's options."""

    goal: Goal
    option: Option
    place: Place = NOWHERE
    margin: float = math.inf  # m
    not_before: float = 0.0  # the earliest step for the visit
    ease: float = 0.0  # the share of the slack that it wants which it gets
    is_approach: bool = False  # the robot sets off for it although it will be late
    heading: float | None = None  # rad, to turn to first
    level: float | None = None  # at a charging stop: the charge that it leaves with, at least

    @property
    def is_elsewhere(self) -> bool:
        """Whether it has a place, and not just where the robot stands."""
        return self.place is not NOWHERE and self.place is not STOPPED


class StopFinder:
    def __init__(self, travel: Travel) -> None:
        self.travel = travel
        self._places: WeakKeyDictionary[Condition, list[Place]] = WeakKeyDictionary()
        self._stops: dict[tuple[Goal, Place], list[Stop]] = {}
        self._recoveries: dict[tuple[Condition, Owner], Goal] = {}

    def start_from(self, state: Floats, stop: Floats, outset: Outset) -> None:
        self.travel.start_from(state, stop, outset)
        self._stops, self._recoveries = {}, {}

    def apply(self, change: ObstacleChange) -> None:
        self.travel.apply(change)
        for condition, places in list(self._places.items()):
            points = [self.travel.point(each)[None] for each in places]
            if not places or any(change.narrows(p) or change.may_improve(p) for p in points):
                del self._places[condition]

    def still_clear(self, stops: Sequence[Stop]) -> list[Stop]:
        """Drops the stops that are now too close to something that the laser has seen."""
        travel = self.travel
        obstacles = travel.roadmap.field.obstacles
        seen, least = obstacles.seen, obstacles.radius + travel.settings.clearance / 2
        return [
            stop
            for stop in stops
            if seen is None
            or not stop.is_elsewhere
            or any(each.place == stop.place for each in self.stops(stop.goal))
            or seen.distance(travel.point(stop.place)[None])[0] >= least
        ]

    def stops(self, goal: Goal, coming_from: Place = STOPPED) -> list[Stop]:
        if (goal, coming_from) not in self._stops:
            found = [
                s for option in goal.options for s in self._stops_for(goal, option, coming_from)
            ]
            if self.travel.settings.tabu_points:
                points = np.array([self.travel.point(stop.place) for stop in found]).reshape(-1, 2)
                tabu = is_tabu(points, self.travel.settings)
                found = [s for s, out in zip(found, tabu, strict=True) if not out] or found
            self._stops[goal, coming_from] = found
        return self._stops[goal, coming_from]

    def recovery(self, rule: Rule) -> Goal:
        recovery = Goal(rule.owner, 0, FOREVER, (Option(rule.condition),))
        return self._recoveries.setdefault((rule.condition, rule.owner), recovery)

    def at_edge(self, stop: Stop, coming_from: Floats) -> Stop:
        """Moves the stop towards `coming_from`, until it is only just inside its goal."""
        assert stop.option.condition is not None
        if stop.place.yaw is not None:
            return stop
        travel, middle = self.travel, self.travel.point(stop.place)
        away = coming_from - middle
        away *= min(1.0, 3 * stop.margin / max(float(np.hypot(*away)), 1e-9))
        points = middle + np.linspace(0, 1, 40)[:, None] * away
        margins = travel.roadmap.field.margin(
            points, [stop.option.condition, *travel.standing.kept]
        )
        is_inside = margins >= min(travel.settings.edge_margin, stop.margin / 2)
        last = max(int(np.cumprod(is_inside).sum()) - 1, 0)
        return stop._replace(place=Place.at(points[last]), margin=float(margins[last]))

    def _stops_for(self, goal: Goal, option: Option, coming_from: Place) -> list[Stop]:
        condition, travel = option.condition, self.travel
        if condition is None or not pieces(condition):
            return [Stop(goal, option)]
        is_bounded = bounding_box(condition) is not None
        places = self._places.get(condition) if is_bounded else None
        if places is None:
            places = self._places[condition] = self._find_places(condition, coming_from)
        stops = [
            Stop(goal, option, e, e.depth, heading=self._heading(condition, e)) for e in places
        ]
        here = float(
            best_margin(condition, np.array([*map(travel.point, (UNDER_WAY, STOPPED))])).min()
        )
        is_here = here >= 0 and condition.margin(at_rest(travel.point(UNDER_WAY))) >= 0
        best, heading = (
            max((e.depth for e in places), default=0.0),
            self._heading(condition, STOPPED),
        )
        if travel.outset.is_confined or _docks(condition):
            # It can neither turn nor shift a little, so it has reached the goal or must go anew.
            if self._has_reached(condition, heading):
                travel.reached.update(sorted(places, key=self._distance)[:1])
                stops += [Stop(goal, option, STOPPED, max(here, best))] * bool(is_here)
        elif is_here:
            # The robot is in the goal already. If it is nearly as deep as can be, it need not move.
            margin = max(here, best) if here >= _DEEP_ENOUGH * best else here
            stops.append(Stop(goal, option, STOPPED, margin, heading=heading))
        return stops

    def _find_places(self, condition: Condition, coming_from: Place) -> list[Place]:
        travel, field = self.travel, self.travel.roadmap.field
        near, box = travel.point(coming_from), bounding_box(condition)
        finder = PlaceFinder(field, travel.standing.kept, travel.watched, travel.settings)
        places = finder.places(condition, near)
        if docks := _docks(condition):
            points = as_columns(np.array([each.pose.position for each in docks]))
            depths = best_margin(condition, points)
            at_docks = zip(points.tolist(), depths.tolist(), docks, strict=True)
            return [
                *(Place(x, y, depth, d.pose.yaw, d) for (x, y), depth, d in at_docks if depth > 0),
                *(each for each in places if not _docks(condition, travel.point(each))),
            ]
        deepest = max(depth.margin for _, depth in pieces(condition))
        is_shallow = max((e.depth for e in places), default=0.0) < min(0.8 * deepest, _SHALLOW)
        if field.squeeze and box is not None and is_shallow:
            space = Space(field, travel.roadmap.robot, travel.standing.kept)
            heading = self._heading(condition, Place.at(box.mean(axis=0)))
            cramped = cramped_places(space, condition, box, heading, travel.roadmap.budget)
            # A stop at the rim of the open floor may come out too shallow to count.
            gaps = space.turning_gaps(
                np.array([complex(each.x, each.y) for each in places], complex)
            )
            least = _SHALLOW / 2 if cramped else field.least_gap
            places = [*itertools.compress(places, gaps >= least), *cramped]
        elif not places and field.obstacles.roomiest(condition, field.least_gap):
            places = replace(finder, field=ClearanceField(field.obstacles, 0.0)).places(
                condition, near
            )
        # A rule of lower priority may yet give way.
        return places or replace(finder, rules=()).places(condition, near)

    def _heading(self, condition: Condition, place: Place) -> float | None:
        """To turn to at a place, unless the way there ends with it."""
        if place.yaw is None and isinstance(condition, Expected) and condition.headed:
            return condition.heading_at(self.travel.point(place))
        return None

    def _has_reached(self, condition: Condition, heading: float | None) -> bool:
        """Whether the robot is in the goal once it has stopped, and faces as it must."""
        point, outset = self.travel.point(STOPPED), self.travel.outset
        if best_margin(condition, point[None])[0] < 0:
            return False
        if docks := _docks(condition, point):
            pose = Pose(complex(*point), outset.yaw)
            return not outset.must_redock and any(each.holds(pose) for each in docks)
        state = np.r_[at_rest(point), readings_row(outset.yaw)]
        headed = condition.headed if isinstance(condition, Expected) and heading is not None else []
        return not headed or any(Condition(each).truth(state) >= 0 for each in headed)

    def _distance(self, place: Place) -> float:
        """From where the robot stops, with a radian as a metre."""
        turn = 0.0 if place.yaw is None else wrapped(place.yaw - self.travel.outset.yaw)
        return math.dist(place[:2], self.travel.point(STOPPED)) + abs(turn)


def _docks(condition: Condition, point: Floats | None = None) -> list[Dock]:
    """Those among its regions; with a point, only the ones whose region has it."""
    regions = [e for e in condition.headed if e.approach] if isinstance(condition, Expected) else []
    if point is not None:
        regions = [e for e in regions if best_margin(Condition(e.place), point[None])[0] >= 0]
    return list(filter(None, map(dock_of, regions)))
