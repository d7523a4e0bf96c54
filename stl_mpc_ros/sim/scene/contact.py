"""The verdict on a run in the true world, of which the robot's own map may show only a part."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from stl_mpc_ros.arrays import POSITION, Complexes, Floats, as_complex
from stl_mpc_ros.errors import quoted
from stl_mpc_ros.mission.activations import Activation
from stl_mpc_ros.mission.assessment import Assessment, Clearance, Contact, assess
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.sim.scene.people import PERSON_RADIUS, People
from stl_mpc_ros.sim.scene.world import World
from stl_mpc_ros.stl.condition import TOLERANCE
from stl_mpc_ros.stl.semantics.monitor import Verdict
from stl_mpc_ros.stl.trace import Trace

TRUE_WALLS = "the true map's walls"


def assess_in(
    world: World,
    mission: Mission,
    trace: Trace,
    activations: Iterable[Activation],
    busy_steps: Sequence[int] = (),
) -> Assessment:
    """Assess a run in the true world. People count only at `busy_steps`, when a task is running."""
    assessment = assess(replace(mission, map=world.obstacles.map), trace, activations)
    if world.obstacles.map is not mission.map:
        assessment = _with_true_walls(assessment, mission)
    return _with_people(assessment, world.people, mission.robot.radius, trace, busy_steps)


def _with_true_walls(assessment: Assessment, mission: Mission) -> Assessment:
    """Rename the walls, so that a reader does not look for the obstacle in the mission's map."""

    def named(obstacle: str) -> str:
        return obstacle if obstacle in mission.obstacle_names else TRUE_WALLS

    gap, contacts = assessment.clearance, assessment.contacts
    assert gap is not None
    return replace(
        assessment,
        clearance=replace(gap, obstacle=named(gap.obstacle)),
        contacts={task: c._replace(obstacle=named(c.obstacle)) for task, c in contacts.items()},
    )


def _with_people(
    assessment: Assessment, people: People, radius: float, trace: Trace, busy_steps: Sequence[int]
) -> Assessment:
    distances, times, who = _nearest_people(people, trace, busy_steps)
    gaps = distances - PERSON_RADIUS - radius
    walls = assessment.clearance
    if np.isinf(gaps).all():
        return assessment
    by_step = gaps if walls is None else np.minimum(gaps, walls.by_step)
    step = int(gaps.argmin())
    if walls is not None and walls.distance <= gaps[step]:
        clearance = replace(walls, by_step=by_step)
    else:
        verdict = Verdict.VIOLATED if gaps[step] < -TOLERANCE else Verdict.SATISFIED
        verdict = Verdict.of_all([verdict, *([walls.verdict] if walls else [])])
        clearance = Clearance(float(gaps[step]), float(times[step]), who[step], verdict, by_step)
    assessment = replace(assessment, clearance=clearance)
    contacts = dict(assessment.contacts)
    for task, step in assessment.deepest_steps().items():
        if gaps[step] == by_step[step]:
            contacts[task] = Contact(who[step], float(times[step]))
    return replace(assessment, contacts=contacts)


def _nearest_people(
    people: People, trace: Trace, busy_steps: Sequence[int]
) -> tuple[Floats, Floats, list[str]]:
    """For each step: the least distance from the robot's centre to a person's, when, and who."""
    least, when = np.full((2, len(trace)), math.inf)
    who = np.full(len(trace), "", dtype=object)
    busy = np.unique(np.array([each for each in busy_steps if each < len(trace) - 1], dtype=int))
    starts = busy * trace.dt
    for name, (own_times, positions) in people.tracks.items():
        first, end = np.searchsorted(starts, [own_times[0] - trace.dt, own_times[-1]], "right")
        for steps in trace.batches(busy[first:end]) if first < end else ():
            path, per_step = trace.path(steps)
            robot = np.c_[
                path[:, POSITION].reshape(len(steps), -1), trace.states[steps + 1, POSITION]
            ]
            times = (steps[:, None] + np.arange(per_step + 1) / per_step) * trace.dt
            person = np.interp(times, own_times, positions, math.nan, math.nan)
            distances, probes = _closest(as_complex(robot.reshape(len(steps), -1, 2)) - person)
            is_nearer = distances < least[steps]
            nearer = steps[is_nearer]
            least[nearer] = distances[is_nearer]
            who[nearer] = f"person {quoted(name)}"
            when[nearer] = (nearer + probes[is_nearer] / per_step) * trace.dt
    return least, when, who.tolist()


def _closest(offsets: Complexes) -> tuple[Floats, Floats]:
    """For each row, taken as a polyline: its least distance from zero, and the fractional index
    there. The probes alone could miss a brief contact."""
    starts, moves = offsets[:, :-1], np.diff(offsets)
    moves[np.isnan(moves)] = 0  # where a track ends; only the real part may be NaN
    shares = np.clip(-(starts * moves.conj()).real / np.maximum(np.abs(moves) ** 2, 1e-18), 0, 1)
    distances = np.nan_to_num(np.abs(starts + shares * moves), nan=math.inf)
    rows = np.arange(len(offsets))
    pieces = distances.argmin(axis=1)
    return distances[rows, pieces], pieces + shares[rows, pieces]
