"""A fan of short manoeuvres around a plan. Each heads for one velocity for a while, or follows the
plan at a share of its speed, and then stands or returns to the plan."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stl_mpc_ros.arrays import Bools, Complexes, Floats
from stl_mpc_ros.robot.driving.base_model import Rollout, Steering
from stl_mpc_ros.robot.driving.drives import Twist
from stl_mpc_ros.world.frames import Odometry

STEPS = 20

_FORWARD = (0.35, 0.7, 1.0), (0, 15, -15, 35, -35, 60, -60, 95, -95, 140, -140)  # speeds, degrees
_BACKWARD = (-0.5, -1.0), (0, 25, -25, 55, -55, 95, -95)
_PLAN_SHARES = 0.0, 0.3, 0.6
_STAGES = (4, 4), (8, 8), (13, 13), (math.inf, math.inf), (4, math.inf), (8, math.inf)
_NUDGE = 0.15  # rad
_LOOKAHEAD = 4  # steps


class Manoeuvre(NamedTuple):
    velocity: complex  # its first stage heads for this share of the top speed,
    gear: int  # as for `Rollout.advance`,
    plan_share: float  # or for this share of the velocity that follows the plan
    holds_until: float  # the step at which that ends
    stands_until: float  # and that at which it returns to the plan

    def continued(self, steps: float) -> list[Manoeuvre]:
        """What is left of it so much later, and of its near neighbours."""
        return [
            self._replace(
                velocity=self.velocity * cmath.rect(1, turn),
                holds_until=self.holds_until - steps + longer,
                stands_until=self.stands_until - steps + longer,
            )
            for turn in (0, _NUDGE, -_NUDGE)
            for longer in (0, 1, -1)
        ]


_FIRST_STAGES = [
    *(
        (cmath.rect(speed, math.radians(turn)), gear, 0.0)
        for gear, (speeds, turns) in ((1, _FORWARD), (-1, _BACKWARD))
        for speed in speeds
        for turn in turns
    ),
    *((0j, 0, share) for share in _PLAN_SHARES),
]


@dataclass(frozen=True, eq=False)
class Fan:
    """Arrays are indexed by (manoeuvre, step)."""

    positions: Complexes
    velocities: Complexes
    first_commands: tuple[Complexes, Floats]  # the velocity and the turn rate after one step
    is_parked: Bools  # whether each ends without returning to the plan
    leaves_plan: Bools  # whether each does more than slow down

    def first_command(self, index: int) -> Twist:
        velocities, turn_rates = self.first_commands
        return Twist(complex(velocities[index]), float(turn_rates[index]))


def manoeuvres_from(plan: Complexes, base: Steering, heading: complex) -> list[Manoeuvre]:
    """The first only follows the plan."""
    ahead = complex(plan[2 * _LOOKAHEAD] - plan[0])
    front = cmath.rect(1, cmath.phase(ahead)) if base.front is None else base.front * heading
    return [
        Manoeuvre(0j, 0, 1.0, 0, 0),
        *(
            Manoeuvre(velocity * front, gear, share, *stage)
            for stage in _STAGES
            for velocity, gear, share in _FIRST_STAGES
        ),
    ]


def rolled_out(
    manoeuvres: list[Manoeuvre],
    plan: Complexes,
    step: float,
    base: Steering,
    state: Odometry,
    last: Twist,
) -> Fan:
    """`plan` has its positions every `step` seconds, for twice as long as a manoeuvre lasts."""
    held, gears, shares, holds_until, stands_until = map(np.array, zip(*manoeuvres, strict=True))
    rollout = Rollout(base, state, last, len(manoeuvres))
    positions, velocities, commands = [rollout.positions], [rollout.velocities], []
    for index in range(STEPS):
        pursuit = _pursuit(plan, rollout.positions, index, step, base.top_speed)
        holds, has_returned = index < holds_until, index >= stands_until
        wanted = np.where(holds, held * base.top_speed + shares * pursuit, pursuit * has_returned)
        rollout.advance(wanted, gears * holds, step)
        positions.append(rollout.positions)
        velocities.append(rollout.velocities)
        commands.append(rollout.commands)
    paths = np.transpose(positions), np.transpose(velocities)
    return Fan(*paths, commands[0], is_parked=stands_until >= STEPS, leaves_plan=held != 0)


def _pursuit(
    plan: Complexes, here: Complexes, index: int, step: float, top_speed: float
) -> Complexes:
    """The velocity from each position towards a lookahead point on the plan."""
    # Only the plan's points up to this step count, so that the robot never runs ahead of it.
    nearest = index - np.abs(here[:, None] - plan[index::-1]).round(3).argmin(axis=1)
    velocities = (plan[nearest + _LOOKAHEAD] - here) / (_LOOKAHEAD * step)
    return np.asarray(velocities / np.maximum(np.abs(velocities) / top_speed, 1.0))
