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
from stl_mpc_ros.world.footprint import Footprint

TRUE_WALLS = "the true map's walls"

_PARTS = 4  # into which the way between two probes is cut, for a robot that is not round


def assess_in(
    world: World,
    mission: Mission,
    trace: Trace,
    activations: Iterable[Activation],
    busy_steps: Sequence[int] = (),
) -> Assessment:
    """Assess a run in the true world. People count only at `busy_steps`, when a task is running."""
    solid = world.obstacles_under(mission.robot.height).shapes
    objects = {name: shape for name, shape in solid.items() if name in world.objects}
    true = replace(
        mission,
        map=world.obstacles.map,
        regions={**mission.regions, **objects},
        obstacle_names=(*mission.obstacle_names, *objects),
    )
    assessment = assess(true, trace, activations)
    if world.obstacles.map is not mission.map:
        assessment = _with_true_walls(assessment, true)
    return _with_people(assessment, world.people, mission.robot.footprint, trace, busy_steps)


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
    assessment: Assessment, people: People, body: Footprint, trace: Trace, busy_steps: Sequence[int]
) -> Assessment:
    distances, times, who = _nearest_people(people, body, trace, busy_steps)
    gaps = distances - PERSON_RADIUS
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
    people: People, body: Footprint, trace: Trace, busy_steps: Sequence[int]
) -> tuple[Floats, Floats, list[str]]:
    """For each step: the least distance from the robot to a person's centre, when, and who."""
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
            offsets = person - as_complex(robot.reshape(len(steps), -1, 2))
            if body.is_round or trace.readings is None:
                distances, probes = _closest(offsets)
                distances -= body.radius
            else:
                yaws = np.c_[trace.path_yaws(steps).reshape(len(steps), -1), trace.yaws[steps + 1]]
                distances, probes = _closest_to(body, offsets * np.exp(-1j * yaws))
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


def _closest_to(body: Footprint, points: Complexes) -> tuple[Floats, Floats]:
    """Likewise from a footprint, for points in its frame."""
    between = points[:, :-1, None] + np.diff(points)[..., None] * np.arange(_PARTS) / _PARTS
    between[..., 0] = points[:, :-1]  # also where the track ends there
    fine = np.c_[between.reshape(len(points), -1), points[:, -1]]
    distances, is_there = np.full(fine.shape, math.inf), np.isfinite(fine)
    distances[is_there] = body.distance(fine[is_there])
    return distances.min(axis=1), distances.argmin(axis=1) / _PARTS
