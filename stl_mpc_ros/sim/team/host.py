"""The coordinator of a simulated team, with its network and what it is told from outside."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from stl_mpc_ros.control.messages import Admission, TaskResult
from stl_mpc_ros.fleet.coordinator import Coordinator
from stl_mpc_ros.fleet.messages import Briefing, Report, decode_briefing, decode_report
from stl_mpc_ros.fleet.outcome import Tick
from stl_mpc_ros.mission.journal.store import Journal
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.sim.team.mishaps import Mishaps
from stl_mpc_ros.sim.team.network import Channel
from stl_mpc_ros.sim.team.order_log import OrderLog


class Host:
    """Events and orders wait for the next tick at which the coordinator is alive."""

    def __init__(self, team: Mission, mishaps: Mishaps, seed: int) -> None:
        self._team, self._mishaps = team, mishaps
        random = np.random.default_rng([seed, 9])
        self._reports = Channel(mishaps.network, decode_report, random)
        self._briefings = Channel(mishaps.network, decode_briefing, random)
        self.coordinator: Coordinator | None = None  # None while it is dead
        self.events: list[str] = []
        self.orders: list[str] = []
        self.log = OrderLog(team)
        self.admissions: list[tuple[float, str, Admission]] = []
        self.results: list[tuple[float, str, TaskResult]] = []
        self.answer_seconds: list[float] = []
        self.diagnostics: dict[str, float] = {}

    @property
    def is_idle(self) -> bool:
        is_alive_and_idle = self.coordinator is not None and self.coordinator.state == "idle"
        return is_alive_and_idle and not (self.events or self.orders)

    def send(self, reports: Iterable[Report], now: float) -> None:
        for report in reports:
            self._reports.send(report.robot, report, now)

    def arrived(self, now: float) -> Sequence[tuple[str, Briefing]]:
        """At the robots, since the last call."""
        return self._briefings.arrived(now)

    def tick(self, now: float) -> Tick:
        reports = self._reports.arrived(now)
        if any(killed <= now + 1e-9 < back for killed, back in self._mishaps.outages):
            self.close()
            return Tick()
        coordinator = self.coordinator = self.coordinator or self._started(now)
        for _, report in reports:
            coordinator.take_report(report, now)
        while self.events:
            coordinator.trigger(self.events.pop(0), now)
        while self.orders:
            self.log.note_order(self.orders[0])
            coordinator.order(self.orders.pop(0), now)
        tick = coordinator.tick(now)
        for robot, briefing in tick.briefings.items():
            self._briefings.send(robot, briefing, now)
        self.admissions += ((now, robot, answer) for robot, answer in tick.admissions)
        self.results += ((now, robot, result) for robot, result, _ in tick.results)
        self.log.note_tick(tick, now)
        self.answer_seconds += tick.answer_seconds
        self._note(tick.warnings, now)
        return tick

    def note_diagnostics(self, now: float) -> None:
        if self.coordinator is not None:
            self._note((each.text for each in self.coordinator.diagnostics(now)), now)

    def close(self) -> None:
        if self.coordinator is not None:
            self.coordinator.close()
        self.coordinator = None

    def _started(self, now: float) -> Coordinator:
        path = self._mishaps.journal
        return Coordinator(self._team, None if path is None else Journal(path), True, now)

    def _note(self, texts: Iterable[str], now: float) -> None:
        for text in texts:
            self.diagnostics.setdefault(text, round(now, 2))
