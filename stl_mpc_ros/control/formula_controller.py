"""The paper's receding-horizon controller: one formula, on any linear system."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.control.active_plan import ActivePlan
from stl_mpc_ros.control.branch_repair import SearchBackoff
from stl_mpc_ros.control.disturbance import DisturbanceEstimate
from stl_mpc_ros.control.messages import PlannedWitness
from stl_mpc_ros.control.settings import Settings
from stl_mpc_ros.control.task_run import TaskRun
from stl_mpc_ros.errors import InputError
from stl_mpc_ros.limits import MAX_HORIZON_STEPS
from stl_mpc_ros.mission.model import MIN_HORIZON_STEPS, Task
from stl_mpc_ros.model.system import LinearSystem
from stl_mpc_ros.mpc.branches.analysis import Analysis
from stl_mpc_ros.mpc.branches.candidate import Candidate
from stl_mpc_ros.mpc.branches.guide import Guide
from stl_mpc_ros.mpc.formula_problem import checked_state, sampled_for
from stl_mpc_ros.mpc.mission_problem import check_horizon
from stl_mpc_ros.mpc.problem import Problem
from stl_mpc_ros.mpc.requirements import open_requirements
from stl_mpc_ros.mpc.search.branch_search import Search, SearchLimits
from stl_mpc_ros.stl.formula import Formula
from stl_mpc_ros.stl.history import History
from stl_mpc_ros.stl.semantics.monitor import Verdict


@dataclass(frozen=True, eq=False)
class FormulaStep:
    """One period's input, the plan that it begins, and the monitor's word on the run so far."""

    time: float  # s since the first step
    input: Floats
    states: Floats  # (sample, coordinate), from now
    inputs: Floats  # (step, input)
    dsasr: float  # of what is not yet settled; NaN if nothing is left
    slack: float  # by how much the plan misses what it misses most
    witnesses: tuple[PlannedWitness, ...]
    verdict: Verdict
    solve_time_ms: float


class FormulaController:
    """Call `step` once every `system.dt`. The formula's clock starts at the first call.

    `horizon` is the least number of seconds to look ahead. The formula may need more.
    """

    def __init__(
        self,
        formula: Formula,
        system: LinearSystem,
        worst_case: bool = False,
        seed: int = 0,
        *,
        horizon: float | None = None,
        settings: Settings | None = None,
    ) -> None:
        self._settings = settings = settings or Settings()
        self._specification = specification = sampled_for(system, formula)
        if horizon is not None and not 0 < horizon < math.inf:
            raise InputError(f"a horizon is a positive number of seconds, not {horizon!r}")
        steps = MIN_HORIZON_STEPS if horizon is None else math.ceil(horizon / system.dt)
        self._least_steps = max(steps, 2 * specification.overhang)
        check_horizon(self._steps_ahead(0), MAX_HORIZON_STEPS)
        self._system, self._worst_case, self._seed = system, worst_case, seed
        self._history = History(system.dt, between_samples=False, order=system.order)
        self._run = TaskRun(Task("", formula, specification), 0)
        self._verdict = Verdict.UNDECIDED
        self._previous: Candidate | None = None
        self._ceiling, self._backoff = math.inf, SearchBackoff(settings.max_search_pause)
        self._disturbance = DisturbanceEstimate(settings.disturbance_memory)

    def step(self, state: ArrayLike) -> FormulaStep:
        """Take the measured state, and decide the input for the next period."""
        began, history = time.perf_counter(), self._history
        state = checked_state(self._system, state, "a state")
        if self._previous is not None:
            self._disturbance.add(float(np.abs(state - self._previous.ranked.states[1]).max()))
        history.extend(state[None])
        self._monitor()
        self._previous = self._best_branch(self._problem())
        plan = ActivePlan(self._previous, math.inf, self._settings)
        if history.now == 0 and not self._specification.endless:
            self._ceiling = plan.hold_ceiling()
        trajectory, now = plan.trajectory, history.now * history.dt
        return FormulaStep(
            now,
            trajectory.inputs[0].copy(),
            trajectory.states.copy(),
            trajectory.inputs.copy(),
            plan.dsasr,
            trajectory.worst_slack,
            plan.witnesses(now),
            self._verdict,
            (time.perf_counter() - began) * 1e3,
        )

    def _steps_ahead(self, now: int) -> int:
        specification = self._specification
        return max(specification.steps - now + specification.overhang, self._least_steps)

    def _monitor(self) -> None:
        """Judge the run so far, and forget the states that no verdict can depend on."""
        history, run = self._history, self._run
        if history.now > run.end:
            history.forget_before(history.now)
            return
        trace = history.trace()
        self._verdict = run.result(trace, history.first).verdict
        if run.endless:
            run.fold(trace, history.first)
            history.forget_before(run.oldest_step)

    def _problem(self) -> Problem:
        history, run = self._history, self._run
        steps = self._steps_ahead(history.now)
        running = [run.assignment(history.first)] if history.now < run.end else []
        past, requirements = open_requirements(running, history.trace(), steps)
        return Problem(
            self._system,
            past,
            steps,
            requirements,
            self._worst_case,
            disturbance=self._disturbance.size,
            assumed_depth=self._settings.mpc.ample,
            settings=self._settings.mpc,
            ceiling=self._ceiling,
        )

    def _best_branch(self, problem: Problem) -> Candidate:
        """The last plan's branch while it serves, so most periods need no search."""
        now, analysis, previous = self._history.now, Analysis(problem), self._previous
        if previous is None:
            best = Search(analysis, self._seed).run(SearchLimits())
        else:
            search = Search(analysis, self._seed + now, tolerance=self._settings.keep_tolerance)
            for ahead in self._continuations(previous, problem.steps):
                search.consider(Guide(np.r_[[problem.start], ahead]))
            if search.best is None or (previous.meets_all and not search.best.meets_all):
                self._backoff.allow()
            may_search = self._backoff.allows(now)
            if may_search and not search.at_bound:
                search.run(self._settings.later_search)
            self._backoff.note(now, may_search, search.at_bound)
            best = search.best
        if best is None:
            raise InputError(
                f"at {now * self._system.dt:g} s, no input keeps the system within its state "
                "bounds; put a limit that may be crossed in the formula, where it gets slack"
            )
        return best

    def _continuations(self, previous: Candidate, steps: int) -> Iterator[Floats]:
        """The last plan from the next step on: held at its end, and closed into a loop."""
        states, period = previous.ranked.states, self._specification.overhang
        yield states[np.minimum(np.arange(steps) + 2, len(states) - 1)]
        # Past its last witness a plan aims at nothing, so a patrol's next lap is one that it made.
        last = max((each.step for each in previous.program.branch.witnesses), default=0)
        run = np.r_[self._history.since(0)[:-2], states[: last + 1]]
        if period and last > 1 and len(earlier := run[: -1 - period // 2]):
            lap = run[np.linalg.norm(earlier - run[-1], axis=1).argmin() + 1 :]
            yield np.r_[states[2 : last + 1], np.resize(lap, (steps, lap.shape[1]))][:steps]
