"""Names a passage that is too narrow on the way to a goal, with or without a deadline."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.mpc.proofs.reachability import Reachability
from stl_mpc_ros.mpc.proofs.tight_spots import narrowest_passage
from stl_mpc_ros.scheduling.goals.expectation import best_case
from stl_mpc_ros.stl.sampling import Obligation, goals_of
from stl_mpc_ros.world.geometry import bounding_box

_MAX_GOALS = 8  # that are looked at


def narrow_ways(mission: Mission, obligations: Iterable[Obligation]) -> Iterator[str]:
    """From `robot.start`. The robot needs its padding, and may go where a rule forbids it."""
    if not (mission.obstacles and mission.robot.radius):
        return
    places = (best_case(goal) for each in obligations for goal in goals_of(each.formula))
    goals = {str(e): e for e in places if e is not None and bounding_box(e) is not None}
    looked_at = list(goals.values())[:_MAX_GOALS]
    reachability = Reachability(mission, (), looked_at)
    for goal in looked_at:
        if (passage := narrowest_passage(reachability, goal, ())) is not None:
            yield f"on the way to {goal}, {passage.words_for(mission.robot)}"
