"""The monitor's verdict on a simulated run."""

from __future__ import annotations

from collections.abc import Sequence

from stl_mpc_ros.mission.activations import Activation
from stl_mpc_ros.mission.assessment import Assessment, assess
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.sim.closed_loop import Run
from stl_mpc_ros.sim.scene.contact import assess_in
from stl_mpc_ros.sim.scene.world import World


def assess_run(
    mission: Mission, run: Run, world: World | None = None, more: Sequence[Activation] = ()
) -> Assessment:
    """In the true world, if there is one. `more` are runs of tasks that the robot did not note."""
    runs = [*run.activations, *more]
    if world is None:
        assessment = assess(mission, run.trace, runs)
    else:
        assessment = assess_in(world, mission, run.trace, runs, run.busy_steps)
    return assessment.doubting(lambda each: each.task.name in run.faults)
