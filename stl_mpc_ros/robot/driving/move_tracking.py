"""Steers a base along a fixed path of poses, at the speed that the plan has chosen."""

from __future__ import annotations

import cmath
import math

import numpy as np

from stl_mpc_ros.robot.driving.drives import Twist
from stl_mpc_ros.robot.driving.timed_plan import TimedPlan
from stl_mpc_ros.routing.manoeuvres.move import Move
from stl_mpc_ros.world.docks import BERTH
from stl_mpc_ros.world.frames import Odometry, wrapped

_PROGRESS_GAIN = 1.2  # 1/s
_CREEP = 0.03  # m/s; a slower command may be lost in the base's dead band
_THERE, _SOON = 0.002, 1.5  # m; and s in which the plan must get that much farther
_STOPPING = 0.4  # s beyond the lag, in which what is left of the way would be driven
_JOINING, _JOINING_PER_RADIUS = 0.15, 0.6  # m in which an offset falls by about a third
_MOST_SLANT = 0.25  # rad towards the path
_ASKEW = 0.4  # rad off its heading, at which it has slowed to a creep
_HEADING_GAINS = 1.5, 3.0  # 1/s, the least and the most
_BEND_WINDOW = 0.06  # m
_SIDEWAYS_GAIN = 1.5  # 1/s


def speed_along(move: Move, plan: TimedPlan, odometry: Odometry, now: float, lag: float) -> float:
    """`lag` is the time from now until the command has taken effect."""

    def planned(time: float) -> float:
        return move.locate(plan.at(time)[0]).real

    done = move.locate(odometry.pose.position).real
    left = move.length - move.locate(odometry.at(now + lag).pose.position).real
    if left < _THERE or planned(now + _SOON) - planned(plan.start) < _THERE:
        return 0.0
    behind = planned(odometry.time) - done if odometry.time >= plan.start - 1e-6 else 0.0
    speed = abs(plan.at(now + lag)[1])
    speed += min(_PROGRESS_GAIN * behind, speed / 10)
    askew = abs(wrapped(move.yaw_at(done) - odometry.pose.yaw))
    return max(min(speed * (1 - askew / _ASKEW), left / (lag + _STOPPING)), _CREEP)


def tracked(
    move: Move,
    speed: float,
    odometry: Odometry,
    now: float,
    lag: float,
    radius: float,
    slides: bool,
) -> Twist:
    """A base that `slides` makes up an offset sideways. Any other steers for it."""
    pose = odometry.at(now + lag).pose
    offset = move.locate(pose.position)
    yaws = [move.yaw_at(offset.real + each * _BEND_WINDOW) for each in (-1, 0, 1)]
    error, bend = wrapped(yaws[1] - pose.yaw), (yaws[2] - yaws[0]) / (2 * _BEND_WINDOW)
    joining = max(_JOINING, _JOINING_PER_RADIUS * radius) + speed * lag
    gain = min(max(2 * speed / joining, _HEADING_GAINS[0]), _HEADING_GAINS[1], 0.6 / lag)
    velocity = complex(speed)
    if move.dock is not None:
        # It must not turn on the contacts, so it is to be straight by the time that it meets them.
        short = -float(move.dock.offsets(np.array(pose.position)).real)
        gain *= short > BERTH / 2
        offset *= min(max(short / BERTH - 1, 0.0), 1.0)
    if slides:
        velocity = (speed - 1j * _SIDEWAYS_GAIN * offset.imag * bool(speed)) * cmath.rect(1, error)
    else:
        error -= min(max(math.atan(offset.imag / (2 * joining)), -_MOST_SLANT), _MOST_SLANT)
    return Twist(velocity * move.gear, (speed * bend + gain * error) * bool(speed))
