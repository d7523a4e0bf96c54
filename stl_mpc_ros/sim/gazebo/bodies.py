"""Shares a few of Gazebo's models among people, of whom a long recording has thousands."""

from __future__ import annotations

import heapq

from stl_mpc_ros.sim.scene.people import People


class Bodies:
    def __init__(self, people: People) -> None:
        """Interval partitioning: each person in turn takes the body that has been free longest."""
        self._people = people
        self._body_of: dict[str, int] = {}
        in_use: list[tuple[float, int]] = []  # until when, and which body
        for name, (times, _) in sorted(people.tracks.items(), key=lambda each: each[1][0][0]):
            is_one_free = bool(in_use) and in_use[0][0] < times[0]
            body = heapq.heappop(in_use)[1] if is_one_free else len(in_use)
            heapq.heappush(in_use, (times[-1], body))
            self._body_of[name] = body
        self.count = len(in_use)

    def at(self, time: float) -> dict[int, tuple[str, complex]]:
        """For each body in use: whom it stands for, and where."""
        places = zip(self._people.present(time), self._people.at(time), strict=True)
        return {self._body_of[name]: (name, complex(place)) for name, place in places}
