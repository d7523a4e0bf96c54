"""The run that a picture shows, with all that is read from it."""

from __future__ import annotations

import bisect
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.mission.assessment import Assessment
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.report.pictures.labels import literal
from stl_mpc_ros.report.visits import Arrival, clock
from stl_mpc_ros.report.waits import ObservedWait
from stl_mpc_ros.sim.scene.seen_log import SeenLog
from stl_mpc_ros.sim.scene.world import World
from stl_mpc_ros.stl.semantics.monitor import Verdict
from stl_mpc_ros.stl.trace import Trace
from stl_mpc_ros.world.occupancy import OccupancyMap


@dataclass(frozen=True, eq=False)
class PlottedRun:
    mission: Mission
    trace: Trace
    inputs: Floats
    assessment: Assessment
    arrivals: Sequence[Arrival]
    waits: Sequence[ObservedWait] = ()
    world: World | None = None  # what was really there, for a robot with a laser
    seen: SeenLog | None = None  # and what it saw

    @property
    def title(self) -> str:
        return f"{literal(Path(self.mission.source).name)}: {self.assessment.verdict.value}"

    @property
    def end(self) -> float:
        """Of the time axes, in seconds."""
        return max(len(self.trace) - 1, 1) * self.trace.dt

    @property
    def true_map(self) -> OccupancyMap | None:
        return None if self.world is None else self.world.obstacles.map

    def caption(self, time: float) -> str:
        """For a frame of an animation: a contact, a wait, or else the latest arrival."""
        gap, now = self.assessment.clearance, clock(round(time))
        count = bisect.bisect(self.arrivals, time + 1e-9, key=lambda each: each.time)
        if gap is not None and gap.verdict is Verdict.VIOLATED and gap.time <= time:
            news = f"touched {literal(gap.obstacle, 24)} at {clock(round(gap.time, 1))}"
        elif wait := next((each for each in self.waits if each.begin <= time < each.end), None):
            news = f"waiting for {literal(str(wait.awaited), 24)}"
        elif count:
            latest = self.arrivals[count - 1]
            news = f"{literal(latest.goal, 24)} reached at {clock(latest.time)}"
        else:
            return now
        return f"{news}   |   {now}"
