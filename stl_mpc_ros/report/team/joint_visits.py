"""Which robots met the goals of a team's formula, and when."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from stl_mpc_ros.mission.activations import Activation
from stl_mpc_ros.report.visits import Arrival, goals_reached, steps_held
from stl_mpc_ros.stl.condition import Condition, place_name
from stl_mpc_ros.stl.trace import Trace


def joint_arrivals(run: Activation, joint: Trace, traces: Mapping[str, Trace]) -> Iterator[Arrival]:
    """One for each robot that was where a goal needed one, at the time at which that counted."""
    for _, step, goal, stop in goals_reached(run, joint):
        atoms = () if goal is None else (each for each in goal.counts if not each.is_limit)
        for atom in (each for each in atoms if Condition(each).truth(joint.states[step]) >= 0):
            for robot, own in zip(atom.robots, atom.conditions, strict=True):
                states = traces[robot].widened.states[step:]
                if len(states) and own.truth(states[0]) >= 0:
                    place = place_name(own.body, states[0]) or str(atom.body)
                    time, stay = round(step * joint.dt, 9), steps_held(own, states) * joint.dt
                    yield Arrival(run.task.name, place, time, stay, stop, robot)
