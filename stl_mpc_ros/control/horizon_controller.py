"""Plans all that is left of short tasks with one LP, and limits how often the search runs."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.control.active_plan import ActivePlan
from stl_mpc_ros.control.branch_repair import Previous, ReplanReason, SearchBackoff, replan
from stl_mpc_ros.control.settings import Settings
from stl_mpc_ros.control.task_run import TaskRun
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.mpc.mission_problem import fits_one_horizon, mission_problem
from stl_mpc_ros.stl.history import History


class HorizonController:
    def __init__(self, history: History, seed: int, settings: Settings) -> None:
        self._history, self._seed, self._settings = history, seed, settings
        self._runs: list[TaskRun] = []
        self._ceiling = math.inf  # on the robustness, from the first plan for these runs
        self.backoff = SearchBackoff(settings.max_search_pause)

    def note_runs(self, runs: list[TaskRun]) -> None:
        if runs != self._runs:
            self._ceiling, self._runs = math.inf, runs

    def plan(
        self,
        mission: Mission,
        state: Floats,
        disturbance: float,
        previous: Previous | None,
        reason: ReplanReason,
    ) -> ActivePlan | None:
        """None if the tasks are too long, or if a goal must be given up."""
        history, now, runs = self._history, self._history.now, self._runs
        assignments = [run.assignment(history.first) for run in runs]
        obligations = (each for task in assignments for each in task.specification.obligations)
        endless = any(each.endless for each in obligations)
        overhang = max((each.specification.overhang for each in assignments), default=0)
        if runs:
            # What recurs is planned for one period beyond the last deadline, and for two at least.
            steps = max(overhang, *(run.last_deadline - now for run in runs)) + overhang
            if steps <= 0 or not fits_one_horizon(assignments, steps, mission.dt):
                return None
        else:  # it only has to stop, perhaps round a bend
            steps = 2 * len(mission.system.braking(state)) + 2
        problem = mission_problem(mission, assignments, history.trace(), steps, self._settings.mpc)
        problem = replace(
            problem,
            ceiling=self._ceiling,
            disturbance=disturbance,
            run_step=now,
            history=np.r_[problem.history[:-1], [state]],
        )
        may_search = self.backoff.allows(now)
        best = replan(problem, previous, reason, may_search, self._seed + now, self._settings)
        self.backoff.note(now, may_search, best is not None and best.meets_all)
        if best is None:
            return None
        plan = ActivePlan(
            best, (math.ceil(overhang / 2) or steps) if endless else math.inf, self._settings
        )
        if self._ceiling == math.inf and not endless:
            self._ceiling = plan.hold_ceiling()
        return plan
