"""What a mission file says, checked and ready to use."""

from __future__ import annotations

import datetime
import math
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.errors import InputError
from stl_mpc_ros.limits import MAX_RUN_STEPS
from stl_mpc_ros.mission.times_of_day import instant_on, instants
from stl_mpc_ros.model.battery import Battery
from stl_mpc_ros.model.robot import RobotModel
from stl_mpc_ros.model.system import DoubleIntegrator
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.formula import Constant, Formula, Region
from stl_mpc_ros.stl.readings import ANY_TICKET, Confirmation, HeadedRegion, given, readings_row
from stl_mpc_ros.stl.sampling import Specification, conditions
from stl_mpc_ros.world.docks import Dock, dock_of
from stl_mpc_ros.world.geometry import pieces
from stl_mpc_ros.world.keep_out import outline_region
from stl_mpc_ros.world.obstacles import Obstacles
from stl_mpc_ros.world.occupancy import OccupancyMap
from stl_mpc_ros.world.shapes import Shape

if TYPE_CHECKING:
    from stl_mpc_ros.mission.team import Member

MIN_HORIZON_STEPS = 20
# As a task's robot: each robot of the team, whichever one is best, or all of them together.
ALL, ANY, TEAM = "all", "*", "team"


class Heading(NamedTuple):
    angle: float  # rad
    tolerance: float
    approach: float = 0.0  # m that are driven straight into the region; negative to back in


@dataclass(frozen=True)
class Signal:
    name: str
    topic: str
    field: str = "data"  # a dotted path into the message
    initial: float = 0.0
    timeout: float = math.inf  # s without a message after which it is a fault


@dataclass(frozen=True)
class Action:
    """What the robot asks for at a stop, and then waits for."""

    name: str
    duration: float = 0.0  # s that the schedule expects
    load: float = 0.0
    service: str | None = None  # a std_srvs/Trigger, which is called in place of a topic
    timeout: float = math.inf  # s
    skips: bool = False  # after a time-out the task goes on, and does not end


def ticket_of(task: str) -> float:
    """The number that marks a task's own confirmations in a trace."""
    return ANY_TICKET + 1 + zlib.crc32(task.encode(errors="replace"))


@dataclass(frozen=True, eq=False)
class Task:
    name: str
    formula: Formula
    specification: Specification  # the formula, sampled at the mission's dt
    event: str | None = None
    priority: int = 0
    when: Condition | None = None  # it starts as this becomes true
    after: str | None = None  # it starts when that task ends satisfied
    suspends: tuple[str, ...] = ()
    queue: bool = False
    finish_late: bool = False
    order: str = ""  # the id of the order that added it, since names are reused
    order_text: str = ""  # from which it can be read again
    at: tuple[int, ...] = ()  # the times of day at which it starts
    strict: bool = False  # its deadlines count from the call, and run on while it is suspended
    text: str = ""  # of its formula, and of its `when`, to be read again for another footprint
    when_text: str = ""
    robot: str = ""  # in a team, a robot's name, ALL, ANY or TEAM
    needs: tuple[str, ...] = ()  # skills, each of which its robot must have

    def is_for(self, robot: str) -> bool:
        """Whether that robot has it from the outset."""
        return self.robot in ("", ALL, robot)

    @property
    def is_unassigned(self) -> bool:
        """Whether the coordinator chooses who does it."""
        return self.robot in (ANY, TEAM)

    @property
    def starts_at_once(self) -> bool:
        return self.event is None and self.when is None and self.after is None and not self.at

    @property
    def is_standing_rule(self) -> bool:
        """Whether it outlasts a cancel and a fault, if it is in the mission's file."""
        obligations = self.specification.obligations
        return self.starts_at_once and all(each.is_rule and each.endless for each in obligations)

    @property
    def is_foreseeable(self) -> bool:
        """Whether its start, its end and its verdict depend only on the path and the events."""
        specification = self.specification
        return not (
            self.when is not None
            or self.after
            or self.at
            or self.suspends
            or self.queue
            or self.finish_late
            or specification.is_open
            or any(each.has_readings for each in specification.obligations)
        )

    @cached_property
    def action_stops(self) -> list[Condition]:
        """Its goals that have an action, as they are written."""
        leaves = (c for each in self.specification.obligations for c in conditions(each.formula))
        return [each for each in leaves if each.action is not None]

    @cached_property
    def actions(self) -> list[Confirmation]:
        return [each.action for each in self.action_stops if each.action is not None]

    @cached_property
    def delivers(self) -> bool:
        """Whether it loads and unloads. Once it has loaded, it then finishes however late."""
        loads = [each.load for each in self.actions]
        return min(loads, default=0) < 0 < max(loads) and not self.specification.endless

    @cached_property
    def heaviest_load(self) -> float:
        return max((abs(each.load) for each in self.actions), default=0.0)

    @property
    def may_finish_late(self) -> bool:
        return self.finish_late or self.delivers

    @cached_property
    def goal_points(self) -> list[Floats]:
        """The middle of each place that it names, other than in a rule."""
        goals = (each.formula for each in self.specification.obligations if not each.is_rule)
        leaves = (own for each in goals for leaf in conditions(each) for own in leaf.of_one_robot)
        bodies = (given(leaf.body, lambda _: True) for leaf in leaves)
        places = (Condition(each) for each in bodies if not isinstance(each, Constant))
        return [d.point for each in places for _, d in pieces(each) if d.box is not None]

    @property
    def headings(self) -> dict[str, float]:
        """Of the regions that it names and that have one."""
        return {each.name: each.heading for each in self._headed}

    @cached_property
    def _headed(self) -> list[HeadedRegion]:
        leaves = [c for each in self.specification.obligations for c in conditions(each.formula)]
        leaves += [] if self.when is None else [self.when]
        atoms = (atom for each in leaves for own in each.of_one_robot for atom in own.atoms)
        return [each for each in atoms if isinstance(each, HeadedRegion)]

    @property
    def docks(self) -> list[Dock]:
        return list(filter(None, map(dock_of, self._headed)))

    @property
    def has_heading(self) -> bool:
        return bool(self.headings)

    @property
    def uses_yaw(self) -> bool:
        return self.has_heading or self.has_outline

    @property
    def has_outline(self) -> bool:
        """Whether it keeps a robot that is not round wholly out of some region."""
        return self.specification.has_outline or (self.when is not None and self.when.has_outline)


@dataclass(frozen=True, eq=False)
class Mission:
    source: str  # the file, for messages
    dt: float
    robot: RobotModel
    tasks: tuple[Task, ...]
    regions: Mapping[str, Shape] = field(default_factory=dict)
    obstacle_names: tuple[str, ...] = ()
    map: OccupancyMap | None = None
    frame: str | None = None
    worst_case: bool = False  # maximise space robustness instead of DSASR
    between_samples: bool = True
    end_at_rest: bool = True
    horizon: float | None = None  # s
    clearance: float | None = None  # m
    warnings: tuple[str, ...] = ()
    prefers_time: bool = False  # among branches with enough margin, choose the fastest
    headings: Mapping[str, Heading] = field(default_factory=dict)  # by region
    outline_zones: tuple[str, ...] = ()  # the regions that the whole robot is to keep out of
    signals: tuple[Signal, ...] = ()
    actions: Mapping[str, Action] = field(default_factory=dict)
    timezone: str | None = None  # None for the machine's
    delay_budget: float = 0.0  # the least share of its travel time that admission keeps in hand
    epoch: float = 0.0  # s since 1970 at which the clock reads 0
    robots: Mapping[str, Member] = field(default_factory=dict)  # a team; `robot` is what they share
    robot_name: str = ""  # set in a member's view of a team's mission

    @property
    def is_team(self) -> bool:
        return bool(self.robots)

    @property
    def models(self) -> tuple[RobotModel, ...]:
        """Of each robot, whether it has one or a team."""
        return tuple(each.model for each in self.robots.values()) or (self.robot,)

    @property
    def batteries(self) -> list[Battery]:
        return [each.battery for each in self.models if each.battery is not None]

    @property
    def chargers(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for each in self.batteries for name in each.chargers))

    def require_one_robot(self, user: str, advice: str = "") -> None:
        """Raises InputError for a team, which `user` cannot take."""
        if self.is_team:
            cause = f"this mission is for a team, and {user} takes one robot"
            raise InputError(cause + (advice and f"; {advice}"), source=self.source, place="robots")

    @cached_property
    def system(self) -> DoubleIntegrator:
        return self.robot.sampled(self.dt)

    @cached_property
    def places(self) -> dict[str, Formula]:
        """Each region as a formula, with its heading if it has one."""
        return {name: self._place(name) for name in self.regions}

    def _place(self, name: str) -> Region:
        shape, heading = self.regions[name], self.headings.get(name)
        is_zone = name in self.outline_zones
        plain = outline_region(name, shape, self.robot.footprint) if is_zone else shape.region(name)
        return plain if heading is None else HeadedRegion.of(plain, *heading)

    def atoms_for(self, task: str) -> dict[str, Formula]:
        """What that task's formula may name, besides the signals."""
        actions = {
            name: Confirmation.of(name, index, ticket_of(task), each.duration, each.load)
            for index, (name, each) in enumerate(self.actions.items(), len(self.signals))
        }
        return self.places | actions

    @property
    def columns(self) -> tuple[Signal, ...]:
        """Of a trace's readings, after the yaw: the signals, and then the actions."""
        return (*self.signals, *(Signal(name, "") for name in self.actions))

    @property
    def column_names(self) -> tuple[str, ...]:
        return (*self.signal_names, *self.actions)

    def starting_at(self, time_of_day: int) -> Mission:
        """With a clock that reads 0 at that time today."""
        today = datetime.datetime.now(ZoneInfo(self.timezone) if self.timezone else None).date()
        return replace(self, epoch=instant_on(today, time_of_day, self.timezone))

    def starts_of(self, task: Task, after: float, until: float) -> list[float]:
        """The times on the clock at which its `at` starts it."""
        found = instants(task.at, self.timezone, after + self.epoch, until + self.epoch)
        return [each - self.epoch for each in found]

    @property
    def signal_names(self) -> tuple[str, ...]:
        return tuple(each.name for each in self.signals)

    @property
    def has_heading(self) -> bool:
        return any(task.has_heading for task in self.tasks)

    @property
    def is_foreseeable(self) -> bool:
        """Whether the path and the events alone decide its verdict."""
        return self.can_be_planned_ahead and not self.needs_yaw

    @property
    def can_be_planned_ahead(self) -> bool:
        return self.robot.battery is None and all(task.is_foreseeable for task in self.tasks)

    @property
    def needs_yaw(self) -> bool:
        """Whether the way that the robot can take depends on its heading."""
        is_round = not any(each.corners for each in self.models)
        return not is_round or any(each.approach for each in self.headings.values())

    @property
    def uses_yaw(self) -> bool:
        """Whether a verdict depends on the yaw, so that a record of a run must have it."""
        return self.needs_yaw or self.has_heading

    @property
    def keeps_readings(self) -> bool:
        """Whether a run's trace has them. A member cannot tell what the team's tasks need."""
        return bool(self.columns or self.robot_name or not self.is_foreseeable)

    def first_readings(self, yaw: float = 0.0) -> Floats:
        return readings_row(yaw, (each.initial for each in self.columns))

    @property
    def events(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(task.event for task in self.tasks if task.event is not None))

    @cached_property
    def obstacles(self) -> Obstacles:
        shapes = {name: self.regions[name] for name in self.obstacle_names}
        return Obstacles(shapes, self.map, self.robot.radius, None, self.robot.corners, self.docks)

    @cached_property
    def docks(self) -> tuple[Dock, ...]:
        places = map(self._place, self.headings)
        regions = (each for each in places if isinstance(each, HeadedRegion))
        return tuple(filter(None, map(dock_of, regions)))

    def start_state(self) -> Floats:
        self.require_one_robot("this")
        if self.robot.start is None:
            cause = "'start' is missing; without a real robot, add 'start: [x, y]'"
            place = f"robots.{self.robot_name}" if self.robot_name else "robot"
            raise InputError(cause, source=self.source, place=place)
        return np.array([self.robot.start[0], 0.0, self.robot.start[1], 0.0])

    def steps_of(self, task: Task) -> int:
        """How far a plan for the task looks: its length, or the horizon if it is all-time."""
        own = task.specification.steps
        if not task.specification.endless:
            return own
        if self.horizon is None:
            return max(min(2 * own, MAX_RUN_STEPS), own, MIN_HORIZON_STEPS)
        return max(own, math.ceil(self.horizon / self.dt - 1e-9))


NO_MISSION = Mission("no mission", dt=0.5, robot=RobotModel(max_acceleration=1.0), tasks=())
