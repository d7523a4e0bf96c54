"""Times a tour stop by stop, and works out what it misses and what that costs."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from stl_mpc_ros.routing.safe_intervals import Trip
from stl_mpc_ros.routing.travel import STOPPED, UNDER_WAY
from stl_mpc_ros.scheduling.goals.constraints import NOTHING, Constraints, Goal, Option, Owner, Rule
from stl_mpc_ros.scheduling.goals.expectation import is_awaited, is_gate
from stl_mpc_ros.scheduling.resources import Resources
from stl_mpc_ros.scheduling.settings import ScheduleSettings
from stl_mpc_ros.scheduling.tours.crossings import with_breaches, with_exit, with_triggers
from stl_mpc_ros.scheduling.tours.departures import Departures
from stl_mpc_ros.scheduling.tours.energy import Energy
from stl_mpc_ros.scheduling.tours.state import PendingGoals, TourState, VehicleState, Visit
from stl_mpc_ros.scheduling.tours.stops import NOWHERE, Stop
from stl_mpc_ros.scheduling.tours.timing import lacking_steps, witness
from stl_mpc_ros.stl.semantics.intervals import FOREVER


@dataclass(eq=False)
class Timetable:
    """It has two modes. By default a late stop counts as on time and costs its lateness (a time
    warp), which leads a search towards a feasible order. With `gives_up`, each miss costs about the
    same, and a goal that would be late is left out."""

    departures: Departures
    settings: ScheduleSettings
    constraints: Constraints
    weights: Mapping[int, float]  # by priority
    horizon: float  # the step through which recurring goals are served
    wanted_margin: float
    yaw: float = 0.0  # rad, now
    reserve: float = 0.0  # steps by which to be early for a deadline, where the window allows
    slack: float = 0.0  # the share of the slack that it wants, without which a goal counts as late
    minds_slack: bool = True  # whether a shortfall counts at all
    gives_up: bool = False
    lost: frozenset[Owner] = frozenset()  # obligations that are violated already
    abandoned: frozenset[Goal] = frozenset()  # recurring goals that get no visits
    event_slack: Mapping[Goal, float] = field(default_factory=dict)  # steps to come back early
    promises: Mapping[str, float] = field(default_factory=dict)  # the step at which each task ends
    releases: Mapping[str, int] = field(default_factory=dict)  # no trip for the task starts sooner
    resources: Resources = field(default_factory=Resources)
    energy: Energy | None = None
    minds_charge: bool = True  # whether a lack of it counts at all
    stranded: frozenset[Owner] = frozenset()  # there is no charge to deliver what these would load

    def __post_init__(self) -> None:
        self.now, self.dt = self.departures.now, self.departures.travel.roadmap.system.dt
        self.miss = 10 * (self.horizon - self.now) + 1000  # a cost above that of any lateness
        # A wait for a signal is renewed halfway, so it takes a few steps at any dt.
        self.signal_wait = max(math.ceil(self.settings.signal_wait / self.dt), 4)
        self._has_gates = any(is_gate(rule.condition) for rule in self.constraints.rules)
        goals = [each.goal for each in self.constraints.pending_goals]
        self.lowest_priority = min((goal.owner.priority for goal in goals), default=0)

    def weight(self, owner: Owner) -> float:
        return self.weights[owner.priority]

    def dwell(self, option: Option) -> int:
        return option.dwell + self.signal_wait * is_awaited(option.condition)

    def start(self) -> TourState:
        free = max(self.departures.stopped_at, self.now + self.resources.busy)
        vehicle = VehicleState(STOPPED, self.now, free, load=self.resources.load)
        if (energy := self.energy) is not None:
            charge = energy.after_standing(energy.charge, STOPPED, free - self.now)
            vehicle = vehicle._replace(charge=charge)
        return TourState(vehicle, {}, (), (), lost=self.lost).with_constraints(self.constraints)

    def after(self, state: TourState, stop: Stop) -> TourState | None:
        """The state after one more stop; None if that serves no pending goal, or the load does
        not allow it."""
        goal, option, before = stop.goal, stop.option, state.vehicle
        if state.staying:
            if any(each.goal is goal for each in state.staying):
                return None
            state = self._after_stay(state, before.free)
        span = state.pending_goals.get(goal, (0.0, 0.0) if goal.is_recovery else None)
        if span is None or goal in self.abandoned or goal.after in state.pending_goals:
            return None
        if stop.place is NOWHERE:
            return self._after_choice(state, stop, *span)
        opens = max(span[0] + goal.start, stop.not_before, self.now + 1 - option.lead)
        opens = max(opens, before.free) if goal.after else opens
        due, load = span[0] + goal.end, before.load
        if (action := option.action) is not None:
            if goal.after and goal.owner in state.lost and goal.owner not in self.lost:
                # The stop before it is given up, so there is nothing to hand over.
                return self._given_up(state, stop, Visit(stop, opens, due, 0, 1.0))
            if action.load > 0 and goal.owner in self.stranded:
                visit = Visit(stop, opens, due, 0, self.miss, lacks_charge=1.0)
                return self._given_up(state, stop, visit)
            if not self.departures.travel.roadmap.robot.can_take(load, action.load):
                return None
            load += action.load
        if (release := self.releases.get(goal.owner.task, 0)) > before.free:
            state = state._replace(vehicle=before._replace(free=release))
        claim = None if self.energy is None else self.energy.claim(before, stop)
        if claim is not None and claim.wait:
            if claim.wait == math.inf:
                return None
            opens = max(opens, math.ceil(claim.begun.ready / self.dt))

        there, trip, ignored = state, Trip(), tuple[Rule, ...]()
        if stop.place != before.place:
            trip, ignored = self._trip(state, stop, opens, due)
            if not trip:
                return self._given_up(state, stop, Visit(stop, opens, due, 0, math.inf))
            there = self._after_trip(state, trip, ignored, stop.ease)
            if not goal.is_recovery:
                # The wait before the trip, or a trigger on it, may have changed the goal's window.
                if (span := there.pending_goals.get(goal)) is None:
                    return None
                due = span[0] + goal.end

        arrive = trip[-1].arrive if trip else before.arrived
        charge = 1.0 if self.energy is None else self.energy.on_arrival(before, trip)
        service = self._service(stop, charge)
        time, behind, delay = witness(self, state, stop, trip, opens, service)
        free = time + option.lead + self.dwell(option)
        charge, lack = self._charge(stop, charge, arrive if trip else before.free, free)
        if lack and stop.level is None and self.minds_charge:
            if self.gives_up:
                visit = Visit(stop, opens, due, time, self.miss, lacks_charge=lack)
                return self._given_up(state, stop, visit)
            # As with a time warp, what follows is timed as if it had been enough.
            there, charge = self.penalised(there, goal.owner, math.inf), charge + lack
        # By how much it falls behind its deadline: at leisure, and with the expected delays.
        gap = max(behind - state.window_shifts.get(goal, 0.0), 0.0)
        hold_up = 0.0 if delay and goal.recurs(*span) else delay
        late, lacking = time - due, lacking_steps(self, stop, time, gap, hold_up, opens, due)
        if lacking > 1e-9 and not self.gives_up:
            there = self.penalised(there, goal.owner, lacking)
        elif lacking > 1e-9:
            # A goal that is in doubt is still tried.
            tolerance = self.settings.tolerance * sum(drive.leg.steps for drive in trip)
            if trip and trip[0].leg.start is UNDER_WAY:  # which is estimated least well
                tolerance += self.departures.run_up
            if late <= tolerance + 1e-9:
                doubt = self.settings.minor_miss * lacking / (lacking - late + tolerance + 1e-9)
                cost = there.cost + doubt * self.weight(goal.owner) * self.miss
                there, late = there._replace(cost=cost), 0.0
            elif goal.recurs(*span) or stop.is_approach:
                there = self.penalised(there, goal.owner, late)
            else:
                return self._given_up(state, stop, Visit(stop, opens, due, time, late))
        if late <= 1e-9 or not self.gives_up:
            time = min(time, due)  # the time warp
            arrive = min(arrive, time + option.lead)

            free = time + option.lead + self.dwell(option)
        shortfall = min(max(time + gap + hold_up - due, 0.0), gap + hold_up) * self.minds_slack
        vehicle = VehicleState(
            stop.place,
            arrive,
            free if trip else max(free, before.free),
            behind - max(shortfall - hold_up, 0.0),
            delay - min(shortfall, hold_up),
            load,
            charge,
        )
        pending_goals, rules, recurs = self._served(there, goal, time)
        late, staying = late if late > 1e-9 else 0.0, () if trip else there.staying
        # A robot with a battery may have to leave for a charger, so its rests serve no goal.
        if recurs and option.then is NOTHING and action is None and self.energy is None:
            staying = (*staying, stop)
        visit = Visit(
            stop,
            opens,
            due,
            time,
            late,
            recurs,
            trip,
            ignored,
            lacking=max(lacking, 0.0),
            spare=max(due - time - gap - hold_up, 0.0),
            service=service,
            lacks_charge=lack if stop.level is None else 0.0,
            is_at_risk=hold_up > 0 and time + min(gap, hold_up) + hold_up / 2 > due,
            claim=claim,
        )
        # A charger that is reached under the reserve is the last resort.
        soft_cost = there.soft_cost + self.settings.signal_cost * lack * self.minds_charge
        state = TourState(
            vehicle,
            pending_goals,
            rules,
            there.responses,
            staying,
            there.breaches,
            there.triggers,
            there.cost,
            there.shortfall + shortfall,
            soft_cost + self._soft_cost(there, visit, vehicle, shortfall, pending_goals),
            there.finish if goal.recurs(*span) else max(there.finish, vehicle.free),
            visit,
            there.lost,
            {**there.window_shifts, goal: vehicle.behind} if recurs else there.window_shifts,
        )
        if option.then is NOTHING or stop.is_approach:
            return state
        return state.with_constraints(option.then.at(round(time), round(time)))

    def end(self, state: TourState) -> TourState:
        """The state once the robot stays at its last stop for good. Goals left open are missed."""
        state = self._after_stay(with_triggers(self, state, None, 0.0), FOREVER)
        state = with_breaches(self, state, None, (), 0.0)
        pending_goals = {}
        for goal, (first, last) in state.pending_goals.items():
            if first + (goal.end if last > first else goal.start) <= self.horizon:
                pending_goals[goal] = first, last
                if goal in self.abandoned:  # this is worse than a late visit, lost or not
                    state = self.penalised(state, goal.owner, math.inf)
                    state = state._replace(
                        cost=state.cost + self.weight(goal.owner) * self.miss / 2
                    )
                elif not goal.recurs(first, last):
                    state = self.penalised(state, goal.owner, math.inf, goal.size * 1.01)
        return state._replace(pending_goals=pending_goals, visit=None)

    def _service(self, stop: Stop, charge: float) -> int:
        """The steps from asking for an action to the sample that has its confirmation; or those of
        charging."""
        if (action := stop.option.action) is not None:
            return max(math.ceil(action.duration / self.dt - 1e-6), 1)
        if stop.level is None or self.energy is None:
            return 0
        return self.energy.steps_to_fill(charge, stop.level)

    def _charge(
        self, stop: Stop, on_arrival: float, first: float, last: float
    ) -> tuple[float, float]:
        """The charge after standing at a stop for those steps, and what it lacks there."""
        if (energy := self.energy) is None:
            return on_arrival, 0.0
        charge = max(
            energy.after_standing(on_arrival, stop.place, last - first), stop.level or -math.inf
        )
        return charge, energy.lack(min(charge, on_arrival), stop.place, last)

    def _soft_cost(
        self,
        state: TourState,
        visit: Visit,
        vehicle: VehicleState,
        shortfall: float,
        pending_goals: PendingGoals,
    ) -> float:
        stop, settings, owner = visit.stop, self.settings, visit.stop.goal.owner
        cost = settings.shallow_cost * max(self.wanted_margin - stop.margin, 0.0)
        cost = (cost + settings.lateness_cost * shortfall) * self.weight(owner)
        cost += settings.minor_miss * min(visit.late, self.miss)  # the nearer miss wins
        for drive in visit.trip:
            cost += drive.arrive - drive.depart
        if visit.claim is not None and self.energy is not None:
            cost += self.energy.cost_of(visit.claim)
        if (bound_for := self.resources.bound_for) is not None and visit.trip:
            is_first = state.vehicle.place is STOPPED
            cost += settings.turning_back_cost * (is_first and stop.goal is not bound_for)
        if visit.ignored and visit.gates:
            # This makes the robot serve the goals on its side of a gate before it waits.
            held_up = sum(not goal.recurs(*span) for goal, span in pending_goals.items())
            cost += settings.signal_cost * (1 + held_up)
        if is_awaited(stop.option.condition):
            cost += self._wait_cost(owner, vehicle.free, pending_goals)
        if stop.goal.is_open:
            cost += settings.open_goal_cost * (visit.time + vehicle.behind - self.now)
        if self.promises:
            # The slack that a deadline has lost on the way does nothing for a promised finish.
            at_leisure = vehicle.free + vehicle.behind + state.shortfall + shortfall
            overrun = at_leisure - self.promises.get(owner.task, math.inf)
            cost += settings.lateness_cost * max(overrun, 0.0)
        return cost

    def _wait_cost(self, owner: Owner, until: float, pending_goals: PendingGoals) -> float:
        """A wait may have no end, so each goal of a higher priority that is open by then is to
        come before it."""
        held_up = sum(
            goal.owner.priority > owner.priority and first + goal.start <= until
            for goal, (first, last) in pending_goals.items()
            if not goal.recurs(first, last)
        )
        return self.settings.signal_cost * (1 + held_up)

    def penalised(
        self, state: TourState, owner: Owner, late: float, times: float = 1.0
    ) -> TourState:
        cost = self.weight(owner) * times
        if not self.gives_up:
            return state._replace(cost=state.cost + cost * min(late + 1, self.miss))
        cost *= self.miss * (self.settings.minor_miss if owner in state.lost else 1.0)
        return state._replace(cost=state.cost + cost, lost=state.lost | {owner})

    def _given_up(self, state: TourState, stop: Stop, visit: Visit) -> TourState:
        pending_goals = {
            goal: span for goal, span in state.pending_goals.items() if goal is not stop.goal
        }
        state = self.penalised(state, stop.goal.owner, visit.late, stop.goal.size)
        return state._replace(pending_goals=pending_goals, visit=visit._replace(is_made=False))

    def _served(
        self, state: TourState, goal: Goal, time: float
    ) -> tuple[PendingGoals, tuple[Rule, ...], bool]:
        """The pending goals and the rules after a visit, and whether the goal recurs."""
        pending_goals, rules = dict(state.pending_goals), state.rules
        _, last = pending_goals.pop(goal, (0.0, -math.inf))
        uncovered = math.floor(time + 1e-9) - goal.start + 1  # the first window that opens later
        if uncovered <= last:
            pending_goals[goal] = uncovered - self.event_slack.get(goal, 0.0), last
            return pending_goals, rules, True
        if goal.is_key:
            lifted = math.ceil(time)
            rules = tuple(
                r._replace(last=min(r.last, lifted), lifted_by=None) if r.lifted_by is goal else r
                for r in rules
            )
        return pending_goals, rules, False

    def _after_stay(self, state: TourState, until: float) -> TourState:
        """A recurring goal stays served for as long as the robot stands in it."""
        for stop in state.staying:
            goal, option = stop.goal, stop.option
            time = until - option.lead - option.dwell
            if goal in state.pending_goals and time >= state.pending_goals[goal][0] + goal.start:
                pending_goals, rules, _ = self._served(state, goal, time)
                state = state._replace(pending_goals=pending_goals, rules=rules)
        return state

    def _after_choice(self, state: TourState, stop: Stop, first: float, last: float) -> TourState:
        """For a stop with no place, which only chooses an option and takes on its constraints."""
        goal, then, vehicle = stop.goal, stop.option.then, state.vehicle
        opens, due = max(first + goal.start, stop.not_before), first + goal.end
        if goal.end == 0 and stop.option.condition is None:
            time, then = last, then.at(first, last)
        elif is_awaited(stop.option.condition):
            return self._after_signal_wait(state, stop, opens, due)
        else:
            soonest = vehicle.arrived + 1
            if stop.option.condition is not None:
                soonest = vehicle.free + self.departures.run_up
            time = due if last > first else min(math.ceil(max(opens, soonest)), due)
            then = then.at(time, time)
        # The stops before it were timed without its rules.
        firsts = [each.first for each in then.rules] + [each.first for each in then.responses]
        late = max(vehicle.arrived - max(min(firsts, default=math.inf), self.now), 0.0)
        pending_goals, rules, recurs = self._served(state, goal, time)
        state = self.penalised(state, goal.owner, late) if late else state
        visit = Visit(stop, opens, due, time, late, recurs)
        state = state._replace(pending_goals=pending_goals, rules=rules, visit=visit)
        return state.with_constraints(then)

    def _after_signal_wait(
        self, state: TourState, stop: Stop, opens: float, due: float
    ) -> TourState:
        """For a goal that asks only for a signal. The robot waits for it only in a sequence, or
        where it must stay in a place until then."""
        goal, option, vehicle = stop.goal, stop.option, state.vehicle
        begins = math.ceil(max(opens, vehicle.free if goal.after else self.now + 1))
        if (late := max(begins - due, 0.0)) and self.gives_up:
            return self._given_up(state, stop, Visit(stop, opens, due, begins, late))
        state = self.penalised(state, goal.owner, late) if late else state
        expected_at, cost = begins + self.signal_wait, self.settings.signal_cost
        pending_goals, rules, recurs = self._served(state, goal, expected_at)
        if goal.is_in_sequence:
            free = max(vehicle.free, begins + option.lead + self.dwell(option))
            vehicle, cost = (
                vehicle._replace(free=free),
                self._wait_cost(goal.owner, free, pending_goals),
            )
        state = state._replace(
            vehicle=vehicle,
            pending_goals=pending_goals,
            rules=rules,
            soft_cost=state.soft_cost + cost,
            visit=Visit(stop, opens, due, begins, late, recurs),
        )
        return state.with_constraints(option.then.at(expected_at, expected_at))

    def _trip(
        self, state: TourState, stop: Stop, opens: float, due: float
    ) -> tuple[Trip, tuple[Rule, ...]]:
        """The trip to a stop, and the rules that it ignores. If it is late, it tries counting on
        gates to open, and then also breaking rules of a lower priority."""
        departures, lead = self.departures, stop.option.lead
        trip = departures.trip(state, stop, opens + lead, ())
        is_in_time = trip and trip[-1].arrive - lead <= due
        if is_in_time or (len(self.weights) == 1 and not self._has_gates):
            return trip, ()

        def on_time_without(ignored: list[Rule]) -> Trip:
            shortcut = departures.trip(state, stop, opens + lead, ignored) if ignored else ()
            return shortcut if shortcut and shortcut[-1].arrive - lead <= due else ()

        ignored = [rule for rule in state.rules if is_gate(rule.condition)]
        if not (shortcut := on_time_without(ignored)):
            rules, priority = (*state.rules, *departures.standing), stop.goal.owner.priority
            lesser = [r for r in rules if r.owner.priority < priority and r not in ignored]
            if not lesser or not (shortcut := on_time_without(ignored := lesser + ignored)):
                return trip, ()
        # Put back each rule that the trip can keep and still be on time.
        for rule in ignored.copy():
            is_crossed = any(rule.condition in drive.leg.crossings for drive in shortcut)
            if is_crossed and departures.travel.holds(rule.condition, stop.place):
                fewer = [each for each in ignored if each is not rule]
                if lawful := on_time_without(fewer):
                    shortcut, ignored = lawful, fewer
        return shortcut, tuple(ignored)

    def _after_trip(
        self, state: TourState, trip: Trip, ignored: tuple[Rule, ...], ease: float
    ) -> TourState:
        if state.staying:
            # With more slack the robot would leave sooner, so the stay counts only until then.
            extra = trip[0].leg.duration(1.0) - trip[0].leg.duration(ease)
            state = self._after_stay(state, max(trip[0].depart - 2 * extra, state.vehicle.free))
        for index, drive in enumerate(trip):
            if index:
                arrived = trip[index - 1].arrive
                state = state._replace(vehicle=VehicleState(drive.leg.start, arrived, arrived))
            if crossings := drive.leg.crossings:
                state = with_triggers(self, state, drive, ease)
                state = with_exit(self, with_breaches(self, state, drive, ignored, ease), drive)
                if opened := [
                    r for r in ignored if is_gate(r.condition) and r.condition in crossings
                ]:
                    state = state._replace(rules=tuple(r for r in state.rules if r not in opened))
        return state
