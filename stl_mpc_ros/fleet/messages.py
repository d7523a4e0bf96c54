"""What a robot and its coordinator say to each other.

Each message carries the sender's state, and is repeated until it is acknowledged. So one that is
lost, late or repeated does no harm. Times are ages, so clocks need not agree.
"""

from __future__ import annotations

import enum
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from stl_mpc_ros.control.messages import Admission, TaskResult
from stl_mpc_ros.errors import InputError, quoted
from stl_mpc_ros.fleet.codec import MISREAD, from_plain, to_plain
from stl_mpc_ros.mission.journal.records import Activity
from stl_mpc_ros.mission.ledger import ArrivalNotice
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.routing.grant import Grant, Stretch, Teammate
from stl_mpc_ros.routing.intent import Intent

VERSION = 1
PERIOD = 0.25  # s between two messages that have no news
RIVAL = "two coordinators are running, so no robot is granted more; stop one of them"

_SILENCE = 3.0  # s
_MAX_CHARACTERS = 20_000_000


def silence_of(team: Mission) -> float:
    """The seconds without a message after which the other end counts as gone."""
    return max(_SILENCE, 4 * team.dt)


def twin_text(robot: str) -> str:
    return (
        f"two nodes have the robot name {quoted(robot)}, and the later one does not move; "
        "stop it, or give it another name"
    )


class Holding(NamedTuple):
    """A task that a robot runs, is due to run, or has from an order."""

    task: str
    order: str = ""
    is_running: bool = False
    calls: int = 0  # starts that are still to come
    is_watched: bool = False  # for its `when` or its `at`


@dataclass(frozen=True)
class Notice:
    """One of an arrival, a result or an admission. An admission may be a quote."""

    number: int
    age: float = 0.0  # s
    arrival: ArrivalNotice | None = None
    result: TaskResult | None = None
    seconds: float = 0.0  # for which the result's task had run
    goes_on: bool = False  # it is an all-time task, and was broken
    is_retold: bool = False  # from the robot's journal, so perhaps for the second time
    admission: Admission | None = None
    quotes: int = 0  # the number of the instruction that asked for it
    intent: Intent | None = None  # that the robot would have with the quoted task


@dataclass(frozen=True)
class Report:
    """From a robot to the coordinator."""

    robot: str
    session: str  # new with each start of its node
    number: int
    fingerprint: Mapping[str, str] = field(default_factory=dict)  # of its mission and its map
    coordinator: str = ""  # the one that it obeys
    term: int = 0  # how many times it has begun to obey one
    heard: int = 0  # the number of that one's latest briefing
    is_briefed: bool = False  # that one is not silent
    has_rival: bool = False  # another one is briefing it too
    position: complex | None = None
    yaw: float = 0.0
    velocity: complex = 0j
    state: str = "idle"  # as in its diagnostics
    activity: Activity | None = None  # in its latest command
    fault: str = ""  # why it cannot drive
    is_paused: bool = False
    is_farewell: bool = False
    sees_people: bool = False  # and so needs room to swerve
    load: float = 0.0
    charge: float | None = None  # from 0 to 1, if it has a battery
    stretch: Stretch | None = None
    intent: Intent | None = None  # until it is acknowledged
    intent_number: int = 0
    intent_age: float = 0.0
    done: int = 0  # the number of the last instruction that it has followed
    # After those instructions and these notices. None while it starts, or is not active.
    tasks: tuple[Holding, ...] | None = ()
    begun: tuple[str, ...] = ()  # the file's tasks with no trigger that it has been called for
    notices: tuple[Notice, ...] = ()  # until they are acknowledged
    at_risk: tuple[str, ...] = ()  # the tasks whose deadlines it may miss


class Verb(str, enum.Enum):
    CALL = "call"  # start a task that the robot has
    QUOTE = "quote"
    TAKE = "take"  # a task of an order
    CANCEL = "cancel"  # with no task, all of them
    RESUME = "resume"


@dataclass(frozen=True)
class Instruction:
    number: int
    verb: Verb
    task: str = ""
    order: str = ""
    text: str = ""  # of the order
    age: float = 0.0  # s since the call, or since the order was accepted
    is_overdue: bool = False  # the task's deadlines have been running for that age


@dataclass(frozen=True)
class Briefing:
    """From the coordinator to one robot."""

    coordinator: str  # new with each start of its node
    number: int
    session: str  # of the report that it answers
    answers: int  # that report's number
    delay: float = 0.0  # s since that report came
    term: int = 0  # the report's, once the robot has joined. Until then, nothing below counts
    grant: Grant | None = None
    teammates: tuple[Teammate, ...] = ()
    is_paused: bool = False
    instructions: tuple[Instruction, ...] = ()  # until they are done
    notice: int = 0  # the number of the last one that is acknowledged
    intent: int = 0  # likewise
    time_of_day: float = 0.0  # s since 1970, for `at`
    refusal: str = ""  # why the robot may not move, whether or not it has joined
    twin: str = ""  # the session of a second node with this robot's name


Message = TypeVar("Message", Report, Briefing)


def encode(message: Report | Briefing) -> str:
    fields = {"version": VERSION, type(message).__name__.lower(): to_plain(message)}
    return json.dumps(fields, separators=(",", ":"))


def decode_report(text: str) -> Report:
    """Raises InputError."""
    report = _decoded(Report, text)
    ages = (each.age + each.seconds for each in report.notices)
    _check_finite("report", report.yaw, report.intent_age, *ages)
    if not (report.robot and report.session):
        raise InputError("a report is ignored: it does not say whose it is")
    return report


def decode_briefing(text: str) -> Briefing:
    """Raises InputError."""
    briefing = _decoded(Briefing, text)
    ages = (each.age for each in briefing.instructions)
    mates = (each.age + each.radius for each in briefing.teammates)
    _check_finite("briefing", briefing.delay, briefing.time_of_day, *ages, *mates)
    return briefing


def _decoded(kind: type[Message], text: str) -> Message:
    name = kind.__name__.lower()
    try:
        if len(text) > _MAX_CHARACTERS:
            raise ValueError(f"it is past the limit of {_MAX_CHARACTERS:,} characters")
        fields = json.loads(text)
        if not isinstance(fields, dict) or name not in fields:
            raise ValueError(f"it is no {name}")
        if (version := fields.get("version")) != VERSION:
            cause = f"it has version {quoted(str(version))}, and this release reads {VERSION}"
            raise ValueError(f"{cause}; run one release on the whole team")
        return from_plain(kind, fields[name])
    except MISREAD as error:
        cause = f"it has the unknown field {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(f"a {name} is ignored: {cause[:200]}") from None


def _check_finite(name: str, *numbers: float) -> None:
    if not math.isfinite(sum(numbers)):
        raise InputError(f"a {name} is ignored: one of its numbers is infinite")
