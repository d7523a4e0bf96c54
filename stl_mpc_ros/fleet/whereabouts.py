"""Tells the traffic where each robot is and what it holds, and each robot who is near it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from stl_mpc_ros.fleet.messages import Report
from stl_mpc_ros.fleet.traffic.traffic import Traffic
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.routing.grant import Stretch, Teammate

_NEAR = 10.0  # m
_MOST_NEAR = 16


class Whereabouts:
    def __init__(self, team: Mission, traffic: Traffic, silence: float) -> None:
        self._traffic, self._silence = traffic, silence
        self._radii = {name: each.model.radius for name, each in team.robots.items()}
        self.removed: set[str] = set()
        self.seen: dict[str, tuple[Report, float]] = {}  # the last with a position, and its time
        self._is_known: set[str] = set()  # from a node that has joined, or from the journal
        self._stalls: dict[str, str] = {}

    @property
    def held(self) -> dict[str, Stretch]:
        found = ((name, self._traffic.held(name)) for name in self._is_known - self.removed)
        return {name: stretch for name, stretch in found if stretch is not None}

    def restore(self, stretches: Mapping[str, Stretch], removed: set[str]) -> None:
        for name in stretches.keys() & self._radii.keys():
            self._is_known.add(name)
            self._keep_clear(name, stretches[name], stretches[name].points[0])
            self.stall(name, "it has not joined")
        for name in removed & self._radii.keys():
            self.remove(name)

    def take(self, report: Report, now: float, is_ours: bool, is_new_term: bool) -> None:
        """From the node that has joined. In a new term, another coordinator may have added to the
        same lease."""
        name, stretch, position = report.robot, report.stretch, report.position
        if position is not None:
            self.seen[name] = report, now
        if stretch is None:
            return
        position = stretch.points[0] if position is None else position
        if name in self.removed:
            self.removed.remove(name)
            self._stalls.pop(name, None)
        self._is_known.add(name)
        if is_new_term or not is_ours:
            self._keep_clear(name, stretch, position)
        if is_ours:
            self._traffic.hold(name, stretch, position, report.sees_people)

    def take_rumour(self, report: Report, now: float) -> None:
        """From a node that has yet to join. It may be long gone, so it never displaces a fact."""
        name, stretch, position = report.robot, report.stretch, report.position
        if name not in self._is_known | self.removed and stretch and position is not None:
            self.seen[name] = report, now
            self._keep_clear(name, stretch, position)

    def stall(self, name: str, why: str) -> None:
        """With no reason, it may drive."""
        if self._stalls.get(name) != why and name not in self.removed:
            self._stalls[name] = why
            self._traffic.set_stalled(name, bool(why), why)

    def remove(self, name: str) -> None:
        self.removed.add(name)
        self.seen.pop(name, None)
        self._traffic.remove(name)

    def teammates(self, now: float) -> dict[str, tuple[Teammate, ...]]:
        mates = []
        for name, (report, time) in self.seen.items():
            is_silent = now - time > self._silence
            velocity, age = (0j, 0.0) if is_silent else (report.velocity, now - time)
            mates.append(Teammate(name, report.position or 0j, velocity, self._radii[name], age))
        points = np.array([each.position for each in mates], complex)
        distances = np.abs(points[:, None] - points)
        np.fill_diagonal(distances, math.inf)
        counts = np.minimum((distances < _NEAR).sum(axis=1), _MOST_NEAR).tolist()
        nearest = np.argsort(distances, axis=1)[:, :_MOST_NEAR].tolist()
        return {
            mate.name: tuple([mates[each] for each in row[:count]])
            for mate, row, count in zip(mates, nearest, counts, strict=True)
        }

    def _keep_clear(self, name: str, stretch: Stretch, position: complex) -> None:
        """Under a lease of its own, which the traffic adopts as it is and no robot drives on."""
        lease = f"~{hash((stretch.points, stretch.rooms)):x}"
        self._traffic.hold(name, replace(stretch, lease=lease), position)
