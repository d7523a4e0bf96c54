"""Judges a team's formula on the joint trace of the positions that its robots report."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.control.messages import TaskResult
from stl_mpc_ros.control.task_run import TaskRun
from stl_mpc_ros.errors import quoted
from stl_mpc_ros.fleet.messages import Report, silence_of
from stl_mpc_ros.mission.model import Mission, Task
from stl_mpc_ros.stl.joint_trace import joint_trace
from stl_mpc_ros.stl.semantics.monitor import Verdict
from stl_mpc_ros.stl.trace import Trace, curved_trace

_KEPT = 10.0  # s of reports
_OFF_THE_FLOOR = 1e6, 0.0, 1e6, 0.0, 1.0, 0.0
_MOST_AT_ONCE = 1000  # samples
_JUDGED_SHARE = 200  # a long trace is judged anew once it has grown by one part in so many


class Tracks:
    """Each robot's latest reports. Between two that are far apart, its position is unknown."""

    def __init__(self, team: Mission, removed: Collection[str]) -> None:
        self._removed = removed
        self._rows = {name: deque[tuple[float, ...]]() for name in team.robots}
        self._longest_gap = silence_of(team) / 2 + 1e-6

    def note(self, report: Report, now: float) -> None:
        rows, place, velocity = self._rows[report.robot], report.position, report.velocity
        if place is None or report.fault:
            return
        if rows and rows[-1][0] >= now:
            rows.pop()
        facing = math.cos(report.yaw), math.sin(report.yaw)
        rows.append((now, place.real, velocity.real, place.imag, velocity.imag, *facing))
        while len(rows) > 1 and rows[1][0] < now - _KEPT:
            rows.popleft()

    def is_awaited(self, robot: str) -> bool:
        """Whether it has yet to report its first position."""
        return not (self._rows[robot] or robot in self._removed)

    def has_seen(self, robot: str, now: float) -> bool:
        return bool(rows := self._rows[robot]) and now - rows[-1][0] <= self._longest_gap

    def known_until(self, robots: list[str], now: float) -> float:
        """No later report can change what is known of them up to then."""
        return min((self._rows[e][-1][0] for e in robots if self.has_seen(e, now)), default=now)

    def states(self, robot: str, times: Floats) -> Floats:
        """Each with the cosine and the sine of its yaw, or NaN."""
        if robot in self._removed:
            return np.tile(_OFF_THE_FLOOR, (len(times), 1))
        if not (rows := self._rows[robot]):
            return np.full((len(times), 6), np.nan)
        stamps, *columns = np.array(rows).T
        before = np.r_[-math.inf, stamps][np.searchsorted(stamps, times + 1e-6)]
        after = np.r_[stamps, math.inf][np.searchsorted(stamps, times - 1e-6)]
        states = np.column_stack([np.interp(times, stamps, each) for each in columns])
        states[after - before > self._longest_gap] = np.nan
        return states


class JointMonitor:
    """Its samples count from the task's start. Those that no verdict needs any more are let go."""

    def __init__(self, task: Task, start: float, team: Mission, tracks: Tracks) -> None:
        self._task, self._start, self._team, self._tracks = task, start, team, tracks
        self.robots = list(dict.fromkeys(n for e in task.specification.counts for n in e.robots))
        self._run, self._judged, self._first = TaskRun(task, 0), 0, 0
        # As (sample, point, column). A sample is the last point, after the probes that lead to it.
        self._table: Floats | None = None
        self._unseen = ""  # the first gap that could matter, in words
        self.samples = 0
        self.verdict = Verdict.UNDECIDED

    def advance(self, now: float) -> Floats:
        """Gives the new rows of its table."""
        dt, specification = self._team.dt, self._task.specification
        known = self._tracks.known_until(self.robots, now) - self._start
        end = min(math.floor(known / dt + 1e-6) + 1, self.samples + _MOST_AT_ONCE)
        if end <= self.samples:
            return np.zeros((0, 1, 1))
        times = self._start + dt * np.maximum(np.arange(self.samples - 1, end), 0)
        states = {name: self._tracks.states(name, times) for name in self.robots}
        traces = {name: self._trace_of(each) for name, each in states.items()}
        joint = joint_trace(specification, traces or {"": Trace(dt, np.zeros((len(times), 4)))})
        rows = joint.states[1:, None]
        if isinstance(joint.between, np.ndarray):
            rows = np.concatenate([joint.between, rows], axis=1)
        if not self._unseen and np.isnan(rows).any():
            robot, own = next(each for each in states.items() if np.isnan(each[1]).any())
            time = times[np.isnan(own[:, 0]).argmax()] - self._start
            self._unseen = f"the position of robot {quoted(robot)} was unknown at {time:.0f} s"
        self._table = rows if self._table is None else np.concatenate([self._table, rows])
        self.samples = end
        return rows

    def judge(self, is_urgent: bool) -> TaskResult | None:
        """Gives a result if a task with no end has just been broken."""
        grown, table = self.samples - self._judged, self._table
        if table is None or grown <= (0 if is_urgent else len(table) // _JUDGED_SHARE):
            return None
        self._judged = self.samples
        if not self._run.endless:
            self.verdict = self._run.result(self._trace(), self._first).verdict
            return None
        broken = self._run.fold(self._trace(), self._first)
        oldest = self._run.oldest_step
        self._table, self._first = table[oldest - self._first :], oldest
        return broken

    def result(self) -> TaskResult:
        if self._table is None:
            return TaskResult(
                self._task.name, Verdict.UNDECIDED, math.nan, {}, 0, order=self._task.order
            )
        result = self._run.last_result(self._trace(), self._first)
        if self._unseen and self._run.endless and result.verdict is Verdict.SATISFIED:
            return result.after_fault(self._unseen)  # the gap may have been folded away
        is_open = result.verdict is Verdict.UNDECIDED
        return replace(result, reason=self._unseen) if is_open else result

    def _trace_of(self, states: Floats) -> Trace:
        trace = curved_trace(self._team.dt, states[:, :4], states[:, 4:])
        return trace if self._team.between_samples else replace(trace, between=None)

    def _trace(self) -> Trace:
        table = self._table
        assert table is not None
        return Trace(self._team.dt, table[:, -1], table[1:, :-1] if table.shape[1] > 1 else None)
