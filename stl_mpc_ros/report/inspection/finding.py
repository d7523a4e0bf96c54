"""One thing that a recording shows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Remark:
    text: str
    is_warning: bool = False  # the user should act on it
    parameters: Mapping[str, Any] = field(default_factory=dict)  # of the node, to be set
    remappings: Mapping[str, str] = field(default_factory=dict)  # the node's topic, and the robot's


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def percent(share: float) -> str:
    return "under 1%" if 0 < share < 0.01 else f"{share:.0%}"
