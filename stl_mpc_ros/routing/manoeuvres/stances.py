"""The poses in a goal at which the robot fits, where its turning circle does not."""

from __future__ import annotations

import math

import numpy as np

from stl_mpc_ros.arrays import Complexes, Floats, as_columns
from stl_mpc_ros.routing.budget import Budget
from stl_mpc_ros.routing.manoeuvres.passages import Passages
from stl_mpc_ros.routing.manoeuvres.space import Space
from stl_mpc_ros.routing.places import Place
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.world.frames import Pose
from stl_mpc_ros.world.geometry import best_margin

_SIDE = np.linspace(-1, 1, 5)
_SQUARE = (_SIDE[:, None] + 1j * _SIDE).ravel()
_FIRST_SQUARE = (np.linspace(-1, 1, 9)[:, None] + 1j * np.linspace(-1, 1, 9)).ravel()
_YAWS = np.linspace(0, math.tau, 16, endpoint=False)
_ROUNDS, _KEPT_POINTS = 3, 24


def cramped_places(
    space: Space, goal: Condition, box: Floats, heading: float | None, budget: Budget
) -> list[Place]:
    """The best pose in the box, and with no `heading`, the best that faces the other way. A pose
    that the robot could not both enter and leave is left out."""
    half = complex(*(box[1] - box[0]) / 2)
    points = complex(*box.mean(axis=0)) + _scaled(_FIRST_SQUARE, half)
    rough = np.minimum(
        best_margin(goal, as_columns(points)), space.field.narrow.margin(as_columns(points))
    )
    points = points[rough.argsort()[-_KEPT_POINTS:]]
    first = _best(space, goal, points, _YAWS if heading is None else np.array([heading]))[0]
    poses = [first]
    if heading is None:
        poses.append(_best(space, goal, points, first.yaw + math.pi + _YAWS[1] * _SIDE)[0])
    places = []
    for pose in poses:
        for shrink in 2.0 ** -np.arange(_ROUNDS):
            yaws = pose.yaw + (_YAWS[1] / 2 * shrink**2 * _SIDE if heading is None else np.zeros(1))
            pose, depth = _best(
                space, goal, pose.position + _scaled(_SQUARE, half / 4 * shrink), yaws
            )
        x, y, passages = pose.position.real, pose.position.imag, Passages(space, budget)
        if depth > 0 and space.is_open(np.array([pose.position]))[0]:
            return [Place(x, y, depth)]
        if depth > 0 and (_can_reverse(space) or all(passages.escape(pose, e) for e in (1, -1))):
            places.append(
                Place(x, y, depth, pose.yaw, is_any_yaw=heading is None and _can_reverse(space))
            )
    return places


def _can_reverse(space: Space) -> bool:
    return -1 in space.robot.gears


def _scaled(square: Complexes, half: complex) -> Complexes:
    return np.asarray(square.real * half.real + 1j * square.imag * half.imag)


def _best(space: Space, goal: Condition, points: Complexes, yaws: Floats) -> tuple[Pose, float]:
    """The pose with the most margin in the goal and from the obstacles, and that margin."""
    points, yaws = np.repeat(points, len(yaws)), np.tile(yaws, len(points))
    own = space.field.rule_margin(as_columns(points), [goal, *space.rules])
    gaps = space.gaps(points, yaws)
    room = gaps
    if not _can_reverse(space):  # it must be able to drive through the pose
        ahead = np.exp(1j * yaws) * space.robot.radius / 2
        room = np.min(
            [gaps, *(space.gaps(points + each, yaws) for each in (ahead, -ahead))], axis=0
        )
    best = int((np.minimum(own, 2 * gaps) + room / 2 + own / 100).argmax())
    return Pose(complex(points[best]), float(yaws[best])), float(own[best] * (gaps[best] > 0))
