"""The two messages of lockstep, each as JSON in a std_msgs/String.

The simulator publishes its sensors and then a Step, and moves on once each partner has sent an
Answer for that time. DDS keeps no order between topics, so each of the two says what went out
before it, and its receiver waits for that too. The simulator repeats an unanswered Step, which
covers discovery and shows each side that the other lives.

A team's reports and briefings pass the simulator by. It only hands on their checksums, from the
sender's Answer to the receiver's Step.
"""

from __future__ import annotations

import json
import zlib
from collections import deque
from dataclasses import dataclass, field
from typing import Any

from std_msgs.msg import String

STEP_TOPIC, ANSWER_TOPIC = "lockstep/step", "lockstep/answer"
SIMULATOR_LOST = "the simulator no longer sends steps"
SAME_TIME = 1e-6  # s; stamps are rounded

# Waits are counted in beats of a timer, so that a process that was itself held up blames no other.
BEAT = 0.25  # s of wall time
LOST_AFTER = 8  # beats, for a message that was sent
SILENT_AFTER = 20  # beats, for the other side

_RECENT = 8  # messages; a farewell may follow the one that was announced


@dataclass(frozen=True)
class Step:
    time: float
    stamps: dict[str, float] = field(default_factory=dict)  # the latest on each sensor's topic
    checksums: dict[str, int] = field(default_factory=dict)  # of the latest message, by robot

    @classmethod
    def read(cls, message: String) -> Step | None:
        """None if the text is no Step."""
        try:
            fields = json.loads(message.data)
            stamps = {topic: float(stamp) for topic, stamp in fields.get("stamps", {}).items()}
            return cls(float(fields["time"]), stamps, _integers(fields, "checksums"))
        except (ValueError, TypeError, KeyError, AttributeError, OverflowError):
            return None


@dataclass(frozen=True)
class Answer:
    name: str  # of the partner
    time: float  # of the last Step that it is done with
    next: float = 0.0  # it needs no Step before this time
    is_planner: bool = False
    commands: dict[str, int] = field(default_factory=dict)  # by topic, since its last Answer
    checksums: dict[str, int] = field(default_factory=dict)  # as in a Step

    @classmethod
    def read(cls, message: String) -> Answer | None:
        """None if the text is no Answer."""
        try:
            fields = json.loads(message.data)
            return cls(
                str(fields["name"]),
                float(fields["time"]),
                float(fields.get("next", 0)),
                bool(fields.get("is_planner")),
                _integers(fields, "commands"),
                _integers(fields, "checksums"),
            )
        except (ValueError, TypeError, KeyError, AttributeError, OverflowError):
            return None


class Checksums:
    """Of the reports or briefings that a partner has sent and received, by robot."""

    def __init__(self) -> None:
        self.sent: dict[str, int] = {}
        self._received: dict[str, deque[int]] = {}

    def note_sent(self, robot: str, text: str) -> None:
        self.sent[robot] = zlib.crc32(text.encode())

    def note_received(self, robot: str, text: str) -> None:
        self._received.setdefault(robot, deque(maxlen=_RECENT)).append(zlib.crc32(text.encode()))

    def missing(self, step: Step) -> list[str]:
        """A sender that was never heard may not be discovered yet, so it is not waited for."""
        expected = step.checksums.items()
        return [name for name, each in expected if each not in self._received.get(name, [each])]

    def give_up_on(self, step: Step) -> None:
        for robot in self.missing(step):
            del self._received[robot]


def _integers(fields: dict[str, Any], key: str) -> dict[str, int]:
    return {name: int(value) for name, value in fields.get(key, {}).items()}


def as_message(content: Step | Answer) -> String:
    return String(data=json.dumps(vars(content)))
