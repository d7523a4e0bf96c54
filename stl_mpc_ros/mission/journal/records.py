"""What a journal holds. All of it is plain data that can cross processes."""

from __future__ import annotations

import enum
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

FLEET = "fleet"  # the one key of a coordinator's state; see fleet/journal/archive.py


@dataclass
class Checkpoint:
    """All that a new controller needs to go on with the work."""

    state: dict[str, Any]  # as JSON can hold it; see control/checkpoints/
    # By step: the state and the readings. One that equals the one before is left out.
    samples: dict[int, list[float]]
    is_whole: bool = True  # if not, the samples follow those of the checkpoint before

    def update(self, later: Checkpoint) -> None:
        before, self.state = self.state["first_step"], later.state
        if later.is_whole:
            self.samples, self.is_whole = dict(later.samples), True
            return
        self.samples |= later.samples
        if before < (first := later.state["first_step"]):
            self.samples = {step: row for step, row in self.samples.items() if step >= first}


class Happening(str, enum.Enum):
    """The comment on each has the keys of its details. A fleet's also have `robot`. Times are
    seconds since 1970."""

    CALLED = "called"  # one more start of the task is asked for. called: when, if sooner
    ACCEPTED = "accepted"  # finish: the time that is promised, or null; reason; moved_from
    REFUSED = "refused"  # reason. No call comes before it
    STARTED = "started"  # for the oldest call. deadline: when its last one falls, or null
    ARRIVED = "arrived"  # id, goal, action or null
    CONFIRMED = "confirmed"  # the action that the task last asked for
    UNCONFIRMED = "unconfirmed"  # that action failed, or timed out; reason
    AT_RISK = "at_risk"  # reason
    # verdict, reason, late in s, and more. start_time is null for a call that never started. With
    # goes_on, an all-time task was broken.
    ENDED = "ended"
    WITHDRAWN = "withdrawn"  # all the task's calls that had yet to start
    RESTARTED = "restarted"  # of no task. down: the s for which the robot went unseen


class Event(NamedTuple):
    time: float
    kind: Happening
    task: str = ""
    order: str = ""  # the id of the order that added the task
    details: Mapping[str, Any] | None = None


class Activity(str, enum.Enum):
    DRIVING = "driving"
    HELD_UP = "held_up"  # it should be driving, but something is in the way
    ACTION = "action"  # it waits for a confirmation
    WAITING = "waiting"  # for a window or a signal, or it dwells
    CHARGING = "charging"
    PAUSED = "paused"
    IDLE = "idle"


class TrackRow(NamedTuple):
    """A short time with one activity. The time between rows is idle, or the node was down."""

    time: float  # at which it began
    seconds: float
    x: float  # where it ended
    y: float
    activity: Activity
    lost: float  # s by which the next stop slipped meanwhile
    charge: float | None  # of the battery, from 0 to 1
    load: float


# What a coordinator can tell of a robot besides.
TRAFFIC = "traffic"  # it waits for another robot
CONFIRMATION = "confirmation"  # its action takes longer than it should
STARTING = "starting"  # it has yet to join a coordinator that has just started
OUT_OF_SERVICE = "out_of_service"


class Span(NamedTuple):
    """A team's robot did one thing, on a straight line, since the end of the span before."""

    end: float  # s since its page began
    activity: str
    note: str  # whom it waited for, or why it was out of service
    x: float | None  # where it ended
    y: float | None
    metres: float
    charge: float | None


class Page(NamedTuple):
    """A short time of a whole team. It replaces the last one if they began together."""

    time: float  # at which it began
    seconds: float
    spans: Mapping[str, Sequence[Span]]  # by robot
