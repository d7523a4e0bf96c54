"""Keeps repeated diagnostics and floods of messages from filling the log."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable

from stl_mpc_ros.diagnostics import Diagnostic

_MEMORY = 30.0  # s for which a diagnostic must be absent before it is logged again
_BURST, _LINES_A_SECOND = 20, 2.0


class RepeatFilter:
    """Lets a diagnostic through once, even if it keeps coming and going."""

    def __init__(self) -> None:
        self._last_seen: dict[Diagnostic, float] = {}

    def new_among(self, diagnostics: Iterable[Diagnostic], now: float) -> list[Diagnostic]:
        self._last_seen = {kind: at for kind, at in self._last_seen.items() if now - at < _MEMORY}
        new = []
        for each in diagnostics:
            # Texts that differ only in their numbers count as the same.
            kind = Diagnostic(re.sub(r"-?\b\d[\d.]*", "", each.text), each.level)
            if kind not in self._last_seen:
                new.append(each)
            self._last_seen[kind] = now
        return new


class RateLimiter:
    """A token bucket for the log lines that incoming messages can cause."""

    def __init__(self) -> None:
        self._tokens, self._refilled_at = float(_BURST), -math.inf

    def allows(self, now: float) -> bool:
        refill = (now - self._refilled_at) * _LINES_A_SECOND
        self._tokens, self._refilled_at = min(self._tokens + refill, _BURST), now
        if self._tokens >= 1:
            self._tokens -= 1
            return True
        return False
