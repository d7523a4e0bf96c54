"""Checks odometry against itself: did its position jump, and does its twist fit its positions?

Both tests allow for the noise that the track shows around the same time. A displacement that
recurs is noise, a single one is a jump, and an error that accumulates is a wrong twist.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import median_filter

from stl_mpc_ros.arrays import Floats, Ints
from stl_mpc_ros.model.robot import RobotModel
from stl_mpc_ros.traces.log import Track, Vectors

_BLOCK = 0.25  # s; rows are taken together, so that the rate of a recording makes no difference
_NEIGHBOURS = 20  # blocks on each side, which show the noise
_NOISE_QUANTILE = 0.85  # the quantile of those that counts as the noise
_AT_ONCE = 8192  # blocks whose neighbours are sorted together
_FEW = 10  # neighbours; so few may understate the noise by half

_LEAST_JUMP = 0.2  # m
_JUMP_OVER_NOISE = 5.0
_MAX_NOISE = 1.0  # m a row, or half the distance from the origin, with which --snr-db grows
_AT_ORIGIN = 0.05  # m and rad
_LEAST_TURN = 0.5  # rad
_TOP_TURN_RATE = 3.0  # rad/s

_LEAST_RESIDUAL = 0.03  # m
_RESIDUAL_OVER_NOISE = 3.5
_SCALE_ERROR = 0.05  # of the distance
_TWIST_LAG = 0.25  # s, as a driver's filter has


@dataclass(frozen=True)
class Jump:
    row: int  # the first after it
    description: str


def first_jump(track: Track, robot: RobotModel) -> Jump | None:
    """A step that neither the twist nor the steps on either side of it account for."""
    if len(track) < 3:
        return None
    spans, steps = np.diff(track.times), np.diff(track.positions)
    expected = _median_filtered(steps / spans)
    unexplained = np.minimum(abs(steps - expected * spans), abs(steps))
    # How far a robot can get from what was expected, by accelerating between two rows.
    reach = max(robot.max_acceleration, 1.0) * math.sqrt(2) * spans**2
    if track.has_velocities:
        unexplained = np.minimum(unexplained, abs(_residuals(track)))
        reach = reach / 4
    top_speed = max((robot.max_speed or 0.0) * math.sqrt(2), abs(expected).max())
    reach = np.minimum(reach, 2 * top_speed * spans)

    starts = _blocks(track.times, 2 * _BLOCK)
    noise = _noise_level(np.maximum.reduceat(unexplained, starts))
    noise = np.repeat(noise, np.diff(np.r_[starts, len(spans)])) * _JUMP_OVER_NOISE
    distances = abs(track.positions)
    noise = np.minimum(noise, np.maximum(_MAX_NOISE, distances[:-1] / 2))

    # A driver publishes nothing while it restarts, so a gap does not explain a step to the origin.
    usual_span = np.minimum(spans, np.median(spans))
    at_origin = distances[1:] < _AT_ORIGIN + abs(expected) * usual_span
    at_origin &= ~(abs(track.yaws[1:]) > _LEAST_TURN) & (distances[1:] < distances[:-1] / 4)
    moved = unexplained > _LEAST_JUMP + noise + reach * np.where(
        at_origin, (usual_span / spans) ** 2 / 2, 1
    )
    turns = abs(np.angle(np.exp(1j * np.diff(track.yaws))))
    turned = (distances[1:] < _AT_ORIGIN) & (abs(track.yaws[1:]) < _AT_ORIGIN)
    turned &= turns > _LEAST_TURN + _TOP_TURN_RATE * np.median(spans)
    if not (moved | turned).any():
        return None
    at = int((moved | turned).argmax())
    size = f"{abs(steps[at]):.2f} m" if moved[at] else f"{turns[at]:.2f} rad"
    restart = ", to its origin, as in a restart" if at_origin[at] or turned[at] else ""
    return Jump(at + 1, f"jumped by {size} at {track.times[at + 1]:.6g} s{restart}")


def twist_contradiction(track: Track) -> str | None:
    """The shortest stretch over which the twist does not add up to the change of position."""
    if not track.has_velocities or len(track) < 3:
        return None
    spans, starts = np.diff(track.times), _blocks(track.times, _BLOCK)
    edges = np.r_[starts, len(spans)]
    residuals = np.add.reduceat(_residuals(track), starts)
    # Second differences leave out the smooth part, which is what is looked for.
    roughness = abs(np.diff(residuals, 2)) / math.sqrt(6) if len(residuals) > 2 else np.zeros(1)
    noise = np.pad(_noise_level(roughness), 1, "edge")[: len(residuals)]
    # The velocity may have changed at any time between two rows, and do anything in a dropout.
    timing_error = abs(np.diff(track.velocities)) * spans / 2
    timing_error += np.where(spans > 3 * np.median(spans), abs(_residuals(track)), 0.0)
    moves = np.diff(track.positions[edges])
    tolerance = np.add.reduceat(timing_error, starts) + _SCALE_ERROR * abs(moves)
    # The median filter removes a single push or correction, which is not the twist's error.
    sums = [
        np.cumsum(np.r_[0, each])
        for each in (residuals, _median_filtered(residuals), tolerance, noise**2)
    ]
    velocities, times = track.velocities[edges], track.times[edges]
    for count in sorted(
        {*(2**power for power in range(1, len(residuals).bit_length())), len(residuals)}
    ):
        residual, persistent, allowed, variance = (
            abs(each[count:] - each[:-count]) for each in sums
        )
        allowed = allowed + _TWIST_LAG * abs(velocities[count:] - velocities[:-count])
        allowed += _LEAST_RESIDUAL + _RESIDUAL_OVER_NOISE * np.sqrt(variance)
        excess = np.minimum(residual, persistent) - allowed
        if excess.max() > 0:
            first = int(excess.argmax())
            seconds = times[first + count] - times[first]
            moved = moves[first : first + count].sum()
            claimed = moved - residuals[first : first + count].sum()
            return (
                f"from {times[first]:.6g} s to {times[first + count]:.6g} s the twist gives "
                f"{_velocity(claimed / seconds)}, and the positions {_velocity(moved / seconds)}"
            )
    return None


def _residuals(track: Track) -> Vectors:
    """The part of each step that the velocities at its ends do not account for."""
    mean = (track.velocities[1:] + track.velocities[:-1]) / 2
    residuals: Vectors = np.diff(track.positions) - mean * np.diff(track.times)
    return residuals


def _median_filtered(values: Vectors) -> Vectors:
    x, y = (median_filter(part, 3, mode="mirror") for part in (values.real, values.imag))
    smooth: Vectors = x + 1j * y
    return smooth


def _blocks(times: Floats, seconds: float) -> Ints:
    """The first step of each block."""
    return np.unique(np.floor((times[:-1] - times[0]) / seconds + 1e-3), return_index=True)[1]


def _noise_level(sizes: Floats) -> Floats:
    """For each block, a size that few of its neighbours exceed."""
    padded = np.pad(sizes, _NEIGHBOURS, constant_values=np.inf)
    windows = sliding_window_view(padded, 2 * _NEIGHBOURS + 1)
    parts = (windows[first : first + _AT_ONCE] for first in range(0, len(sizes), _AT_ONCE))
    return np.concatenate(
        [_noise_level_among(np.delete(each, _NEIGHBOURS, axis=1)) for each in parts]
    )


def _noise_level_among(around: Floats) -> Floats:
    counts = np.maximum(np.isfinite(around).sum(axis=1), 1)
    found = np.sort(around)[np.arange(len(around)), (_NOISE_QUANTILE * (counts - 1)).astype(int)]
    level: Floats = np.nan_to_num(found, posinf=0.0) * (1 + _FEW / counts)
    return level


def _velocity(value: complex) -> str:
    return f"({round(value.real, 2) + 0.0:.2f}, {round(value.imag, 2) + 0.0:.2f}) m/s"
