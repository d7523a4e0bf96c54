"""The two messages of lockstep, each as JSON in a std_msgs/String.

The simulator publishes its sensors and then a Step, and moves on once each partner has sent an
Answer for that time. DDS keeps no order between topics, so each of the two says what went out
before it, and its receiver waits for that too. The simulator repeats an unanswered Step, which
covers discovery and shows each side that the other lives.
"""

from __future__ import annotations

import json
from dataclasses import dataclass, field

from std_msgs.msg import String

STEP_TOPIC, ANSWER_TOPIC = "lockstep/step", "lockstep/answer"
SIMULATOR_LOST = "the simulator no longer sends steps"
SAME_TIME = 1e-6  # s; stamps are rounded

# Waits are counted in beats of a timer, so that a process that was itself held up blames no other.
BEAT = 0.25  # s of wall time
LOST_AFTER = 8  # beats, for a message that was sent
SILENT_AFTER = 20  # beats, for the other side


@dataclass(frozen=True)
class Step:
    time: float
    stamps: dict[str, float] = field(default_factory=dict)  # the latest on each sensor's topic

    @classmethod
    def read(cls, message: String) -> Step | None:
        """None if the text is no Step."""
        try:
            fields = json.loads(message.data)
            stamps = {topic: float(stamp) for topic, stamp in fields.get("stamps", {}).items()}
            return cls(float(fields["time"]), stamps)
        except (ValueError, TypeError, KeyError, AttributeError):
            return None


@dataclass(frozen=True)
class Answer:
    name: str  # of the partner
    time: float  # of the last Step that it is done with
    next: float = 0.0  # it needs no Step before this time
    is_planner: bool = False
    commands: dict[str, int] = field(default_factory=dict)  # by topic, since its last Answer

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
                {topic: int(count) for topic, count in fields.get("commands", {}).items()},
            )
        except (ValueError, TypeError, KeyError, AttributeError, OverflowError):
            return None


def as_message(content: Step | Answer) -> String:
    return String(data=json.dumps(vars(content)))
