"""Runs the stops, the battery and the daily starts beside the tasks, and tells the schedule."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from stl_mpc_ros.arrays import POSITION, VELOCITY, Floats
from stl_mpc_ros.control.logistics.actions import Actions
from stl_mpc_ros.control.logistics.arrivals import GoalWatch, new_id
from stl_mpc_ros.control.logistics.daily import DailyStarts
from stl_mpc_ros.control.logistics.delays import Delays
from stl_mpc_ros.control.logistics.docking import Docking
from stl_mpc_ros.control.messages import Command
from stl_mpc_ros.control.replanner import Replanner
from stl_mpc_ros.control.settings import Settings
from stl_mpc_ros.control.task_manager import TaskManager
from stl_mpc_ros.control.task_run import TaskRun
from stl_mpc_ros.diagnostics import Diagnostic
from stl_mpc_ros.mission.dispatch import in_vain
from stl_mpc_ros.mission.journal.records import Activity
from stl_mpc_ros.mission.ledger import ArrivalNotice, Kind
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.routing.itinerary import Itinerary
from stl_mpc_ros.scheduling.resources import Charging, Resources
from stl_mpc_ros.scheduling.schedule import Schedule
from stl_mpc_ros.stl.condition import place_name

_MOVING = 0.05  # m/s
_DETOUR = 3.0  # times the straight line, that the way to a charger is taken to be


class Duties:
    def __init__(
        self, mission: Mission, tasks: TaskManager, replanner: Replanner, settings: Settings
    ) -> None:
        self._mission, self._tasks, self._replanner = mission, tasks, replanner
        self._settings, self._past = settings.mpc.schedule, replanner.navigation.past
        self._history = self._past.history
        self.actions = Actions(mission, tasks, self._past, self._announce)
        self.daily, self.delays = DailyStarts(mission, tasks, settings), Delays(settings)
        battery = mission.robot.battery
        self.docking = None if battery is None else Docking(mission, battery)
        # Whether it may go to charge with no task. None until one has run: only if it must.
        self.may_top_up: bool | None = None
        self.time: float | None = None  # of the last sample
        self._watches: dict[TaskRun, GoalWatch] = {}
        self._notices: list[ArrivalNotice] = []
        self.brief_schedule()

    @property
    def is_on_errand(self) -> bool:
        """Whether the robot should go to a charger, if it has nothing else to do."""
        if (docking := self.docking) is None or docking.is_cared_for or self.may_top_up is False:
            return False
        level = docking.battery.top_up
        if self.may_top_up is None:
            level = min(level, self._least_charge(docking))
        return docking.gauge.charge < level

    def take_signal(self, name: str, value: float) -> bool:
        """False if it is the battery's way of saying that it does not know."""
        if (docking := self.docking) is not None and name == docking.battery.charging:
            docking.says_charging = value >= 0.5
        if docking is None or name != docking.battery.signal:
            return True
        docking.gauge.read(value)
        return docking.gauge.reading is not None

    def advance(self) -> None:
        """After each sample, before tasks end on it."""
        tasks, state, time = self._tasks, self._state, self._tasks.dispatcher.time
        seconds, self.time = 0.0 if self.time is None else max(time - self.time, 0.0), time
        if self.docking is not None and self.docking.advance(seconds, state):
            tasks.ask_for_new_plan()
        if self.docking is not None:
            self._end_wait_if_low(self.docking)
        runs = tasks.runs.values()
        self._watches = {run: self._watches.get(run) or GoalWatch(run) for run in runs}
        for run, watch in self._watches.items():
            for goal in () if run.is_suspended else watch.reached(state, self._past):
                place = place_name(goal.body, state)
                self._announce(ArrivalNotice(new_id(), run.task.name, place, time))
        if not self.may_top_up and tasks.has_goals:
            self.may_top_up = True
        self.actions.ask_again(state)

    def brief_schedule(self, steps: int = 0) -> None:
        """Call it before anything is scheduled, which looks at least so many steps ahead."""
        actions, replanner, now = self.actions, self._replanner, max(self._history.now, 0)
        busy = 0
        if actions.waiting is not None:
            overdue = math.ceil(self._settings.signal_wait / self._mission.dt)
            busy = actions.steps_left if actions.steps_left > 0 else overdue
        resources = Resources(
            actions.planned_load,
            max(self._mission.delay_budget, self.delays.share(self.time or 0.0)),
            actions.in_hand,
            busy,
            self._charging,
        )
        ends = [run.end for run in self._tasks.runs.values() if not run.endless]
        foreseen = self.daily.foreseen(now, max([now + steps, *ends]) - now)
        replanner.brief(resources, foreseen, self.is_on_errand)

    def completed(self, command: Command) -> Command:
        """The robot stands for an action, whatever its plan."""
        schedule, state, actions = self._replanner.schedule, self._state, self.actions
        actions.ask_if_due(self._action_schedule(schedule), state)
        if actions.is_halting or actions.waiting is not None:
            system, start = self._mission.system, self._replanner.state
            inputs = system.braking(start)
            states = system.rollout(start, inputs)
            command = replace(command, acceleration=inputs[0], states=states, inputs=inputs)
        itinerary = self._delay_itinerary(schedule)
        notices, self._notices = tuple(self._notices), []
        return replace(
            command,
            arrivals=notices,
            activity=self._activity(command),
            is_on_errand=self.is_on_errand,
            load=self._tasks.ledger.load,
            charge=self.docking.gauge.charge if self.docking else None,
            lost=self.delays.note(
                itinerary, self._history.now, self.time or 0.0, bool(command.blocked)
            ),
            at_risk=self._risks(command, schedule),
            cautions=tuple(self._cautions(schedule)),
        )

    def _action_schedule(self, schedule: Schedule | None) -> Schedule | None:
        """By which an action falls due."""
        return schedule

    def _delay_itinerary(self, schedule: Schedule | None) -> Itinerary | None:
        """Against which delays are measured."""
        return None if schedule is None else schedule.itinerary

    @property
    def _charging(self) -> Charging | None:
        return self.docking.charging if self.docking else None

    @property
    def _state(self) -> Floats:
        """The latest, widened."""
        history = self._history
        return np.concatenate(
            [history.since(history.now)[0], history.readings_since(history.now)[0]]
        )

    def _least_charge(self, docking: Docking) -> float:
        """With which a charger is surely still in reach."""
        battery = docking.battery
        metres = _DETOUR * max(docking.metres_to_charger(self._replanner.state[POSITION]), 0.0)
        way = battery.used(metres, float(self._mission.robot.travel_seconds(metres)))
        return battery.reserve + self._settings.charge_in_hand + way

    def _end_wait_if_low(self, docking: Docking) -> None:
        """The schedule has allowed for an action's usual time, and keeps some charge in hand."""
        overdue = docking.gauge.worn.used(0.0, -self.actions.steps_left * self._mission.dt)
        is_spent = overdue > self._settings.charge_in_hand / 2 and docking.charger is None
        if is_spent and docking.gauge.charge < self._least_charge(docking):
            self.actions.stop_waiting("was not confirmed before the battery ran low")

    def _announce(self, notice: ArrivalNotice) -> None:
        self._tasks.dispatcher.record(Kind.ARRIVED, notice.task, notice=notice)
        self._notices.append(notice)

    def _activity(self, command: Command) -> Activity:
        if self.actions.waiting is not None:
            return Activity.ACTION
        if np.abs(self._history.since(self._history.now)[0, VELOCITY]).max() > _MOVING:
            return Activity.DRIVING
        if self.docking is not None and self.docking.is_charging:
            return Activity.CHARGING
        if self._replanner.is_paused:
            return Activity.PAUSED
        if command.blocked or self.delays.is_slipping:
            return Activity.HELD_UP
        return Activity.WAITING if self._tasks.has_goals else Activity.IDLE

    def _risks(self, command: Command, schedule: Schedule | None) -> dict[str, str]:
        """For the orders, and the tasks that are strict or daily, that have a deadline."""
        risks, waiting, now = {}, self.actions.waiting, self._history.now
        for name, run in self._tasks.runs.items():
            is_promised = name in self._tasks.ledger.added or run.task.strict or run.task.at
            if not is_promised or run.task.specification.span == math.inf:
                continue
            causes = {
                "the robot is paused": self._replanner.is_paused,
                "the way is blocked": any(e.startswith(f"{name}: ") for e in command.blocked),
                "the battery must be charged first": schedule
                and any(each.task == name for each in schedule.out_of_charge),
                "the plan cannot meet it": any(e.startswith(f"{name}: ") for e in command.given_up),
                "its action takes too long": waiting
                and waiting.task == name
                and run.clock.own(now) + max(self.actions.steps_left, 1) > run.end,
                "delays have used up most of its slack": schedule and name in schedule.at_risk,
            }
            if cause := next((words for words, holds in causes.items() if holds), None):
                risks[name] = cause
        return risks

    def _cautions(self, schedule: Schedule | None) -> list[Diagnostic]:
        found = [] if self.docking is None else self.docking.cautions
        found += map(Diagnostic, self._replanner.navigation.cautions())
        if (notice := self.actions.waiting) is not None and self.actions.steps_left < -1:
            text = f"the action '{notice.action}' at '{notice.goal}' waits for its confirmation"
            found.append(Diagnostic(f"{text}, with the id {notice.id}"))
        for owner in sorted(schedule.overloaded if schedule else (), key=lambda each: each.label):
            found.append(Diagnostic(f"the load on board does not allow '{owner.label}'"))
        ledger, dispatcher = self._tasks.ledger, self._tasks.dispatcher
        spent = (e for e in dispatcher.spent if e not in ledger.running and e in ledger.tasks)
        found += (Diagnostic(text) for e in sorted(spent) if (text := in_vain(ledger.tasks[e])))
        if ledger.load > 0 and not any(run.task.action_stops for run in self._tasks.runs.values()):
            found.append(
                Diagnostic(f"a load of {ledger.load:g} is on board, with no task to unload it")
            )
        return found
