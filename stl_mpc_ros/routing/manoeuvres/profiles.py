"""Times a way that has manoeuvres."""

from __future__ import annotations

import cmath
from collections.abc import Collection

import numpy as np

from stl_mpc_ros.arrays import Floats, as_columns, as_complex
from stl_mpc_ros.routing.manoeuvres.approaches import NEAR_START
from stl_mpc_ros.routing.manoeuvres.timing import positions_by_step
from stl_mpc_ros.routing.manoeuvres.ways import Section
from stl_mpc_ros.routing.speed_profile import Profile, Profiler, Span
from stl_mpc_ros.stl.condition import Condition


def profile_of(
    sections: list[Section],
    profiler: Profiler,
    velocity: Floats,
    yaw: float | None,
    rules: Collection[Condition],
    depths: tuple[float, float],
) -> Profile:
    """The robot sets out at `velocity`, and with that yaw if it is known."""
    robot, dt = profiler.roadmap.robot, profiler.roadmap.system.dt
    parts: list[Profile] = []
    spans, count = [], 0
    for index, section in enumerate(sections):
        if isinstance(section, tuple):
            steps = positions_by_step(section, yaw, 0.0, robot, dt)
            points = as_columns(np.concatenate([section[0].points[:1], *steps]))
            seconds = np.arange(len(points)) * dt
            parts.append(Profile(points, seconds, seconds, seconds))
            spans.append(Span(count, count + len(points) - 1, section))
            yaw = section[-1].end.yaw
        else:
            is_first, is_last = not index, index == len(sections) - 1
            ends = as_complex(section[[0, -1]])
            if (
                is_first
                and not is_last
                and not velocity.any()
                and abs(ends[1] - ends[0]) < NEAR_START
            ):
                continue  # the manoeuvre takes the robot up from there
            grain = 0.0 if len(section) == 2 else 2 * profiler.roadmap.graph.lattice.spacing
            saved = depths[0] * is_first, depths[1] * is_last
            parts.append(profiler.profile(section, velocity * is_first, rules, grain, saved))
            if robot.longest_turn:  # it drives along its heading
                yaw = cmath.phase(complex(*(parts[-1].points[-1] - parts[-1].points[-2])))
        count += len(parts[-1].points)

    if not spans:
        return parts[0]

    def in_a_row(times: list[Floats]) -> Floats:
        starts = np.cumsum([0.0, *(each[-1] for each in times[:-1])])
        return np.concatenate([start + each for start, each in zip(starts, times, strict=True)])

    # Only the last part may end in a hurry. The others end at rest, where a manoeuvre begins.
    halting = [each.halting for each in parts]
    return Profile(
        np.concatenate([each.points for each in parts]),
        in_a_row([*halting[:-1], parts[-1].fastest]),
        in_a_row([*halting[:-1], parts[-1].careful]),
        in_a_row(halting),
        parts[0].is_onward,
        tuple(spans),
    )
