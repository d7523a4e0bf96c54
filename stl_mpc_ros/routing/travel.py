"""Legs between places. A leg's time is first estimated, and worked out once it is used."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from stl_mpc_ros.arrays import POSITION, VELOCITY, Floats, as_columns
from stl_mpc_ros.routing.changes import ObstacleChange
from stl_mpc_ros.routing.manoeuvres.profiles import profile_of
from stl_mpc_ros.routing.manoeuvres.space import Space
from stl_mpc_ros.routing.manoeuvres.ways import Section, Stance, WayFinder
from stl_mpc_ros.routing.places import Place
from stl_mpc_ros.routing.roadmap import Restrictions, Roadmap
from stl_mpc_ros.routing.rules import limits_speed, zone_box
from stl_mpc_ros.routing.settings import RouteSettings
from stl_mpc_ros.routing.speed_profile import SPACING, Profile, Profiler
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.world.docks import Dock
from stl_mpc_ros.world.frames import Pose
from stl_mpc_ros.world.geometry import at_rest

# These stand for where the robot is, and for where it would come to rest.
UNDER_WAY, STOPPED = Place(math.inf, 0), Place(math.inf, 1)

_PROFILE_WORK, _CROSSINGS_WORK = 50, 15

_Time = TypeVar("_Time", float, Floats)


def speed_margin_share(ease: float) -> float:
    """A leg's first slack buys margin under the rules' speed limits, since that is robustness."""
    return min(3 * max(ease, 0.0), 1.0)


def _eased(ease: float, fastest: _Time, careful: _Time, at_leisure: _Time) -> _Time:
    if ease < 0:
        return fastest * (1 + ease)
    return fastest + speed_margin_share(ease) * (careful - fastest) + ease * (at_leisure - careful)


@dataclass(frozen=True)
class Outset:
    """How the robot will stand once it has stopped."""

    yaw: float = 0.0  # rad
    dock: Dock | None = None  # on whose approach it is
    is_confined: bool = False  # it is in a manoeuvre, or can only leave by one
    must_redock: bool = False  # though it may seem to be docked
    failed_docks: frozenset[Dock] = frozenset()


class Leg:
    """A route with its travel time in `steps`, which is the least that the LP can be asked for."""

    def __init__(self, travel: Travel, start: Place, end: Place, rules: Restrictions) -> None:
        self._travel, self.start, self.end, self.rules = travel, start, end, rules
        self.is_exact = self.is_barred = False
        self.steps = self._careful = self._halting = self.metres = 0.0

    def duration(self, ease: float) -> float:
        """Its steps with that share of the slack that it wants. Below 0 it is short of time by
        that share, which the LP may make up."""
        if not ease:
            return self.steps
        return _eased(ease, self.steps, self._careful, self._travel.leisure * self._halting)

    def seconds(self, ease: float) -> Floats:
        """When each point of its profile is passed."""
        profile = self.profile
        return _eased(
            ease, profile.fastest, profile.careful, self._travel.leisure * profile.halting
        )

    def work_out(self) -> None:
        _ = self.profile

    @cached_property
    def profile(self) -> Profile:
        travel, roadmap = self._travel, self._travel.roadmap
        sections = self._sections()
        roadmap.budget.left -= _PROFILE_WORK
        velocity = travel.velocity * (self.start is UNDER_WAY)
        yaw = travel.outset.yaw if self.start in (UNDER_WAY, STOPPED) else self.start.yaw
        depths = self.start.depth, self.end.depth
        profile = profile_of(sections, travel.profiler, velocity, yaw, self.rules.kept, depths)
        times = profile.fastest, profile.careful, profile.halting
        self.steps, self._careful, self._halting = (e.item(-1) / roadmap.system.dt for e in times)
        self.is_exact, self.metres = True, float(np.hypot(*np.diff(profile.points, axis=0).T).sum())
        self.forget_crossings()
        return profile

    @cached_property
    def crossings(self) -> dict[Condition, tuple[float, float]]:
        """The watched conditions that it breaks or nearly breaks, each with the first and the last
        share of the leg's time at which it does."""
        travel, found = self._travel, {}
        if not travel.watched:
            return {}
        travel.roadmap.budget.left -= _CROSSINGS_WORK
        states, shares = self._probes()
        left, low = states[:, POSITION].min(0).tolist()
        right, high = states[:, POSITION].max(0).tolist()
        ample = travel.settings.clearance / 2
        for rule, (zone_left, zone_low, zone_right, zone_high) in travel.watched.items():
            if max(zone_left - right, left - zone_right, zone_low - high, low - zone_high) >= ample:
                continue
            margins = rule.margin(states)
            wanted = 0.0 if limits_speed(rule) else ample
            wanted = min([wanted, *(0.8 * end for end in (margins[0], margins[-1]) if end > 0)])
            if len(near := np.flatnonzero(margins < wanted)):
                first, last = max(near[0] - 1, 0), min(near[-1] + 1, len(shares) - 1)
                found[rule] = shares.item(first), shares.item(last)
        return found

    def forget_crossings(self) -> None:
        self.__dict__.pop("crossings", None)

    def last_point_before(self, zone: Condition) -> int:
        """The index in its profile of where to wait until a rule ends."""
        travel, margins = self._travel, zone.margin(at_rest(self.profile.points))
        clearance = travel.settings.clearance
        wanted = max(clearance, travel.roadmap.robot.radius + clearance / 2)
        is_clear = margins[: np.maximum(margins, 0.0).argmin()] >= wanted
        last, points = int(np.flatnonzero(is_clear).max(initial=0)), self.profile.points
        last = next((e.first for e in self.profile.spans if e.first < last <= e.last), last)
        # A robot that already stands about there does not shuffle closer.
        is_near = self.start is STOPPED and math.dist(points[0], points[last]) < clearance
        return 0 if is_near and is_clear[: last + 1].all() else last

    def _sections(self) -> list[Section]:
        """Sets `is_barred`, too."""
        travel, roadmap, settings = self._travel, self._travel.roadmap, self._travel.settings
        start, end = travel.stance(self.start), travel.stance(self.end)
        ends = as_columns(np.array([start.position, end.position]))
        if self.start is STOPPED and self.end in travel.reached:
            return [ends[[0, 0]]]
        if not (roadmap.field.squeeze or start.dock or end.dock):
            path, self.is_barred, _ = roadmap.route(ends[0], ends[1], self.rules, settings)
            travel.is_cluttered |= self.rules == travel.standing and (
                len(path) > 2 or self.is_barred
            )
            return [path]
        # A manoeuvre begins at rest.
        is_possible = not (self.start is UNDER_WAY and start.yaw is not None)
        is_possible &= end.dock not in travel.outset.failed_docks
        finder = WayFinder(roadmap, self.rules, settings)
        sections = finder.sections(start, end) if is_possible else None
        self.is_barred = sections is None
        return sections or [ends]

    def _probes(self) -> tuple[Floats, Floats]:
        """States along it at full speed, and the share of its time at each."""
        travel, system = self._travel, self._travel.roadmap.system
        start, end = travel.route_point(self.start), travel.route_point(self.end)
        if self.is_exact:
            points = self.profile.points
        elif travel.is_cluttered:
            points = travel.roadmap.path(start, end, self.rules, travel.settings)[0]
        else:
            count = int(math.dist(start, end) / SPACING) + 2
            points = start + (np.arange(count) / (count - 1))[:, None] * (end - start)
        states, moves = at_rest(points), points[1:] - points[:-1]
        lengths = np.maximum(system.length_of(moves), 1e-9)
        states[1:-1, VELOCITY] = moves[1:] * (system.top_speed / lengths[1:, None])
        along = self.profile.halting if self.is_exact else np.append(0.0, lengths.cumsum())
        return states, along / max(along[-1], 1e-9)


class Travel:
    """Keeps the legs between the places that are in use, under the `standing` rules or others."""

    def __init__(self, roadmap: Roadmap, settings: RouteSettings, standing: Restrictions) -> None:
        self.roadmap, self.settings, self.standing = roadmap, settings, standing
        self.profiler, self.leisure = Profiler(roadmap, settings), settings.leisure
        self.velocity: Floats = np.zeros(2)
        obstacles = roadmap.field.obstacles
        # Whether estimates need the roadmap, because straight lines are too often blocked.
        self.is_cluttered = obstacles.map is not None or bool(obstacles and not roadmap.is_rough)
        self.watched: dict[Condition, tuple[float, float, float, float]] = {}
        self.outset = Outset()
        self.reached: set[Place] = set()  # that a robot which cannot turn is as good as at
        self._own: dict[Place, Floats] = {}
        self._legs: dict[tuple[Place, Place, Restrictions | None], Leg] = {}
        self._holds: dict[Place, dict[Condition, bool]] = defaultdict(dict)
        self._rows: dict[Place, int] = {}  # the places between which there are estimates
        self._columns: dict[Place, Floats] = {}  # those estimates, by the place that they lead to

    def point(self, place: Place) -> Floats:
        return self._own[place] if place in self._own else np.array(place[:2])

    def stance(self, place: Place) -> Stance:
        """The robot's pose at a place, as far as that binds its way."""
        position = complex(*self.point(place))
        if place not in self._own:
            return Stance(position, place.yaw, place.dock, place.depth / 2, place.is_any_yaw)
        space, pose = Space(self.roadmap.field, self.roadmap.robot), Pose(position, self.outset.yaw)
        dock = self.outset.dock
        return Stance(position, pose.yaw if dock or space.is_cramped(position) else None, dock)

    def route_point(self, place: Place) -> Floats:
        """Where the open floor ends: for a dock, at the start of its approach."""
        dock = self.outset.dock if place in self._own else place.dock
        return self.point(place) if dock is None else as_columns(np.array(dock.entry.position))

    def start_from(self, state: Floats, stop: Floats, outset: Outset) -> None:
        """Moves UNDER_WAY to the robot's state, and STOPPED to where it would come to rest."""
        self._own, self.velocity = {UNDER_WAY: state[POSITION], STOPPED: stop}, state[VELOCITY]
        self._holds.clear()
        if outset.failed_docks != self.outset.failed_docks:
            self._legs = {}
        self.outset, self.reached = outset, set()

    def use(self, places: Collection[Place]) -> None:
        """Sets the places between which legs are estimated, and forgets the legs of all others."""
        kept = set(places) - self._own.keys()
        self._legs = {k: leg for k, leg in self._legs.items() if k[0] in kept and k[1] in kept}
        self._rows = {place: row for row, place in enumerate(dict.fromkeys([*self._own, *places]))}
        self._columns = {}

    def holds(self, condition: Condition, place: Place) -> bool:
        known = self._holds[place]
        if (holds := known.get(condition)) is None:
            x, y = point = self.point(place)
            left, low, right, high = zone_box(condition)
            is_apart = not (left <= x <= right and low <= y <= high)
            holds = known[condition] = is_apart or bool(condition.truth(at_rest(point)) >= 0)
        return holds

    def watch(self, conditions: Collection[Condition]) -> None:
        """Sets the conditions whose crossings the legs record."""
        is_new = not self.watched.keys() >= set(conditions)
        self.watched = {each: zone_box(each) for each in conditions}
        for leg in self._legs.values() if is_new else ():
            leg.forget_crossings()

    def apply(self, change: ObstacleChange) -> None:
        """Forgets the legs that a change affects. Estimates stay, since a leg is worked out before
        it is used."""
        if change.seen is not None and not self.is_cluttered:
            self.is_cluttered = True
            self.forget_estimates()

        def is_affected(leg: Leg) -> bool:
            if leg.is_barred or not leg.is_exact:
                return bool(len(change.gone))
            return change.narrows(leg.profile.points) or change.may_improve(leg.profile.points)

        self._legs = {key: leg for key, leg in self._legs.items() if not is_affected(leg)}

    def forget_estimates(self) -> None:
        self._columns = {}
        self._legs = {key: leg for key, leg in self._legs.items() if leg.is_exact}

    def leg(self, start: Place, end: Place, rules: Restrictions | None = None) -> Leg:
        """Uses the standing rules, unless others are given."""
        leg = self._legs.get((start, end, rules))
        if leg is None:
            leg = self._legs[start, end, rules] = Leg(self, start, end, rules or self.standing)
            if rules is not None or start not in self._rows or end not in self._rows:
                leg.work_out()
                return leg
            leg.steps, leg._halting = self._column(end)[:, self._rows[start]].tolist()
            leg._careful, leg.is_barred = leg.steps, leg.steps == math.inf
            system = self.roadmap.system
            leg.metres = leg.steps * system.dt * system.top_speed
            if leg.is_barred and (start in self._own or self.roadmap.is_rough):
                leg.work_out()
        return leg

    def estimates(self, places: Sequence[Place], ease: float) -> Floats:
        """Steps from each of the places to each, with that share of their extra time."""
        if new := [each for each in dict.fromkeys(places) if each not in self._rows]:
            self._rows = {place: row for row, place in enumerate([*self._rows, *new])}
            self._columns = {}
        rows = np.array([self._rows[each] for each in places])
        columns = np.array([self._column(end) for end in places])[:, :, rows]
        steps, halting = np.minimum(columns, 1e7).transpose(1, 2, 0)
        table = steps + ease * (self.leisure * halting - steps)
        return np.asarray(np.where(np.equal.outer(rows, rows), 0.0, table))

    def _column(self, end: Place) -> Floats:
        """The estimates to a place, as ([travel time, time from rest to rest], start)."""
        if not self._columns:
            self._points = np.array([self.route_point(each) for each in self._rows])
            self._depths = np.array([each.depth * (not each.dock) for each in self._rows])
            if self.is_cluttered:
                self._nodes = np.array(self.roadmap.graph.nodes(self._points, self.standing.kept))
            self._are_straight = not self.is_cluttered
        if end not in self._columns:
            ends = list(self._rows) if self._are_straight else [end]
            self._columns.update(zip(ends, self._estimated(ends), strict=True))
        return self._columns[end]

    def _estimated(self, ends: list[Place]) -> Floats:
        roadmap, rows = self.roadmap, [self._rows[each] for each in ends]
        system, robot, saving = roadmap.system, roadmap.robot, self.profiler.saving
        lengths = system.length_of(self._points - self._points[rows, None])
        if not self._are_straight and ends[0] not in self._own:
            root = int(self._nodes[rows[0]])
            cruise = roadmap.cruise_seconds(self._nodes, root, self.standing, self.settings)
            # Between near places, the straight line is more accurate than the lattice.
            is_far = lengths > 2 * roadmap.graph.lattice.spacing
            lengths = np.maximum(lengths, np.where(is_far, cruise * system.top_speed, 0))
        finite = np.minimum(lengths, 1e9)
        seconds = np.where(lengths == finite, robot.travel_seconds(finite), np.inf)
        saved = saving(finite, self._depths) + saving(finite, self._depths[rows, None])
        return np.stack([seconds - saved, seconds + robot.setting_off_seconds], axis=1) / system.dt
