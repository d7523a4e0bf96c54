"""A task that waits for its answer."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from stl_mpc_ros.control.messages import Admission, TaskResult
from stl_mpc_ros.mission.model import Task

# Why a robot can take no order now, if so, and for how many seconds an order waits for it.
Hindrance = Callable[[str], tuple[str, float]]


class Move(NamedTuple):
    """Why an order that has been accepted needs another robot."""

    source: str
    cause: str
    is_stalled: bool = True  # the source would not even do it late
    latest: float = math.inf  # the time by which another must finish it, to be of any use
    result: TaskResult | None = None  # if the source has ended it; this stands if nobody takes it


@dataclass(eq=False)
class Ask:
    task: Task
    robot: str  # that is asked; empty while none is chosen
    came: float
    is_quote: bool = False
    is_due: bool = False  # it was accepted before, or is in the file, and is checked at its start
    called: float | None = None  # from which its deadlines count; None for from the answer
    move: Move | None = None
    seconds: float = 0.0  # of computing so far
    asked_at: float | None = None
    declined: dict[str, Admission] = field(default_factory=dict)  # by the robots asked so far

    @property
    def is_trial(self) -> bool:
        """Whether its robot still has it, and keeps it unless another can do better."""
        return self.move is not None and self.move.result is None

    def waited(self, now: float) -> float:
        return 0.0 if self.called is None else max(now - self.called, 0.0)
