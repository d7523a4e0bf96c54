"""Warnings and errors for the operator, which the node publishes on /diagnostics."""

from __future__ import annotations

import enum
from dataclasses import dataclass


class Level(enum.IntEnum):
    WARN = 1  # the robot can go on, or has no task
    ERROR = 2  # the robot cannot carry out its tasks


@dataclass(frozen=True)
class Diagnostic:
    text: str  # the cause, then the remedy; it does not change while the condition lasts
    level: Level = Level.WARN
