"""What a team's robot does beside its tasks: it makes way, and tells the traffic what it needs."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from stl_mpc_ros.arrays import POSITION, as_columns, as_complex
from stl_mpc_ros.control.logistics.duties import Duties
from stl_mpc_ros.control.messages import Command
from stl_mpc_ros.control.replanner import Replanner
from stl_mpc_ros.control.settings import Settings
from stl_mpc_ros.control.task_manager import TaskManager
from stl_mpc_ros.control.task_run import TaskRun
from stl_mpc_ros.control.team.claims import Claims
from stl_mpc_ros.control.team.halts import Halts
from stl_mpc_ros.control.team.intents import (
    differ,
    is_the_same,
    obstacle_points,
    plain,
    thinned,
)
from stl_mpc_ros.control.team.lane_controller import LaneController
from stl_mpc_ros.control.team.stands import counts_on_resting, rules_during, sets_off_soon
from stl_mpc_ros.diagnostics import Diagnostic
from stl_mpc_ros.errors import quoted
from stl_mpc_ros.mission.journal.records import Activity
from stl_mpc_ros.mission.ledger import Kind
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.routing.intent import Halt, Intent, Polyline
from stl_mpc_ros.routing.itinerary import Itinerary
from stl_mpc_ros.routing.manoeuvres.move import points_of
from stl_mpc_ros.scheduling.goals.expectation import expected, is_awaited, signal_atoms, truths_of
from stl_mpc_ros.scheduling.resources import Charging
from stl_mpc_ros.scheduling.schedule import Schedule
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.sampling import conditions
from stl_mpc_ros.world.geometry import best_margin

_POINTS_PERIOD = 2.0  # s between two looks at whether the obstacle points have changed
_RULES_AHEAD = 60.0  # s after its last halt, within which a rule that begins binds its parking
_SAME_PLACE = 0.05  # m
_BLOCKED = "something in its way"


class TeamDuties(Duties):
    def __init__(
        self, mission: Mission, tasks: TaskManager, replanner: Replanner, settings: Settings
    ) -> None:
        assert isinstance(replanner.navigation, LaneController)
        self.lane = replanner.navigation
        self._intent: Intent | None = None
        self._intent_step, self._halts = 0, self.lane.halts
        self._points: Polyline = ()
        self._points_step = -math.inf
        self._hold_ups: WeakKeyDictionary[TaskRun, Counter[str]] = WeakKeyDictionary()  # steps
        for task in (each for each in mission.tasks if each.is_standing_rule):
            tasks.dispatcher.record(Kind.WITHDRAWN, task.name)
            tasks.dispatcher.record(Kind.DORMANT, task.name)
        self._claims: Claims | None = None
        super().__init__(mission, tasks, replanner, settings)
        if self.docking is not None:
            self._claims = Claims(mission, self.docking, self.lane)

    @property
    def is_on_errand(self) -> bool:
        is_queued = self._claims is not None and self._claims.queued and not self._is_low
        return self.lane.has_errand or (super().is_on_errand and not is_queued)

    def advance(self) -> None:
        self.lane.advance(self._replanner.is_paused or self.actions.waiting is not None)
        super().advance()
        if self.may_top_up is None and self.lane.tenure.grant is not None:
            self.may_top_up = True  # or one that is too low to win an order would never charge
        if self._claims is not None and self._claims.advance(self._history.now):
            self._tasks.ask_for_new_plan()

    def completed(self, command: Command) -> Command:
        lane = self.lane
        if self._replanner.is_idle:
            lane.rest()
        if lane.reached_goal_at == self._history.now:
            self.delays.note_arrival(self._history.now, self.time or 0.0, self._mission.dt)
        command = replace(command, blocked=command.blocked or self._blocked())
        command, gives_back = super().completed(command), lane.tenure.take_gives_back()
        grant, hold_up = lane.tenure.grant, self._hold_up(command)
        self._note_hold_up(hold_up)
        is_held_up = hold_up and command.activity is Activity.WAITING
        return replace(
            command,
            intent=self._current_intent(gives_back),
            intent_number=self._intent_step,
            gives_back=gives_back,
            waits_for=grant.waits_for if grant is not None and not lane.is_under_way else "",
            activity=Activity.HELD_UP if is_held_up else command.activity,
            cautions=(*command.cautions, *self._traffic_cautions()),
        )

    def intent_for(self, trial: Schedule) -> Intent:
        """If it took up that schedule. Each deadline keeps in hand what a promise must."""
        settings = self._settings
        in_hand = settings.firm_slack * settings.reserve, self.lane.resources.delay
        halts = self.lane.halts_of(trial)
        return self._intent_with(halts, trial, in_hand)

    @property
    def _charging(self) -> Charging | None:
        charging, claims = super()._charging, self._claims
        return replace(charging, sharing=claims.sharing) if charging and claims else charging

    @property
    def _is_low(self) -> bool:
        docking = self.docking
        return docking is not None and docking.gauge.charge < self._least_charge(docking)

    @property
    def _is_obstructed(self) -> bool:
        return (drive := self.lane.driver.drive) is not None and drive.is_obstructed

    def _action_schedule(self, schedule: Schedule | None) -> Schedule | None:
        """It may be passing through the goal, on its way to a spot that blocks nobody."""
        return None if self.lane.is_under_way or schedule is None else self.lane.schedule

    def _delay_itinerary(self, schedule: Schedule | None) -> Itinerary | None:
        """Admission counts the waits that the traffic foresees, so only the rest is a delay."""
        halts = self.lane.halts
        is_timed = halts.first_key in self.lane.tenure.arrivals or self.delays.is_timing
        is_timed &= halts.first is not None and not (halts.has_reached_first and halts.first.goals)
        return schedule.itinerary if schedule is not None and is_timed else None

    def _blocked(self) -> tuple[str, ...]:
        """The obligations for which the traffic finds no route, perhaps for what has been seen."""
        grant, first = self.lane.tenure.grant, self.lane.halts.first
        if grant is None or first is None or not (grant.obstruction and self._points):
            return ()
        return tuple(dict.fromkeys(each.label for each in first.owners))

    def _hold_up(self, command: Command) -> str:
        """What the robot stands for, although it has somewhere to go."""
        lane, first, grant = self.lane, self.lane.halts.first, self.lane.tenure.grant
        is_due = first is not None and first.path is not None and first.departs <= self._history.now
        if command.activity is not Activity.WAITING and command.activity is not Activity.HELD_UP:
            return ""
        if is_due and not lane.is_under_way and grant is not None and grant.obstruction:
            return f"a route ({grant.obstruction})"
        if command.blocked or self._is_obstructed:
            return _BLOCKED
        if not is_due or lane.is_under_way or lane.halts.is_at_first(lane.tenure.end):
            return ""
        has_name = grant is not None and grant.waits_for
        return f"the robot {quoted(grant.waits_for)}" if grant and has_name else "the coordinator"

    def _note_hold_up(self, hold_up: str) -> None:
        for run in self._tasks.runs.values() if hold_up else ():
            if not run.task.is_standing_rule:
                steps = self._hold_ups.setdefault(run, Counter())
                steps[hold_up] += 1
                [(cause, count)] = steps.most_common(1)
                if (seconds := count * self._mission.dt) >= self._settings.reserve:
                    run.hold_up = f"it waited {seconds:.0f} s for {cause}"

    def _traffic_cautions(self) -> Iterator[Diagnostic]:
        lane, grant = self.lane, self.lane.tenure.grant
        yield from self._claims.cautions if self._claims else ()
        if self._is_obstructed:
            yield Diagnostic("something stands in the robot's lane")
        if grant is None or lane.is_under_way or not lane.halts.stands:
            return
        if grant.obstruction:
            yield Diagnostic(f"the robot has no route: {grant.obstruction}")
        elif grant.waits_for:
            yield Diagnostic(waiting_words(grant.waits_for))

    def _current_intent(self, is_urgent: bool) -> Intent:
        lane, old, now = self.lane, self._intent, self._history.now
        points = self._points
        is_due = (now - self._points_step) * self._mission.dt >= _POINTS_PERIOD
        if is_urgent or is_due:
            self._renew_points(is_urgent)
        is_due |= lane.halts is not self._halts or points is not self._points
        if old is not None and not is_due:
            return old
        self._halts = lane.halts
        schedule = None if self._replanner.is_idle else lane.schedule
        new = self._intent_with(lane.halts, schedule)
        if old is None or not is_the_same(old, new, (now - self._intent_step) * self._mission.dt):
            self._intent, self._intent_step = new, now
            return new
        return old

    def _renew_points(self, is_exact: bool) -> None:
        lane, seen = self.lane, self.lane.field.obstacles.seen
        self._points_step, points = self._history.now, Polyline()
        if seen is not None:
            ahead = () if lane.tenure.grant is None else lane.tenure.grant.stretch.points
            points = obstacle_points(as_complex(seen.points), np.array([lane.position, *ahead]))
        if is_exact or differ(self._points, points):
            self._points = points

    def _intent_with(
        self, halts: Halts, schedule: Schedule | None, in_hand: tuple[float, float] = (0.0, 0.0)
    ) -> Intent:
        found = halts.seen_from(max(self._history.now, 0), in_hand)
        way_out = self.lane.way_out(halts)
        docking, last = self.docking, next(reversed(halts.stands.values()), None)
        stays = last is None and docking is not None and docking.charger is not None
        point = self.lane.position if last is None else last.point
        stays |= schedule is not None and counts_on_resting(schedule, point)
        claims = self._claims
        if claims is not None and last is None:
            # One that waits for a charger goes to park only if it has charge to spare.
            first = next((each.claim for each in schedule.visits), None) if schedule else None
            is_short = self._is_low or (first is not None and first.is_needed)
            stays = is_short or (stays and not claims.must_leave)
        return Intent(
            self.lane.mobility,
            found or self._charging_halts(),
            plain(self._parking_rules(schedule, halts)),
            thinned(points_of(way_out), keeps_turns=True) if way_out else (),
            stays=stays,
            obstacle_points=self._points,
            goes_on=schedule is not None
            and not found
            and sets_off_soon(schedule, self._history.now),
            charge=1.0 if docking is None else round(docking.gauge.charge, 2),
            claims=() if claims is None else claims.of(schedule),
        )

    def _charging_halts(self) -> tuple[Halt, ...]:
        """A charge goes on after the errand that led to it."""
        if (docking := self.docking) is None or (self._claims and self._claims.must_leave):
            return ()
        battery, point = docking.battery, self._replanner.state[POSITION]
        is_arriving = super().is_on_errand and docking.metres_to_charger(point) <= 0
        if not (is_arriving or docking.is_using_charger):
            return ()
        if (seconds := (battery.target - docking.gauge.charge) * battery.charge_time) <= 0:
            return ()
        return (Halt("battery: charging", (complex(*point),), dwell=seconds),)

    def _parking_rules(self, schedule: Schedule | None, halts: Halts) -> Iterator[Condition]:
        ledger, last = self._tasks.ledger, next(reversed(halts.stands.values()), None)
        dormant = [task for name, task in ledger.tasks.items() if name in ledger.dormant]
        formulas = [each.formula for task in dormant for each in task.specification.obligations]
        truths = truths_of(signal_atoms(formulas), self._history.readings)
        for rule in (leaf for each in formulas for leaf in conditions(each)):
            yield from (each for each in expected(rule, truths) if not is_awaited(each))
        if schedule is None:
            return
        first = self._history.now if last is None else min(last.leaves, last.begins + 1e6)
        point = as_columns(np.array([self.lane.position if last is None else last.point]))
        stays = {each.condition for each in schedule.stays}
        for each in rules_during(schedule, first + 1, first + _RULES_AHEAD / self._mission.dt):
            is_lasting = each.first > first + 1 or best_margin(each.condition, point)[0] >= 0
            if is_lasting and each.condition not in stays and not is_awaited(each.condition):
                yield each.condition


def waiting_words(other: str) -> str:
    return f"the robot waits for {quoted(other)}"
