"""What the controller tells its caller. All of it is plain data that can cross processes."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from stl_mpc_ros.arrays import Complexes, Floats
from stl_mpc_ros.diagnostics import Diagnostic
from stl_mpc_ros.errors import quoted
from stl_mpc_ros.mission.journal.records import Activity
from stl_mpc_ros.mission.ledger import ArrivalNotice
from stl_mpc_ros.routing.intent import Intent
from stl_mpc_ros.routing.manoeuvres.move import Move
from stl_mpc_ros.stl.clock import Clock
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.semantics.monitor import Verdict


@dataclass(frozen=True)
class TaskResult:
    """The monitor's word on a task that has ended, or on an all-time task that was just broken."""

    task: str
    verdict: Verdict
    robustness: float
    margins: Mapping[str, float]  # by obligation
    first_step: int  # when the task started, in states that the controller had been given
    clearance: float = math.inf  # m; the least gap to an obstacle while it ran
    reason: str = ""  # the fault that ended it, or that makes its verdict doubtful
    late: float = 0.0  # s by which a task that may finish late did
    order: str = ""  # as in Task
    waited: float = 0.0  # s of a strict task's deadlines that had passed when it started

    def after_fault(self, reason: str) -> TaskResult:
        """After a fault, what seemed to be satisfied is not known to be."""
        verdict = Verdict.of_all([self.verdict, Verdict.UNDECIDED])
        return replace(self, verdict=verdict, reason=self.reason or reason)


@dataclass(frozen=True)
class Admission:
    """The answer to a task that was offered."""

    task: str
    accepted: bool
    finish_in: float | None = None  # s; None if it is refused, never ends or has yet to be due
    reason: str = ""
    earliest_deadline: float | None = None  # s, by which a refused task could reach its last goal
    delays: tuple[str, ...] = ()  # the added tasks that now finish later than they were said to
    order: str = ""  # as in Task
    is_bad_input: bool = False  # the order's text is at fault, and no schedule was tried
    moved_from: str = ""  # in a team, the robot that had the task until now


@dataclass(frozen=True)
class Quote:
    """What a team's robot would make of a task, on a free floor. It commits nobody."""

    admission: Admission
    intent: Intent | None  # with that task, and those before it in the order; None if refused


@dataclass(frozen=True)
class PlannedWitness:
    """The time at which the LP meets an F or a U."""

    task: str
    goal: str
    time: float  # s since the controller's first step


@dataclass(frozen=True, eq=False)
class Command:
    """One control period's decision, and the plan that it begins."""

    acceleration: Floats  # ax, ay; acts for one period
    states: Floats  # (sample, [x, vx, y, vy]) from now; braking to rest when no task is active
    inputs: Floats  # (step, [ax, ay]), one row fewer than `states`
    active: tuple[str, ...] = ()  # the tasks that are running
    slack: float = 0.0  # by how much the plan misses what it misses most
    given_up: tuple[str, ...] = ()  # "task: obligation" for each one that the plan does not meet
    results: tuple[TaskResult, ...] = ()  # since the last command
    fault: str = ""  # why the robot stands still although tasks are running
    blocked: tuple[str, ...] = ()  # as `given_up`, but in time if what the laser sees gives way
    heading: float | None = None  # rad, to turn to: at a goal that has one, or in a manoeuvre
    # The signals for which each obligation waits, or is going to.
    awaited: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    admissions: tuple[Admission, ...] = ()  # of added tasks that have just fallen due
    clocks: Mapping[str, Clock] = field(default_factory=dict)  # of the running tasks
    time: float = 0.0  # s since the controller's first step
    dsasr: float = math.nan  # the LP's robustness, of what is not yet settled
    witnesses: tuple[PlannedWitness, ...] = ()  # those ahead, in order
    solve_time_ms: float = 0.0
    arrivals: tuple[ArrivalNotice, ...] = ()  # since the last command
    activity: Activity = Activity.IDLE
    is_on_errand: bool = False  # it drives to a charger, or docks, perhaps with no task
    load: float = 0.0
    charge: float | None = None  # the battery's, as it is estimated, from 0 to 1
    lost: float = 0.0  # s by which the next stop has slipped since the last command
    at_risk: Mapping[str, str] = field(default_factory=dict)  # why, for each such promise
    cautions: tuple[Diagnostic, ...] = ()  # about actions, the load and the battery
    yaw: float = 0.0  # rad, at the first of the states
    move: Move | None = None  # the path of poses to keep to, at a dock or in a narrow place
    # In a team:
    intent: Intent | None = None  # the same object until it changes
    intent_number: int = 0  # which tells that in another process
    gives_back: bool = False  # it stands, and cannot drive its granted stretch. It is said once
    waits_for: str = ""  # the robot because of which it stands

    @property
    def is_busy(self) -> bool:
        return bool(self.active) or self.is_on_errand

    @property
    def signal_waits(self) -> list[str]:
        return [
            f"'{label}' waits for the signal {' and '.join(map(quoted, names))} to change"
            for label, names in self.awaited.items()
        ]


@dataclass(frozen=True, eq=False)
class Sighting:
    """What the laser shows, at the time of a state."""

    obstacle_points: Complexes  # of what stands still, and is in neither the mission nor the map
    is_tracking: bool = False
    has_evaded: bool = False  # since the last state, so the robot is off its plan


@dataclass(frozen=True, eq=False)
class Constraint:
    """What an evasion is to keep: a rule, or the visit in progress."""

    condition: Condition
    start: float  # s from the plan's start
    end: float
    is_rule: bool


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Boxes of states in which the robot may have been, whatever its samples say."""

    times: Floats  # s from the next sample
    states: Floats  # the centres
    spreads: Floats  # the half widths
    gap: float  # m; the least that there may have been to an obstacle
    cause: str
    is_over: bool = True  # if not, the robot is still unseen, and the next one replaces this


@dataclass(frozen=True)
class PlannedVisit:
    """A planned witness that lies ahead."""

    task: str
    goal: str
    position: tuple[float, float]
    planned_in: float  # s
    due_in: float  # s


@dataclass(frozen=True)
class Status:
    """Where the running tasks stand."""

    robustness: Mapping[str, float]  # by task: of the run so far, followed by the plan
    visits: tuple[PlannedVisit, ...]
    finish_in: Mapping[str, float] = field(
        default_factory=dict
    )  # s, for those whose end is planned
    added: tuple[str, ...] = ()  # the added tasks that run or wait
    due: tuple[str, ...] = ()  # the tasks that start as soon as they can
    metres_left: Mapping[str, float] = field(default_factory=dict)  # to each added task's end
    has_speed_rule: bool = False  # so a base that is behind its plan must not catch up
