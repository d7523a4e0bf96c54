"""Plans all that is left of short tasks with one LP, and limits how often the search runs."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.control.active_plan import ActivePlan
from stl_mpc_ros.control.branch_repair import Effort, Previous, ReplanReason, SearchBackoff, replan
from stl_mpc_ros.control.drafts import draft_key
from stl_mpc_ros.control.settings import Settings
from stl_mpc_ros.control.task_run import TaskRun
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.mpc.mission_problem import fits_one_horizon, mission_problem
from stl_mpc_ros.mpc.problem import Problem
from stl_mpc_ros.scheduling.goals.agenda import Assignment
from stl_mpc_ros.stl.history import History
from stl_mpc_ros.stl.trace import Trace


class HorizonController:
    def __init__(self, history: History, seed: int, settings: Settings) -> None:
        self._history, self._seed, self._settings = history, seed, settings
        self._runs: list[TaskRun] = []
        self._ceiling = math.inf  # on the robustness, from the first plan for these runs
        self._drafts: dict[frozenset[str] | None, Previous] = {}
        self.backoff = SearchBackoff(settings.max_search_pause)

    def note_runs(self, runs: list[TaskRun]) -> None:
        if runs != self._runs:
            self._ceiling, self._runs = math.inf, runs

    def prepare(self, mission: Mission, assignments: Sequence[Assignment], deadline: float) -> None:
        """Searches at length for tasks that are yet to start. That guides their first plan."""
        ends = [
            e.steps for task in assignments for e in task.specification.obligations if not e.endless
        ]
        start = Trace(mission.dt, mission.start_state()[None])
        if (
            problem := self._problem(mission, assignments, start, max(ends, default=0))
        ) is not None:
            problem = replace(problem, disturbance=mission.robot.tracking_error)
            effort = Effort(self._settings.first_search, deadline - time.monotonic())
            if best := replan(
                problem, None, ReplanReason.CHANGE, effort, self._seed, self._settings
            ):
                draft = Previous(best.ranked.states, best.guide.corridors)
                self._drafts[draft_key(assignments, 0)] = draft

    def plan(
        self,
        mission: Mission,
        state: Floats,
        disturbance: float,
        previous: Previous | None,
        reason: ReplanReason,
    ) -> ActivePlan | None:
        """None if the tasks are too long, or if a goal must be given up."""
        history, now, runs, settings = self._history, self._history.now, self._runs, self._settings
        assignments = [run.assignment(history.first) for run in runs]
        last_deadline = max((run.last_deadline - now for run in runs), default=0)
        if (problem := self._problem(mission, assignments, history.trace(), last_deadline)) is None:
            return None
        problem = replace(
            problem,
            ceiling=self._ceiling,
            disturbance=disturbance,
            run_step=now,
            history=np.r_[problem.history[:-1], [state]],
        )
        limits = settings.first_search if reason is ReplanReason.CHANGE else settings.later_search
        draft = self._drafts.get(draft_key(assignments, now - history.first))
        if draft is not None and np.abs(draft.states[0] - state).max() < settings.max_lag:
            previous = Previous(np.r_[[state], draft.states[1:]], None)
        most = max(settings.tries_per_second * mission.dt, settings.later_search.max_idle)
        limits = limits._replace(max_programs=min(limits.max_programs, most))
        may_search = self.backoff.allows(now)
        effort = Effort(limits, may_search=may_search)
        best = replan(problem, previous, reason, effort, self._seed + now, settings)
        self.backoff.note(now, may_search, best is not None and best.meets_all)
        if best is None:
            return None
        endless = any(each.specification.endless for each in assignments)
        renew_after = math.ceil(_overhang(assignments) / 2) or problem.steps
        plan = ActivePlan(best, renew_after if endless else math.inf, settings)
        if self._ceiling == math.inf and not endless:
            self._ceiling = plan.hold_ceiling()
        return plan

    def _problem(
        self, mission: Mission, assignments: Sequence[Assignment], trace: Trace, last_deadline: int
    ) -> Problem | None:
        if assignments:
            # What recurs is planned for one period beyond the last deadline, and for two at least.
            steps = max(_overhang(assignments), last_deadline) + _overhang(assignments)
            if steps <= 0 or not fits_one_horizon(assignments, steps, mission):
                return None
        else:  # it only has to stop, perhaps round a bend
            steps = 2 * len(mission.system.braking(trace.states[-1])) + 2
        return mission_problem(mission, assignments, trace, steps, self._settings.mpc)


def _overhang(assignments: Sequence[Assignment]) -> int:
    return max((each.specification.overhang for each in assignments), default=0)
