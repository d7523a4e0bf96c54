"""Makes the contacts that Gazebo has reported count in the verdict on a run."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from stl_mpc_ros.mission.assessment import Assessment, Clearance, Contact
from stl_mpc_ros.stl.semantics.monitor import Verdict
from stl_mpc_ros.stl.trace import Trace

# A solid wall stops the robot, so its path may show no overlap at all.
_TOUCHING = -1e-4  # m; the greatest gap that a contact is given


def with_contact(assessment: Assessment, contact: Contact, trace: Trace) -> Assessment:
    """The run is then violated, and so is each task that ran at the time."""
    step = min(max(int(contact.time / trace.dt), 0), len(trace) - 1)
    measured = assessment.clearance
    by_step = np.full(len(trace), math.inf)
    if measured is not None:
        by_step[: len(measured.by_step)] = measured.by_step
    by_step[step] = min(by_step[step], _TOUCHING)
    if measured is not None and measured.distance <= _TOUCHING:
        clearance = replace(measured, by_step=by_step)
    else:
        clearance = Clearance(_TOUCHING, contact.time, contact.obstacle, Verdict.VIOLATED, by_step)
    assessment = replace(assessment, clearance=clearance)
    tasks = [task for task, deepest in assessment.deepest_steps().items() if deepest == step]
    return replace(assessment, contacts={**assessment.contacts, **dict.fromkeys(tasks, contact)})
