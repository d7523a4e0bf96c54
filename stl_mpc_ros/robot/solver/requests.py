"""What the pilot asks of the controller. All of it is plain data that can cross processes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from stl_mpc_ros.control.messages import Sighting, Uncertainty
from stl_mpc_ros.mission.journal.records import Checkpoint
from stl_mpc_ros.mission.ledger import TaskLedger
from stl_mpc_ros.mission.model import Mission, Task
from stl_mpc_ros.model.robot import RobotModel
from stl_mpc_ros.routing.grant import Grant
from stl_mpc_ros.world.frames import Pose
from stl_mpc_ros.world.occupancy import OccupancyMap


@dataclass(frozen=True)
class Load:
    """Replace the controller by a new one for this mission."""

    mission: Mission
    earlier: TaskLedger | None = None  # of a controller that was lost
    keeps_tasks: bool = False  # those of the last controller, where they still make sense
    checkpoint: Checkpoint | None = None  # from a journal, in place of the last controller's
    time: float = 0.0  # at which it was asked for, if that is known
    is_recorded: bool = False  # the replies say what to write in the journal


@dataclass(frozen=True)
class Detach:
    """Leave the tasks as they are for the next recorded Load, and end them here with no result."""


@dataclass(frozen=True)
class Acknowledge:
    """The last reply has been passed on, which the journal is to note."""


@dataclass(frozen=True)
class SetClock:
    seconds: float  # by which it has jumped forward


@dataclass(frozen=True)
class SetEpoch:
    epoch: float | None  # as in Mission; None while it is unknown


@dataclass(frozen=True)
class Confirm:
    request: str  # the id of an arrival
    failure: str | None = None  # why the action was not done


@dataclass(frozen=True)
class SetLoad:
    load: float


@dataclass(frozen=True)
class SetMap:
    grid: OccupancyMap


@dataclass(frozen=True)
class SetRobot:
    robot: RobotModel


@dataclass(frozen=True)
class SetSignal:
    name: str
    value: float


@dataclass(frozen=True)
class SetPaused:
    is_paused: bool


@dataclass(frozen=True)
class SetSighting:
    sighting: Sighting


@dataclass(frozen=True)
class NoteClearance:
    gap: float  # m; the least since the last such request


@dataclass(frozen=True)
class NoteUncertainty:
    uncertainty: Uncertainty


@dataclass(frozen=True)
class Trigger:
    event: str
    time: float = math.nan  # at which it came
    is_overdue: bool = False  # the deadlines count from then


@dataclass(frozen=True)
class Offer:
    tasks: Sequence[Task]
    has_fresh_state: bool  # if not, the tasks are answered with the next sample
    time: float = math.nan  # at which the order came
    is_admitted: bool = False  # by a team's coordinator


@dataclass(frozen=True)
class AskQuote:
    tasks: Sequence[Task]


@dataclass(frozen=True)
class SetGrant:
    grant: Grant | None
    age: float = 0.0  # s at the next sample


@dataclass(frozen=True)
class CancelTask:
    name: str


@dataclass(frozen=True)
class CancelAll:
    fault: str = ""  # if set, no task ends as satisfied


@dataclass(frozen=True)
class Observe:
    """A state sample. If several have queued up, only the last is solved for."""

    state: Sequence[float]  # x, vx, y, vy
    commanded: Sequence[float] | None = None  # vx, vy
    yaw: float | None = None
    time: float | None = None  # s
    correction: Pose = field(default_factory=Pose)  # the odom-to-map transform


Request = (
    Load
    | Detach
    | Acknowledge
    | SetClock
    | SetEpoch
    | Confirm
    | SetLoad
    | SetMap
    | SetRobot
    | SetSignal
    | SetPaused
    | SetSighting
    | NoteClearance
    | NoteUncertainty
    | Trigger
    | Offer
    | AskQuote
    | SetGrant
    | CancelTask
    | CancelAll
    | Observe
)


def has_any(requests: Sequence[Request], *kinds: type[Request]) -> bool:
    return any(isinstance(each, kinds) for each in requests)
