"""People who walk along set tracks, and make way for nobody."""

from __future__ import annotations

import math

import numpy as np

from stl_mpc_ros.arrays import Complexes, Floats

PERSON_RADIUS, PERSON_HEIGHT = 0.25, 1.7  # m

_MOMENT = 0.05  # s


class People:
    """Each person exists from the first time of their track to the last, and walks in straight
    lines between its points."""

    def __init__(self, tracks: dict[str, tuple[Floats, Complexes]]) -> None:
        self.tracks = tracks  # by name: rising times, and the position at each
        self._names = np.array(list(tracks), dtype=object)
        self._spans = np.reshape([times[[0, -1]] for times, _ in tracks.values()], (-1, 2))

    def __bool__(self) -> bool:
        return bool(self.tracks)

    def sooner(self, seconds: float) -> People:
        return People(
            {name: (times - seconds, path) for name, (times, path) in self.tracks.items()}
        )

    def present(self, time: float) -> list[str]:
        return list(self._names[(self._spans[:, 0] <= time) & (time <= self._spans[:, 1])])

    def at(self, time: float) -> Complexes:
        present = self.present(time)
        return np.array([np.interp(time, *self.tracks[name]) for name in present], dtype=complex)

    def motion(self, time: float) -> tuple[Complexes, Complexes]:
        """The positions and velocities of those who are present."""
        times = time + np.array([-_MOMENT, 0.0, _MOMENT])
        paths = [np.interp(times, *self.tracks[name]) for name in self.present(time)]
        before, now, after = np.array(paths, dtype=complex).reshape(-1, 3).T
        return now, (after - before) / (2 * _MOMENT)

    def between(self, name: str, start: float, end: float) -> Complexes:
        """The polyline that one person walks from `start` to `end`; empty if they are absent."""
        times, positions = self.tracks[name]
        if times[0] > end or times[-1] < start:
            return positions[:0]
        return np.asarray(np.interp(np.unique(times.clip(start, end)), times, positions))

    def distances(self, times: Floats, points: Complexes) -> Floats:
        """The distance from each point, at its time, to the nearest person's edge. Times ascend."""
        least = np.full(len(times), math.inf)
        for own_times, positions in self.tracks.values():
            first = np.searchsorted(times, own_times[0])
            end = np.searchsorted(times, own_times[-1], "right")
            apart = np.abs(np.interp(times[first:end], own_times, positions) - points[first:end])
            least[first:end] = np.minimum(least[first:end], apart - PERSON_RADIUS)
        return least
