"""What the timetable works out for each stop of a tour."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

from stl_mpc_ros.routing.chargers import Claim
from stl_mpc_ros.routing.places import Place
from stl_mpc_ros.routing.safe_intervals import Trip
from stl_mpc_ros.scheduling.goals.constraints import Constraints, Goal, Owner, Response, Rule
from stl_mpc_ros.scheduling.goals.expectation import is_gate
from stl_mpc_ros.scheduling.tours.stops import Stop

# Each goal maps to the first and the last step from which its window counts.
PendingGoals = dict[Goal, tuple[float, float]]


class Visit(NamedTuple):
    """A stop with its times. They are the witness's, which the dwell follows by its `lead`."""

    stop: Stop
    opens: float
    due: float
    time: float
    late: float  # steps; infinite if there is no way
    recurs: bool = False  # later windows are still open
    trip: Trip = ()  # empty if the robot does not move for it
    ignored: tuple[Rule, ...] = ()  # the rules that the trip does not wait for
    lacking: float = 0.0  # steps of the slack that it must have
    spare: float = 0.0  # steps before its deadline, at leisure
    is_made: bool = True
    service: float = 0.0  # steps before its time, for which it acts or charges there
    lacks_charge: float = 0.0  # to go on to a charger with the reserve
    is_at_risk: bool = False  # the usual delays may well make it late
    claim: Claim | None = None  # to a charger that is shared

    @property
    def is_held_up(self) -> bool:
        """Whether a rule delays it, or it is not made at all."""
        return not self.is_made or any(drive.waits_for for drive in self.trip)

    @property
    def gates(self) -> list[Rule]:
        """The rules that a signal must lift before its trip can be driven."""
        gates = (rule for rule in self.ignored if is_gate(rule.condition))
        return [g for g in gates if any(g.condition in each.leg.crossings for each in self.trip)]


class Breach(NamedTuple):
    """The steps in which a tour breaks a rule."""

    rule: Rule
    first: float
    last: float
    place: Place  # at which the robot stands meanwhile, or NOWHERE if it drives through


class VehicleState(NamedTuple):
    """Where the robot is, when, and with what. Each stop leads from one such state to the next."""

    place: Place
    arrived: float
    free: float  # the step from which it may leave
    behind: float = 0.0  # steps by which it would be later, had it driven at leisure
    delay: float = 0.0  # and later still, with the delays that are to be expected
    load: float = 0.0
    charge: float = 1.0  # when it is free


class TourState(NamedTuple):
    """A tour after a stop: the vehicle, what is still open, and the costs so far."""

    vehicle: VehicleState
    pending_goals: PendingGoals
    rules: tuple[Rule, ...]
    responses: tuple[Response, ...]
    staying: tuple[Stop, ...] = ()  # recurring goals that are served for as long as it stays
    breaches: tuple[Breach, ...] = ()
    triggers: tuple[Response, ...] = ()  # each with the steps in which it may be triggered
    cost: float = 0.0  # of what is late or broken
    shortfall: float = 0.0  # steps by which its goals would be late at leisure
    soft_cost: float = 0.0  # steps of driving, and for shallow stops and that shortfall
    finish: float = 0.0  # the step at which the last goal that does not recur is done
    visit: Visit | None = None
    lost: frozenset[Owner] = frozenset()  # obligations that are violated by now
    # A recurring goal that is visited later at leisure is next due that much later, too.
    window_shifts: Mapping[Goal, float] = MappingProxyType({})

    @property
    def tightness(self) -> float:
        """What a repair lowers: first the cost, and then the shortfall."""
        return self.cost + 1e-4 * self.shortfall

    def with_constraints(self, constraints: Constraints) -> TourState:
        pending_goals = dict(self.pending_goals)
        for goal, first, last in constraints.pending_goals:
            known = pending_goals.get(goal, (first, last))
            joined = min(first, known[0]), max(last, known[1])
            pending_goals[goal] = known if goal.is_in_sequence else joined
        return self._replace(
            pending_goals=pending_goals,
            rules=self.rules + constraints.rules,
            responses=self.responses + constraints.responses,
        )
