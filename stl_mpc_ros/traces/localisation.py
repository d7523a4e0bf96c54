"""Places odometry in a localiser's frame. Each pose corrects the odometry from its stamp on."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from stl_mpc_ros.arrays import Floats, Ints
from stl_mpc_ros.errors import InputError
from stl_mpc_ros.traces.headings import position_only_alignment
from stl_mpc_ros.traces.log import Track, Vectors
from stl_mpc_ros.traces.plausibility import Jump

_MAX_UNLOCALISED = 1.0  # m driven on one pose
_MAX_CORRECTION = 1.0  # m; a larger one is not drift, but a relocalisation
_STILL = 0.02  # m
_MAX_OFFSET = 10.0  # s between a transform's stamp and its arrival, as in the node


def localised(odometry: Track, poses: Track, notes: list[str]) -> tuple[Track, Jump | None]:
    """The first pose also places the odometry before it. Also gives the localiser's first jump."""
    headed = odometry[np.isfinite(odometry.yaws)]
    if not len(headed):
        raise InputError("the odometry has no orientation, so no localiser's pose can place it")
    poses = _matched(poses, odometry)
    anchors = _interpolated(poses.times, odometry.times, odometry.positions)
    yaws = np.interp(poses.times, headed.times, np.unwrap(headed.yaws))
    angles: Floats = poses.yaws - yaws
    known = angles
    if alignment := position_only_alignment(poses, anchors, yaws):
        angles, known = alignment.angles, np.where(alignment.is_certain, alignment.angles, np.nan)
        notes.append(
            "the localiser gives positions but no heading, as GPS does, so the odometry's heading "
            "is used, turned to fit the path"
            + ("" if alignment.is_certain.all() else "; where that fit is poor, it is unknown")
        )
    # Until the robot sets off, only the latest pose counts: the initial pose is being set.
    away = abs(odometry.positions - odometry.positions[0]) > _STILL
    set_off = odometry.times[away.argmax() - 1] if away.any() else np.inf
    first = max(int(np.searchsorted(poses.times, set_off, "right")) - 1, 0)
    poses, anchors, angles, known = poses[first:], anchors[first:], angles[first:], known[first:]

    turns = np.exp(1j * angles)
    latest = np.maximum(np.searchsorted(poses.times, odometry.times + 1e-6, "right") - 1, 0)
    offsets = odometry.positions - anchors[latest]
    track = replace(
        odometry,
        positions=poses.positions[latest] + turns[latest] * offsets,
        yaws=odometry.yaws + known[latest],
        velocities=turns[latest] * odometry.velocities,
    )
    notes += _silence(odometry.times, abs(offsets), poses.times, latest)
    corrections = abs(np.diff(poses.positions) - turns[:-1] * np.diff(anchors))
    if not (corrections > _MAX_CORRECTION).any():
        return track, None
    at = int((corrections > _MAX_CORRECTION).argmax()) + 1
    description = f"jumped by {corrections[at - 1]:.2f} m at {poses.times[at]:.6g} s"
    return track, Jump(max(int(np.searchsorted(latest, at)), 1), description)


def poses_from_tf(odometry: Track, corrections: Track) -> Track:
    """Where the transforms put the robot. Each holds from its stamp, or from its arrival if that
    is sooner, since AMCL dates them ahead. Static ones have no stamp, and never age."""
    odometry = odometry[np.isfinite(odometry.yaws)]
    if not len(odometry):
        raise InputError("the odometry has no orientation, so tf cannot place it")
    arrivals, is_static = odometry.own_times(corrections.received), np.isnan(corrections.times)
    is_timely = abs(corrections.times - arrivals) <= _MAX_OFFSET
    if not (is_static.all() or is_timely.any()):
        raise InputError(
            f"the localiser's transforms are stamped over {_MAX_OFFSET:g} s off the odometry's "
            "clock; set use_sim_time alike on all nodes, and synchronise the machines' clocks"
        )
    since = np.fmin(corrections.times, arrivals)
    kept = np.flatnonzero(is_static | is_timely)
    kept = kept[np.argsort(since[kept], kind="stable")]
    times = odometry.times
    if not is_static.all():
        times = np.unique(np.maximum(since[kept], times[0]))
    rows = kept[np.maximum(np.searchsorted(since[kept], times + 1e-6) - 1, 0)]
    positions = _interpolated(times, odometry.times, odometry.positions)
    return Track(
        times,
        corrections.received[rows],
        corrections.positions[rows] + np.exp(1j * corrections.yaws[rows]) * positions,
        corrections.yaws[rows] + np.interp(times, odometry.times, np.unwrap(odometry.yaws)),
        corrections.velocities[rows],
        corrections.frames[rows],
    )


def _matched(poses: Track, odometry: Track) -> Track:
    has_yaw = np.isfinite(poses.yaws)
    is_position_only = not has_yaw.any() and len(poses) > 1
    poses = poses[np.isfinite(poses.positions) & (has_yaw | is_position_only)]
    poses = poses[np.argsort(poses.times, kind="stable")]
    during = (poses.times >= odometry.times[0]) & (poses.times <= odometry.times[-1])
    if during.any():
        return poses[during]
    # A localiser that publishes only on motion latches its last pose, whose stamp is old.
    old = poses[poses.times < odometry.times[0]]
    if len(old) and (np.ptp(old.times) == 0 or old.received.max() <= odometry.received[0]):
        return old[-1:]
    raise InputError(
        "the localiser's poses match no odometry stamp, or hold no rotation; "
        "set use_sim_time alike on all nodes, and synchronise the machines' clocks"
    )


def _silence(times: Floats, driven: Floats, stamps: Floats, latest: Ints) -> list[str]:
    at = int(driven.argmax())
    if driven[at] <= _MAX_UNLOCALISED:
        return []
    stamp = stamps[latest[at]]
    when = f"before {stamp:.6g} s" if times[at] < stamp else f"after {max(stamp, 0):.6g} s"
    return [
        f"the localiser was silent {when} while the robot drove {driven[at]:.1f} m, "
        "so that stretch rests on odometry alone"
    ]


def _interpolated(at: Floats, times: Floats, values: Vectors) -> Vectors:
    return np.asarray(np.interp(at, times, values), dtype=complex)
