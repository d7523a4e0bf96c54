"""The real coordinator and links, with robots that have no physics, and that stop at random."""

import math
import time

import numpy as np

from benchmarks.cases.linked_puppet import LinkedPuppet
from stl_mpc_ros.fleet.coordinator import Coordinator

STEP = 0.5  # s
STOPPED_SHARE, STOP_SECONDS = 0.1, 5.0  # on average


class PuppetShift:
    def __init__(self, team, ways, seed):
        self.robots = {name: LinkedPuppet(name, team, ways) for name in team.robots}
        self.coordinator, self._random = Coordinator(team), np.random.default_rng([seed, 13])
        self._is_stopped = np.zeros(len(self.robots), dtype=bool)
        radii = np.array([each.radius for each in self.robots.values()])
        self._touching = radii + radii[:, None] - np.diag([math.inf] * len(radii))
        self.now, self.least_gap, self.broken = 0.0, math.inf, None
        self.tick_seconds = []  # of the coordinator's computing

    def step(self, book):
        coordinator, now = self.coordinator, self.now
        working = {name: each for name, each in self.robots.items() if name != self.broken}
        reports, orders = [e.link.report(now) for e in working.values()], book.due_orders(now)
        began = time.process_time()
        for report in reports:
            coordinator.take_report(report, now)
        for text in orders:
            coordinator.order(text, now)
        tick = coordinator.tick(now)
        self.tick_seconds.append(time.process_time() - began)
        for name in (each for each in tick.briefings if each in working):
            working[name].link.take(tick.briefings[name], now)
        book.note(now, tick)
        self.now += STEP
        book.note_deeds(self._drive())

    def _drive(self):
        goes_on = STEP / STOP_SECONDS
        stops = goes_on * STOPPED_SHARE / (1 - STOPPED_SHARE)
        chances = np.where(self._is_stopped, 1 - goes_on, stops)
        self._is_stopped = self._random.random(len(chances)) < chances
        pairs = zip(self.robots.values(), self._is_stopped, strict=True)
        deeds = [e.step(self.now, STEP, stands) for e, stands in pairs if e.name != self.broken]
        points = np.array([each.position for each in self.robots.values()])
        gaps = np.abs(points - points[:, None]) - self._touching
        self.least_gap = min(self.least_gap, gaps.min())
        return filter(None, deeds)
