"""Notices when the planner falls behind its clock, so that a failure is not put down to the
mission."""

from __future__ import annotations

import math
from dataclasses import replace

from stl_mpc_ros.diagnostics import Diagnostic
from stl_mpc_ros.robot.fault_latch import FaultLatch
from stl_mpc_ros.robot.solver.service import Reply
from stl_mpc_ros.stl.semantics.monitor import Verdict

_LATE_TICK = 0.4  # s past its period; a base's command timeout is seldom much longer
_LATE_PLAN = 1.0  # s after its sample


class Overruns:
    def __init__(self, period: float) -> None:
        self._period, self._latch = period, FaultLatch()
        self._now = math.nan  # of the last tick, if the robot was under our command
        self._last_at, self._text = -math.inf, ""

    @property
    def diagnostics(self) -> list[Diagnostic]:
        return self._latch.diagnostics

    def note_tick(self, now: float, is_commanding: bool) -> None:
        before, self._now = self._now, now if is_commanding else math.nan
        if (late := now - before - self._period) > _LATE_TICK:
            self._note(late, now)

    def note_reply(self, reply: Reply, sample_time: float) -> None:
        """A task that was violated after an overrun gets that as its reason."""
        if reply.command is not None and (late := self._now - sample_time) > _LATE_PLAN:
            self._note(late, self._now)
        for index, (result, age) in enumerate(reply.results):
            is_affected = sample_time - age < self._last_at and result.verdict is Verdict.VIOLATED
            if is_affected and not result.reason:
                reply.results[index] = replace(result, reason=self._text), age

    def forget_times(self) -> None:
        self._now, self._last_at = math.nan, -math.inf

    def _note(self, seconds: float, now: float) -> None:
        self._last_at = now
        self._text = (
            f"the planner fell behind its clock by {seconds:.1f} s, which can cost a deadline; "
            "give it more of the processor, or in a simulation set lockstep"
        )
        self._latch.set(self._text, has_ended_tasks=False)
