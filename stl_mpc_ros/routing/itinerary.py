"""Where the robot is to be when. It is plain data, which can be sent and stored."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stl_mpc_ros.arrays import VELOCITY, Bools, Floats
from stl_mpc_ros.routing.manoeuvres.move import Manoeuvre
from stl_mpc_ros.world.geometry import at_rest

_ACCURACY = 0.002  # m by which the route may move when one of its points is left out


class Stopover(NamedTuple):
    """A visit to a goal."""

    task: str
    goal: str
    step: int
    due: float  # infinite with no deadline


class Wait(NamedTuple):
    """The robot stands from a step on, until one of the signals changes."""

    label: str  # of the obligation
    signals: tuple[str, ...]
    since: float


@dataclass(frozen=True, eq=False)
class Itinerary:
    """Times are steps of `dt` seconds. After its last point the robot stands."""

    dt: float
    steps: Floats  # at which the robot passes each point
    points: Floats
    drives: Floats  # (drive, [departure, arrival, the share of its extra time that it takes])
    stopovers: tuple[Stopover, ...] = ()
    waits: tuple[Wait, ...] = ()
    half_width: float = math.inf  # m, along each axis, of the corridor around its position
    manoeuvres: tuple[tuple[float, Manoeuvre], ...] = ()  # each with the step at which it begins

    def __getstate__(self) -> dict[str, object]:
        return {each.name: getattr(self, each.name) for each in fields(self)}  # and no cache

    @property
    def end(self) -> float:
        """The step at which its last drive ends."""
        return float(self.steps[-1])

    @property
    def next_manoeuvre(self) -> float:
        """The step at which its first one begins."""
        return round(self.manoeuvres[0][0]) if self.manoeuvres else math.inf

    def until(self, step: float) -> Itinerary:
        """The same up to that step, from which on the robot stands."""
        steps = np.append(self.steps[self.steps < step], step)
        drives = self.drives[self.drives[:, 0] < step].copy()
        drives[:, 1] = np.minimum(drives[:, 1], step)
        return replace(self, steps=steps, points=self.positions(steps), drives=drives)

    def positions(self, steps: Floats) -> Floats:
        return np.column_stack([np.interp(steps, self.steps, axis) for axis in self.points.T])

    def states(self, first: int, count: int) -> Floats:
        steps = first + np.arange(count, dtype=float)
        states = at_rest(self.positions(steps))
        states[:, VELOCITY] = (self.positions(steps + 0.5) - self.positions(steps - 0.5)) / self.dt
        return states

    def path(self, first: float, last: float) -> Floats:
        """The points between two steps, including the bends that fall between samples."""
        inner = slice(
            np.searchsorted(self.steps, first, "right"), np.searchsorted(self.steps, last)
        )
        ends = self.positions(np.array([first, last]))
        return np.concatenate([ends[:1], self.points[inner], ends[1:]])

    def metres(self, first: float, last: float) -> float:
        return float(np.diff(np.interp([first, last], self.steps, self._along))[0])

    @cached_property
    def _along(self) -> Floats:
        return np.append(0.0, np.hypot(*np.diff(self.points, axis=0).T).cumsum())

    def stands(self, steps: Floats) -> Bools:
        departs, arrives, _ = self.drives.T
        return np.asarray(
            np.searchsorted(departs, steps) <= np.searchsorted(arrives, steps, "right")
        )

    def driving_until(self, step: float) -> float:
        """The steps for which the robot drives before then."""
        return float(np.diff(np.minimum(self.drives[:, :2], step)).sum())

    def last_arrival(self, step: float) -> float:
        """Of the drives that begin before then; minus infinity if there is none."""
        departs, arrives, _ = self.drives.T
        return float(arrives[departs < step].max(initial=-math.inf))

    def next_departure(self, step: int) -> float:
        departs = self.drives[:, 0]
        return float(departs[departs >= step].min(initial=math.inf))

    def least_ease(self, first: float, last: float) -> float:
        """Of the drives between two steps: 0 if one has no time to spare, and 1 at leisure."""
        departs, arrives, eases = self.drives.T
        return float(eases[(arrives > first) & (departs < last)].min(initial=1.0))


def thinned(steps: Floats, points: Floats) -> tuple[Floats, Floats]:
    """Without the points that their neighbours imply, as on a straight line at a steady speed."""
    idle_rounds, start = 0, 1
    while idle_rounds < 2:
        at = np.arange(start, len(steps) - 1, 2)
        share = (steps[at] - steps[at - 1]) / np.maximum(steps[at + 1] - steps[at - 1], 1e-9)
        implied = points[at - 1] + share[:, None] * (points[at + 1] - points[at - 1])
        spare = at[np.abs(implied - points[at]).max(axis=1, initial=0.0) < _ACCURACY]
        steps, points = np.delete(steps, spare), np.delete(points, spare, axis=0)
        idle_rounds, start = 0 if len(spare) else idle_rounds + 1, 3 - start
    return steps, points
