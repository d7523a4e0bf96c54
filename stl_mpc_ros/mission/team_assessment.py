"""The verdict on a team's run: each robot's own, and whether they kept apart."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stl_mpc_ros.mission.activations import end_of
from stl_mpc_ros.mission.assessment import Assessment
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.mission.separation import Separation
from stl_mpc_ros.mission.team import call_event, follows_another_robot
from stl_mpc_ros.stl.semantics.monitor import Verdict
from stl_mpc_ros.stl.trace import Trace


@dataclass(frozen=True, eq=False)
class TeamAssessment:
    robots: Mapping[str, Assessment]
    separation: Separation

    @cached_property
    def nearest_to_an_obstacle(self) -> str | None:
        gaps = {name: e.clearance.distance for name, e in self.robots.items() if e.clearance}
        return min(gaps, key=gaps.__getitem__, default=None)

    @cached_property
    def pooled(self) -> Assessment:
        """The runs of all robots, and the least clearance of any. Separation is no part of it."""
        own, nearest = self.robots.values(), self.nearest_to_an_obstacle
        gap = None if nearest is None else self.robots[nearest].clearance
        verdict = Verdict.of_all([each.clearance.verdict for each in own if each.clearance])
        runs = tuple(run for each in own for run in each.runs)
        return Assessment(runs, gap and replace(gap, verdict=verdict))

    @property
    def verdict(self) -> Verdict:
        return Verdict.of_all([self.pooled.verdict, self.separation.verdict])

    @property
    def robustness(self) -> float:
        """As with obstacles, the gap between robots counts only on contact."""
        if not self.separation.contacts:
            return self.pooled.robustness
        return float(np.fmin(self.pooled.robustness, self.separation.distance))


def follow_up_calls(
    team: Mission, robots: Mapping[str, Assessment], traces: Mapping[str, Trace]
) -> list[tuple[str, float]]:
    """For the tasks that come after another robot's: a step after each satisfied end of that."""
    followers = [task for task in team.tasks if follows_another_robot(task, team)]
    calls = []
    for name, assessment in robots.items():
        for run, judgement in assessment.runs:
            own = [each for each in followers if each.after == run.task.name]
            if own and judgement.verdict is Verdict.SATISFIED:
                # What is satisfied at the last sample would have ended with the next.
                end = min(end_of(run, traces[name]), len(traces[name]))
                calls += [(call_event(each.name), (end + 1) * team.dt) for each in own]
    return sorted(calls)
