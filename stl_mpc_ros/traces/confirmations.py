"""A recording does not say whose request a confirmation answers, so two runs could count one."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from stl_mpc_ros.mission.activations import Activation
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.semantics.monitor import Judgement, Verdict
from stl_mpc_ros.traces.recording import Recording


def with_shared_confirmations(
    mission: Mission, recording: Recording, judged: Sequence[tuple[Activation, Judgement]]
) -> set[Activation]:
    """The satisfied runs that overlap, and have a stop in common with too few confirmations."""
    by_stop = defaultdict[str, list[tuple[Activation, Condition]]](list)
    for run, judgement in judged:
        for stop in run.task.action_stops if judgement.verdict is Verdict.SATISFIED else ():
            by_stop[" ".join(sorted(map(str, stop.body.operands)))].append((run, stop))
    shared = [uses for uses in by_stop.values() if len({run.task for run, _ in uses}) > 1]
    if not shared:
        return set()
    states = np.nan_to_num(recording.trace(mission.dt, math.inf).widened.states)
    doubted: set[Activation] = set()
    for uses in shared:
        # Each run takes the first that is left, the one that is due soonest choosing first.
        left = np.flatnonzero(uses[0][1].truth(states) >= 0).tolist()
        due = {run: run.clock.real(run.start + run.specification.span) for run, _ in uses}
        for run, _ in sorted(uses, key=lambda each: due[each[0]]):
            own = [step for step in left if run.start < step <= due[run]]
            if own:
                left.remove(own[0])
            else:
                doubted.update(other for other, _ in uses if run.overlaps(other))
    return doubted
