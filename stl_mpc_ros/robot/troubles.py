"""Something that the operator should know, and how urgent it is."""

from __future__ import annotations

import enum
from dataclasses import dataclass


class Level(enum.IntEnum):
    WARN = 1  # the robot copes, or nothing is asked of it
    ERROR = 2  # it cannot do what is asked


@dataclass(frozen=True)
class Trouble:
    text: str  # the cause, then the remedy; the same words for as long as it lasts
    level: Level = Level.WARN
