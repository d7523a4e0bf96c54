"""A plan as users get it."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.mission.assessment import Assessment
from stl_mpc_ros.mpc.proofs.causes import Cause
from stl_mpc_ros.mpc.proofs.obstruction import IN_CONTACT
from stl_mpc_ros.mpc.search.solver import Solved
from stl_mpc_ros.stl.readings import yaws_of
from stl_mpc_ros.stl.semantics.monitor import Verdict


@dataclass(frozen=True, eq=False)
class Plan:
    """A trajectory, and the monitor's word on it. If it is violated, it is the least violating
    one found, and `impossible` tells a proof apart from a search that ran out of time."""

    states: Floats  # (sample, coordinate)
    inputs: Floats  # (step, input)
    verdict: Verdict
    robustness: float
    average_robustness: float
    optimal: bool  # proved
    impossible: str | None
    seconds: float  # all the work that it took
    assessment: Assessment
    cause: Cause | None = None  # of a failure, where the mission's goals and floor show it
    is_cut_short: bool = False  # time ran out on the way, and the robot stops where it had got to
    readings: Floats | None = None  # as in a trace, where the tasks speak of them
    separation: float = math.inf  # m; in a team, the least gap between two rims

    @property
    def yaws(self) -> Floats | None:
        """At each sample, in rad. None if the mission leaves the heading free."""
        return None if self.readings is None else yaws_of(self.readings)


def finished_plan(
    solved: Solved, steps: int, assessment: Assessment, at_start: Assessment | None, began: float
) -> Plan:
    """`at_start` is the verdict on the first state alone, which may be proof enough."""
    proof, met = solved.impossible, assessment.verdict is Verdict.SATISFIED
    cause = None if met else solved.cause
    if at_start is not None and at_start.verdict is Verdict.VIOLATED:
        broken = [f for f in at_start.of_task().findings if f.verdict is Verdict.VIOLATED]
        proof = f"'{broken[0].obligation.text}' is false from the start" if broken else IN_CONTACT
        cause = None
    return Plan(
        solved.states[: steps + 1],
        solved.inputs[:steps],
        assessment.verdict,
        assessment.robustness,
        assessment.of_task().average_robustness,
        solved.optimal and met,
        None if met else proof,
        time.perf_counter() - began,
        assessment,
        cause,
    )
