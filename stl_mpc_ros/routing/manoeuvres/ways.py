"""Splits the way between two poses into routes over open floor, and manoeuvres between them.

The roadmap's route is for the robot's least width. Each part of it in which the turning circle
does not fit gets a manoeuvre. Where there is none, that part is closed and the route found anew.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stl_mpc_ros.arrays import Complexes, Floats, as_columns, as_complex
from stl_mpc_ros.routing.manoeuvres import approaches
from stl_mpc_ros.routing.manoeuvres.move import Manoeuvre, Move
from stl_mpc_ros.routing.manoeuvres.passages import Passages
from stl_mpc_ros.routing.manoeuvres.space import Space
from stl_mpc_ros.routing.manoeuvres.timing import with_speeds
from stl_mpc_ros.routing.roadmap import Restrictions, Roadmap
from stl_mpc_ros.routing.settings import RouteSettings
from stl_mpc_ros.world.docks import Dock
from stl_mpc_ros.world.frames import Pose
from stl_mpc_ros.world.geometry import resampled

_SPACING = 0.05  # m
_CONTEXT = 16  # points of open floor, on each side of a cramped part, that guide its search
_MOST_PASSAGES, _MOST_FAILURES = 60, 4
_JOINING = np.linspace(0, 1, 12)
_NOTICEABLE = 0.015  # m of gap
_DOCK_LEEWAY = 0.005  # m of gap by which an approach may be tighter than any other way


class Stance(NamedTuple):
    """An end of a way. Its yaw is given where the robot cannot choose it on the spot."""

    position: complex
    yaw: float | None = None
    dock: Dock | None = None  # on whose approach it is
    depth: float = 0.0  # m by which an end may be missed
    is_any_yaw: bool = False  # an end may be reached with another

    @property
    def pose(self) -> Pose:
        assert self.yaw is not None
        return Pose(self.position, self.yaw)


Section = Floats | Manoeuvre  # a route's points, or moves


class _Part(NamedTuple):
    """A route's points, and those of them that need a manoeuvre."""

    guide: Complexes
    cramped: slice

    @property
    def near(self) -> _Part:
        """With only a little of the route on each side."""
        first, (start, stop) = max(self.cramped.start - _CONTEXT, 0), self._span
        return _Part(self.guide[first : stop + _CONTEXT], slice(start - first, stop - first))

    def reversed(self) -> _Part:
        start, stop = self._span
        return _Part(self.guide[::-1], slice(len(self.guide) - stop, len(self.guide) - start))

    @property
    def _span(self) -> tuple[int, int]:
        return self.cramped.start, self.cramped.stop


class WayFinder:
    """For one way."""

    def __init__(self, roadmap: Roadmap, rules: Restrictions, settings: RouteSettings) -> None:
        self._roadmap, self._rules, self._settings = roadmap, rules, settings
        self._space = Space(roadmap.field, roadmap.robot, rules.kept)
        self._passages = Passages(self._space, roadmap.budget, roadmap.manoeuvres)
        self._sections: list[Section] = []

    def sections(self, start: Stance, end: Stance) -> list[Section] | None:
        """None if there is no way. Two manoeuvres never follow each other."""
        last: Manoeuvre = ()
        if start.dock is not None and start.dock == end.dock:
            return self._docking_again(start.pose, start.dock)
        if start.dock is not None:
            if not self._add_at_dock(move := approaches.leaving(start.dock, start.pose), start.yaw):
                return None
            start = self._stance(move.end)
        if end.dock is not None:
            last = (self._space.with_run_up(approaches.entering(end.dock)),)
            if not self._fits_at_dock(last[0], None):
                return None
            end = self._stance(last[0].start)
        if (rest := self._add_way(start, end)) is None:
            return None
        has_spare_turn = end.is_any_yaw and len(rest) > 1 and not rest[-1].length
        self._add((*(rest[:-1] if has_spare_turn else rest), *last))
        return self._sections

    def to_open_floor(self, start: Stance) -> Manoeuvre:
        """From a dock or a cramped place. Empty if there is no way."""
        if start.dock is not None:
            if not self._add_at_dock(move := approaches.leaving(start.dock, start.pose), start.yaw):
                return ()
            start = self._stance(move.end)
        if start.yaw is not None:
            if not (moves := self._way_out(start.pose, None, 1)):
                return ()
            self._add_passage(moves)
        return next((each for each in self._sections if isinstance(each, tuple)), ())

    def _docking_again(self, pose: Pose, dock: Dock) -> list[Section] | None:
        move = self._space.with_run_up(approaches.entering(dock))
        if approaches.can_go_on(dock, pose):
            move = move.part(move.locate(pose.position).real, move.length)
        else:
            # It backs farther, to have room to line up, only where a sensor covers the way.
            further = move.run_up * (-move.gear in self._space.robot.gears)
            if not self._add_at_dock(approaches.leaving(dock, pose, further), pose.yaw):
                return None
            move = move.part(move.run_up - further, move.length)
        return self._sections if self._add_at_dock(move, None) else None

    def _add_way(self, start: Stance, end: Stance) -> Manoeuvre | None:
        """Adds all but the last manoeuvre into a cramped end, which it gives."""
        last, failures = Manoeuvre(), 0
        exits: dict[complex, tuple[Stance, list[Section]]] = {}  # with the way as it was before
        for _ in range(_MOST_PASSAGES):
            ends = as_columns(np.array([start.position, end.position]))
            route = self._roadmap.route(ends[0], ends[1], self._rules, self._settings)
            if route.is_barred or failures > _MOST_FAILURES:
                return None
            guide = as_complex(resampled(route.points, _SPACING))
            if not (parts := list(self._cramped_parts(guide, start, end, route.is_cramped))):
                self._add(route.points)
                return last
            # The way into the end comes first, as it may have to begin on another side.
            part = _Part(guide, parts[0 if end.yaw is None else -1])
            is_at_start = start.yaw is not None and not part.cramped.start
            is_at_end = end.yaw is not None and part.cramped.stop == len(guide)
            if (
                is_at_start
                and is_at_end
                and (moves := self._passages.between(start.pose, end.pose, guide, end.depth))
            ):
                return moves
            if is_at_start:
                if not (moves := self._way_out(start.pose, None if is_at_end else part, 1)):
                    return None
                start = self._add_passage(moves)
            elif is_at_end:
                if not (moves := self._way_out(end.pose, part.reversed(), -1)):
                    return None
                moves = self._passages.into(end.pose, moves)
                last = (self._space.with_run_up(moves[0]), *moves[1:])
                end = Stance(last[0].start.position)
            else:
                before = start, list(self._sections)
                if (passed := self._add_crossing(part)) and passed.position not in exits:
                    exits[passed.position], start = before, passed
                    continue
                if passed:  # the manoeuvres have led it round in a circle
                    start, self._sections = exits.pop(passed.position)
                self._close(part)
                failures += 1
        return None

    def _way_out(self, pose: Pose, part: _Part | None, sign: int) -> Manoeuvre:
        """Along the route if it can, and else to any open floor."""
        moves = () if part is None else self._passages.out(pose, *part.near, sign)
        return moves or self._passages.escape(pose, sign)

    def _close(self, part: _Part) -> None:
        spot, self._passages.stuck_at = self._passages.stuck_at, None
        inside = part.guide[part.cramped]
        self._roadmap.close(spot or complex(inside[self._space.turning_gaps(inside).argmin()]))

    def _cramped_parts(
        self, guide: Complexes, start: Stance, end: Stance, is_cramped: bool
    ) -> Iterator[slice]:
        """The parts of the guide that need a manoeuvre, each with an open point at both ends."""
        if not is_cramped and start.yaw is None and end.yaw is None:
            return
        gaps = self._space.turning_gaps(guide)
        is_open = gaps >= self._space.field.least_gap
        is_open[0] &= start.yaw is None
        is_open[-1] &= end.yaw is None
        edges = np.flatnonzero(np.diff(np.r_[True, is_open, True]))
        for first, stop in edges.reshape(-1, 2).tolist():
            ends = [(e, at) for e, at in ((start, 0), (end, len(guide) - 1)) if first <= at < stop]
            # An end that has no yaw has room to turn, if only just, and so has what is no tighter.
            usual = min((gaps[at] - _NOTICEABLE for _, at in ends), default=math.inf)
            is_tight = is_cramped and gaps[first:stop].min() < min(
                usual, self._space.field.least_gap
            )
            if is_tight or any(each.yaw is not None for each, _ in ends):
                yield slice(max(first - 1, 0), min(stop + 1, len(guide)))

    def _add_crossing(self, part: _Part) -> Stance | None:
        """The route before a cramped part, and the way through it. Gives the end of that."""
        space, (guide, cramped) = self._space, part
        before, rest = guide[: cramped.start + 1], guide[cramped.stop - 1 :]
        moves = self._passages.through(
            *part.near,
            lambda entry: self._joined(before, entry) is not None,
            lambda exit: self._joined(rest[::-1], exit) is not None,
        )
        if not moves:
            return None
        if len(moves) == 1 and space.is_open(moves[0].points).all():  # only the route was tight
            moves = (space.with_run_out(moves[0]),)
            self._add(as_columns(np.r_[before[:-1], moves[0].points[[0, -1]]]))
            return Stance(moves[0].end.position)
        for first in (space.with_run_up(moves[0]), moves[0]):
            if (path := self._joined(before, first.start.position)) is not None:
                self._add(as_columns(path))
                return self._add_passage((first, *moves[1:]))
        return None

    def _joined(self, path: Complexes, entry: complex) -> Complexes | None:
        """The path up to where the turning circle can go straight on to the entry."""
        tried = np.arange(len(path) - 1, -1, -4)[:8][::-1]
        tried = np.r_[0, tried] if tried[0] < 4 else tried
        lines = path[tried, None] + (entry - path[tried, None]) * _JOINING
        gaps = np.minimum(
            self._space.turning_gaps(lines), np.where(self._space.is_lawful(lines), math.inf, -1.0)
        )
        is_clear = gaps.min(axis=1) >= np.minimum(gaps[:, 0], self._space.field.least_gap) - 0.01
        return np.r_[path[: tried[is_clear.argmax()] + 1], entry] if is_clear.any() else None

    def _add_passage(self, moves: Manoeuvre) -> Stance:
        last = self._space.with_run_out(moves[-1])
        if last.gear == -1:  # it has to stop and turn anyway
            last = replace(last.part(0.0, last.length - last.run_out / 2), run_out=0.0)
        self._add((*moves[:-1], last))
        return Stance(last.end.position)

    def _add_at_dock(self, move: Move, yaw: float | None) -> bool:
        self._add((move,))
        return self._fits_at_dock(move, yaw)

    def _fits_at_dock(self, move: Move, yaw: float | None) -> bool:
        return self._space.fits((move,), yaw, _DOCK_LEEWAY)

    def _stance(self, pose: Pose) -> Stance:
        return Stance(pose.position, pose.yaw if self._space.is_cramped(pose.position) else None)

    def _add(self, section: Section) -> None:
        sections = self._sections
        if not isinstance(section, tuple):
            if sections and not isinstance(sections[-1], tuple):
                section = np.r_[sections.pop(), section]
            sections.append(section)
        elif section:
            section = tuple(with_speeds(each, self._space) for each in section)
            before = sections.pop() if sections and isinstance(sections[-1], tuple) else ()
            sections.append((*before, *section))
