"""How fast a move may be driven, and how long a manoeuvre takes."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from stl_mpc_ros.arrays import Complexes, Floats, as_columns
from stl_mpc_ros.model.robot import RobotModel
from stl_mpc_ros.model.system import cruise_speed
from stl_mpc_ros.routing.manoeuvres.move import Manoeuvre, Move
from stl_mpc_ros.routing.manoeuvres.space import Space
from stl_mpc_ros.routing.rules import limits_speed, speed_limits
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.world.docks import BERTH
from stl_mpc_ros.world.frames import wrapped

ALIGNED = 0.04  # rad from a move's first yaw, within which the robot sets off
_SPEED_PER_GAP, _CRAWL = 4.0, 0.1  # 1/s; and the least in m/s, however small the gap
_ASTERN = 0.4  # m/s in any direction but ahead
_ON_APPROACH, _IN_BERTH = 0.15, 0.07  # m/s
_SHARE = 0.7  # of the acceleration, and of a rule's speed limit. The rest is for steering
_BEND_SHARE = 0.3  # of the acceleration and of the turn rate, in a bend
_ZONE_APPROACH = 0.2  # m before a zone, from which its speed limit is kept
_SETTLING = 0.6  # s that a real base takes to come to rest at a move's end
_STRIDE = 4  # poses between two at which the gap is measured
_MOST_STEPS = 20_000


def with_speeds(move: Move, space: Space) -> Move:
    robot, dock = space.robot, move.dock
    points = move.points if dock is None else dock.short_of_berth(move.points)
    probed = space.gaps(points[::_STRIDE], move.yaws[::_STRIDE])
    gaps = np.interp(move.along, move.along[::_STRIDE], probed) + robot.padding
    speeds = np.maximum(_SPEED_PER_GAP * gaps, _CRAWL)
    speeds = np.minimum(speeds, cruise_speed(robot.max_speed, True))
    if move.gear != 1:
        speeds = np.minimum(speeds, _ASTERN)
    if dock is not None:
        left = -dock.offsets(move.points).real
        speeds = np.minimum(speeds, np.where(left < BERTH, _IN_BERTH, _ON_APPROACH))
    bends = np.abs(np.diff(move.yaws)) / np.maximum(np.diff(move.along), 1e-9) + 1e-9
    in_bends = np.minimum(
        _BEND_SHARE * robot.spin_rate / bends, np.sqrt(_BEND_SHARE * robot.max_acceleration / bends)
    )
    speeds = np.minimum(speeds, np.maximum(np.append(in_bends, np.inf), _CRAWL))
    return within_rules(replace(move, speeds=speeds), space.rules)


def within_rules(move: Move, rules: Collection[Condition]) -> Move:
    """With the speed limits of these rules too."""
    assert move.speeds is not None
    speeds, top = move.speeds, float(move.speeds.max()) / _SHARE
    points, directions = map(as_columns, (move.points, move.gear * np.exp(1j * move.yaws)))
    for rule in filter(limits_speed, rules):
        limits = speed_limits(rule, points, directions, top, _ZONE_APPROACH)
        speeds = np.minimum(speeds, np.where(limits > 0, _SHARE * limits, _CRAWL))
    return replace(move, speeds=speeds)


def progress(move: Move, metres: float, speed: float, robot: RobotModel, dt: float) -> Floats:
    """As (step, [distance, speed]): the quickest drive from that state to rest at the move's end,
    with one acceleration in each step."""
    assert move.speeds is not None
    change = _SHARE * robot.max_acceleration * dt
    gain = 2 * change / dt * move.along  # the squared speed falls by no more than this
    limits = np.sqrt(np.minimum.accumulate((move.speeds**2 + gain)[::-1])[::-1] - gain + 1e-12)
    states = [(metres, speed)]
    while (speed > 1e-6 or metres < move.length - 1e-6) and len(states) < _MOST_STEPS:
        left = max(move.length - metres - speed * dt / 2, 0.0)
        can_stop = min(math.sqrt(change**2 / 4 + 2 * change * left / dt) - change / 2, left / dt)
        limit = np.interp([metres, metres + (speed + change / 2) * dt], move.along, limits).min()
        following = max(min(speed + change, limit, can_stop), speed - change / _SHARE, 0.0)
        metres, speed = metres + (speed + following) * dt / 2, following
        states.append((metres, speed))
    return np.array(states)


def positions_by_step(
    moves: Manoeuvre, yaw: float | None, speed: float, robot: RobotModel, dt: float
) -> list[Complexes]:
    """For each move, where the robot is at the end of each step. It starts at that speed, and
    with that yaw; if that is unknown, it has a half turn to make."""
    parts = []
    for move in moves:
        turn = math.pi if yaw is None else abs(wrapped(move.start.yaw - yaw))
        turning = robot.facing_seconds(turn) if turn > ALIGNED and not speed else 0.0
        driven = progress(move, 0.0, speed, robot, dt)[1:, 0]
        settling = math.ceil(_SETTLING * bool(robot.tracking_error) / dt)
        metres = np.r_[np.zeros(math.ceil(turning / dt)), driven, np.full(settling + 1, math.inf)]
        parts.append(move.points_at(metres))
        yaw, speed = move.end.yaw, 0.0
    return parts
