"""`--runs`: repeats a simulation with seeds that count up, and keeps the worst."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
from tqdm import tqdm

from stl_mpc_ros.report.statistics import success_interval
from stl_mpc_ros.report.summary import WORST_FIRST
from stl_mpc_ros.stl.semantics.monitor import Verdict

_Result = TypeVar("_Result")
OnStep = Callable[[], object]


@dataclass(frozen=True, eq=False)
class Repeat(Generic[_Result]):
    result: _Result
    verdict: Verdict
    robustness: float
    step_seconds: Sequence[float]
    is_interrupted: bool


@dataclass(frozen=True, eq=False)
class Repeats(Generic[_Result]):
    worst: _Result
    seed: int  # of the worst
    runs: int
    satisfied: int
    step_seconds: Sequence[float]
    is_interrupted: bool

    @property
    def fields(self) -> dict[str, Any]:
        return {
            "step_ms": dict(zip(("median", "p99", "max"), self._step_ms, strict=True)),
            "runs": self.runs,
            "satisfied_runs": self.satisfied,
            "success_interval": list(success_interval(self.satisfied, self.runs)),
            "seed": self.seed,
        }

    @property
    def lines(self) -> list[str]:
        median, p99, longest = self._step_ms
        low, high = success_interval(self.satisfied, self.runs)
        steps = (
            f"control step: median {median:.2f} ms, 99th percentile "
            f"{p99:.1f} ms, longest {longest:.0f} ms"
        )
        count = (
            f"{self.satisfied} of {self.runs} runs satisfied: "
            f"{self.satisfied / self.runs:.1%} (95% confidence interval "
            f"{low:.1%} to {high:.1%}); shown is the worst, seed {self.seed}"
        )
        return [steps, count] if self.runs > 1 else [steps]

    @property
    def _step_ms(self) -> list[float]:
        return list((np.percentile(self.step_seconds or [0.0], [50, 99, 100]) * 1e3).tolist())


def repeated(
    arguments: argparse.Namespace, steps: int | None, run: Callable[[int, OnStep], Repeat[_Result]]
) -> Repeats[_Result]:
    """`run` takes a seed. `steps` is its length, if that is known beforehand."""
    runs = arguments.runs
    worst: tuple[tuple[int, float], int, _Result] | None = None
    done, satisfied, seconds = 0, 0, list[float]()
    pace = 0.1 if sys.stderr.isatty() else 5.0
    with tqdm(
        total=None if steps is None else runs * steps,
        unit="step",
        delay=0 if runs > 1 else 2,
        mininterval=pace,
        leave=False,
    ) as bar:
        for seed in range(arguments.seed, arguments.seed + runs):
            if steps is None and runs > 1:
                bar.set_description(f"run {done + 1} of {runs}", refresh=False)
            trial = run(seed, bar.update)
            if trial.is_interrupted and worst is not None:
                break  # a part of a run would spoil the count
            done += 1
            satisfied += trial.verdict is Verdict.SATISFIED
            seconds += trial.step_seconds
            rank = WORST_FIRST.index(trial.verdict), trial.robustness
            if worst is None or rank < worst[0]:
                worst = rank, seed, trial.result
            if trial.is_interrupted:
                break
    assert worst is not None
    return Repeats(worst[2], worst[1], done, satisfied, seconds, trial.is_interrupted)
