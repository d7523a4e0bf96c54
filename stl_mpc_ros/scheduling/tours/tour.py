"""An order of stops, with the times and the costs that a timetable gives it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

from stl_mpc_ros.routing.travel import Leg
from stl_mpc_ros.scheduling.goals.constraints import Goal
from stl_mpc_ros.scheduling.tours.state import TourState, Visit
from stl_mpc_ros.scheduling.tours.stops import Stop
from stl_mpc_ros.scheduling.tours.timetable import Timetable


@dataclass(frozen=True, eq=False)
class Tour:
    stops: list[Stop]
    states: list[TourState]  # before each stop, and after the last
    timetable: Timetable
    is_paused: bool = False  # the work ran out before every goal was inserted

    @cached_property
    def end(self) -> TourState:
        return self.timetable.end(self.states[-1])

    @property
    def cost(self) -> float:
        return self.end.cost

    @cached_property
    def visits(self) -> list[Visit]:
        return [each.visit for each in self.states[1:] if each.visit is not None]

    @property
    def estimated_legs(self) -> list[Leg]:
        return [d.leg for visit in self.visits for d in visit.trip if not d.leg.is_exact]

    @property
    def tightness(self) -> float:
        return self.end.tightness

    @cached_property
    def forward_slack(self) -> list[float]:
        """The steps by which each stop may be put off, before it or a later one is late at leisure
        (Savelsbergh, 1992)."""
        slacks: list[float] = []
        spare: dict[Goal | None, float] = {}  # a delay before a visit also delays its next window
        for at, visit in reversed(list(enumerate(self.visits))):
            if visit.is_made:
                key = visit.stop.goal if visit.recurs else None
                spare[key] = min(visit.spare, math.inf if key else spare.get(key, math.inf))
            slacks.append(min(spare.values(), default=math.inf))
            driving = sum(drive.arrive - drive.depart for drive in visit.trip)
            begins = visit.time + visit.stop.option.lead - visit.service
            wait = begins - self.states[at].vehicle.free - driving
            if visit.trip and wait > 0:  # it takes up a delay
                spare = {key: steps + wait for key, steps in spare.items()}
        return slacks[::-1]

    @property
    def left_out(self) -> int:
        """The recurring goals that it leaves open, which costs nothing."""
        return sum(goal.recurs(*span) for goal, span in self.end.pending_goals.items())

    def merit(self) -> tuple[bool, float, float]:
        """Lower is better. A tour that lacks goals for want of a budget comes last."""
        return self.is_paused, round(self.cost, 6), self.end.soft_cost + self.end.finish

    def beats(self, other: Tour | None) -> bool:
        if other is None or abs(self.cost - other.cost) > 1e-6:
            return other is None or self.cost < other.cost
        return self.end.soft_cost + self.end.finish < other.end.soft_cost + other.end.finish - 1e-3
