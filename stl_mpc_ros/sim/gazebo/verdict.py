"""Makes the contacts that Gazebo has reported count in the verdict on a run."""

from __future__ import annotations

import math
from collections.abc import Container, Iterable
from dataclasses import replace

import numpy as np

from stl_mpc_ros.mission.assessment import Assessment, Clearance, Contact
from stl_mpc_ros.stl.semantics.monitor import Verdict
from stl_mpc_ros.stl.trace import Trace

# A solid wall stops the robot, so its path may show no overlap at all.
_TOUCHING = -1e-4  # m; the greatest gap that a contact is given


def with_contacts(
    assessment: Assessment, contacts: Iterable[Contact], trace: Trace, busy_steps: Container[int]
) -> Assessment:
    """People make way for nobody, so they count only at `busy_steps`, when a task is running."""
    for contact in contacts:
        step = math.floor(contact.time / trace.dt)
        if step in busy_steps or not contact.obstacle.startswith("person '"):
            assessment = _with_contact(assessment, contact, step, len(trace))
    return assessment


def _with_contact(assessment: Assessment, contact: Contact, step: int, steps: int) -> Assessment:
    """The run is then violated, and so is each task that ran at the time."""
    step = min(max(step, 0), steps - 1)
    measured = assessment.clearance
    by_step = np.full(steps, math.inf)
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
