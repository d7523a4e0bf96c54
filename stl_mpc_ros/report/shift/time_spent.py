"""Adds up the track: what the robot spent its time on, and where it lost some."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stl_mpc_ros.arrays import Floats, as_complex
from stl_mpc_ros.mission.journal.records import Activity, Happening
from stl_mpc_ros.report.shift.reader import ACTIVITIES, Entry, History, Site, Track
from stl_mpc_ros.report.shift.steady_time import LONGEST_SILENCE

DOWN = "down"  # the node did not run. It stands beside the activities

_CELL, _SPOT_RADIUS, _NEAR = 0.5, 1.5, 2.0  # m
_MAX_SPOTS = 100


class Tally:
    """Amounts that are each spread evenly over a span of steady time."""

    def __init__(self, begins: Floats, seconds: Floats, amounts: Floats) -> None:
        self._times = np.maximum.accumulate(np.r_[0.0, np.c_[begins, begins + seconds].ravel()])
        self._sums = np.r_[0.0, np.c_[np.zeros(len(amounts)), amounts].ravel()].cumsum()
        self.total = float(self._sums[-1])

    def between(self, begins: Floats, ends: Floats) -> Floats:
        before, after = (np.interp(each, self._times, self._sums) for each in (begins, ends))
        return np.asarray(np.maximum(after - before, 0.0))


class Spot(NamedTuple):
    x: float
    y: float
    seconds: float  # that were lost there
    near: str | None  # a region


def time_down(restart: Entry) -> float:
    """0 if the clock was set meanwhile."""
    seconds = restart.number("down") or 0.0
    return seconds if 0 < seconds < LONGEST_SILENCE else 0.0


def tallies(history: History) -> dict[str, Tally]:
    """The seconds of each activity, and those for which the node was down."""
    track = history.track
    found = {
        name: Tally(track.steady, track.seconds, track.seconds * (track.activity == code))
        for code, name in enumerate(ACTIVITIES)
    }
    restarts = [each for each in history.entries if each.kind is Happening.RESTARTED]
    return found | {DOWN: down_tally(restarts)}


def down_tally(restarts: Sequence[Entry]) -> Tally:
    ends = np.array([each.at.steady for each in restarts])
    down = np.minimum([time_down(each) for each in restarts], np.diff(ends, prepend=0.0))
    return Tally(ends - down, down, down)


def lost_seconds(track: Track) -> Floats:
    """For each row. All of a hold-up is lost, even if the next stop had time in hand."""
    is_held_up = track.activity == ACTIVITIES.index(Activity.HELD_UP.value)
    return np.asarray(np.maximum(track.lost, track.seconds * is_held_up))


def spots(track: Track, site: Site) -> list[Spot]:
    """Where time was lost, the worst first."""
    lost = lost_seconds(track)
    counts = (lost > 0) & np.isfinite(track.points).all(axis=1)
    points, lost = as_complex(track.points[counts]), lost[counts]
    cells, cell_of = np.unique(np.round(points / _CELL) * _CELL, return_inverse=True)
    left = np.bincount(cell_of, lost)
    moments = np.bincount(cell_of, lost * points.real) + 1j * np.bincount(
        cell_of, lost * points.imag
    )
    found: list[Spot] = []
    while left.any() and len(found) < _MAX_SPOTS:
        joins = (np.abs(cells - cells[left.argmax()]) <= _SPOT_RADIUS) & (left > 0)
        seconds = float(left[joins].sum())
        at = complex(moments[joins].sum() / seconds)
        found.append(Spot(at.real, at.imag, seconds, region_near(at, site)))
        left[joins] = 0
    return sorted(found, key=lambda each: -each.seconds)


def region_near(at: complex, site: Site) -> str | None:
    """By the farthest corner, so that a desk wins over the hall that it stands in."""
    point, reaches = np.array([at.real, at.imag]), {}
    for name, outline in site.regions.items():
        if np.hypot(*(point - point.clip(outline.min(axis=0), outline.max(axis=0)))) <= _NEAR:
            reaches[name] = np.hypot(*(outline - point).T).max()
    return min(reaches, key=reaches.__getitem__, default=None)
