"""What the running tasks wait for, by the controller's last reply."""

from __future__ import annotations

import math

from stl_mpc_ros.control.messages import Command
from stl_mpc_ros.diagnostics import Diagnostic
from stl_mpc_ros.sensing.perception import Perception

_BLOCKED_PATIENCE = 20.0  # s of standing blocked, after which marks out of sight are cleared


class Holdups:
    def __init__(self) -> None:
        self.fault = ""
        self._blocked: tuple[str, ...] = ()
        self._awaited: list[str] = []
        self._cautions: list[Diagnostic] = []
        self._blocked_since = math.inf

    @property
    def waits(self) -> list[Diagnostic]:
        texts = [
            f"the way is blocked, so '{label}' waits, and is lost unless it clears"
            for label in self._blocked
        ]
        return list(map(Diagnostic, texts + self._awaited)) + self._cautions

    def update(self, command: Command) -> None:
        self.fault, self._blocked = command.fault, command.blocked
        self._awaited = command.signal_waits
        risks = (f"'{task}' is at risk: {cause}" for task, cause in command.at_risk.items())
        self._cautions = [*command.cautions, *map(Diagnostic, risks)]

    def forget_waits(self) -> None:
        self._blocked, self._awaited, self._cautions = (), [], []

    def clear_points_if_blocked(
        self, perception: Perception, is_standing: bool, now: float
    ) -> None:
        """Marks that are out of sight may be stale. Without them the robot goes to look again."""
        is_held_up = bool(self._blocked) and is_standing
        self._blocked_since = min(self._blocked_since, now) if is_held_up else math.inf
        if now - self._blocked_since > _BLOCKED_PATIENCE:
            perception.forget_unseen_since(self._blocked_since)
            self._blocked_since = now
