"""Checks that a sensor's good messages keep coming, or says why it cannot be relied on."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import ClassVar, Protocol

from stl_mpc_ros.diagnostics import Diagnostic

REPORT_SECONDS = 5.0  # s for which a message that was left out is reported


class Message(Protocol):
    @property
    def time(self) -> float: ...

    @property
    def defect(self) -> str: ...


class SensorSource(ABC):
    noun: ClassVar[str]
    device: ClassVar[str]

    def __init__(self, timeout: float, parameter: str, if_absent: str) -> None:
        """`parameter` names the timeout. `if_absent` is the fault before the first message."""
        self.timeout, self._limit = timeout, f"{parameter} ({timeout:g} s)"
        self._if_absent, self.has_received = if_absent, False
        self._defect, self._refused_at, self._accepted_at = "", -math.inf, -math.inf

    def fault(self, now: float) -> str:
        """Why the robot must not count on it; empty if it may."""
        if not self.has_received:
            return self._if_absent
        if abs(now - self._accepted_at) <= self.timeout:
            return ""
        is_recent = now - self._refused_at <= max(self.timeout, REPORT_SECONDS)
        if self._refused_at > self._accepted_at and is_recent:
            return self._defect
        return f"no {self.noun} has arrived within {self._limit}; {self._remedy_for_silence()}"

    def diagnostics(self, now: float) -> list[Diagnostic]:
        """A warning if messages were dropped of late, though enough good ones arrive."""
        is_recent = abs(now - self._refused_at) <= REPORT_SECONDS and not self.fault(now)
        return [Diagnostic(f"some {self.noun}s are left out: {self._defect}")] if is_recent else []

    def renew(self, now: float) -> None:
        if self._accepted_at > self._refused_at:
            self._accepted_at = now
        else:
            self._refused_at = now

    def refuse(self, defect: str, now: float) -> None:
        self._defect, self._refused_at = defect, now

    def is_usable(self, message: Message, now: float) -> bool:
        """The message's stamp is on the same clock as `now`."""
        self.has_received, age = True, now - message.time
        if defect := message.defect:
            self.refuse(f"{defect}; check the {self.device}'s driver", now)
        elif not abs(age) <= self.timeout:
            self.refuse(
                f"a {self.noun}'s stamp is {abs(age):.1f} s "
                f"{'old' if age > 0 else 'in the future'}, past {self._limit}; "
                f"{self._remedy_for_stamp(age)}",
                now,
            )
        else:
            return True
        return False

    def accept(self, now: float) -> None:
        self._accepted_at = now

    @abstractmethod
    def _remedy_for_silence(self) -> str: ...

    def _remedy_for_stamp(self, age: float) -> str:
        return f"check the network, and that the {self.device} is on the odometry's clock"
