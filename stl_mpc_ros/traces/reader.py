"""Reads a file into a Recording: one robot, in the mission's frame, up to the first fault."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.errors import InputError, quoted
from stl_mpc_ros.limits import MAX_NUMBER
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.stl.sampling import conditions
from stl_mpc_ros.traces import topics
from stl_mpc_ros.traces.bags.reader import read_bag
from stl_mpc_ros.traces.bags.storage import is_bag
from stl_mpc_ros.traces.bags.tf_log import TfLog
from stl_mpc_ros.traces.csv.reader import read_csv
from stl_mpc_ros.traces.headings import has_false_heading
from stl_mpc_ros.traces.localisation import localised, poses_from_tf
from stl_mpc_ros.traces.log import Log, Track, Vectors
from stl_mpc_ros.traces.plausibility import first_jump, twist_contradiction
from stl_mpc_ros.traces.recording import Recording, default_max_gap
from stl_mpc_ros.traces.signals import recorded_signals

_MAX_DISORDER = 1.0  # s by which a message may be overtaken; more is a clock that was set back


def read_recording(
    path: Path, mission: Mission, topic: str | None = None, pose_topic: str | None = None
) -> Recording:
    """Time counts from the first row of odometry. The rows end where it first jumps."""
    log, tf = (
        read_bag(path, mission.signals) if is_bag(path) else (read_csv(path, mission), TfLog([]))
    )
    return recording_of(log, tf, mission, topic, pose_topic)


def recording_of(
    log: Log,
    tf: TfLog,
    mission: Mission,
    topic: str | None = None,
    pose_topic: str | None = None,
    start: float | None = None,
) -> Recording:
    """`start` is the stamp from which time counts, if that is not the first."""
    notes = log.notes
    if _needs_tf_odometry(log, mission, topic, pose_topic) and (in_tf := tf.odometry()):
        log.odometry = in_tf if _is_tf(topic) else in_tf | log.odometry
        topic = topic.removesuffix("tf") + "odom" if topic and _is_tf(topic) else topic
    name = topics.motion_topic(log, topic, pose_topic)
    whole = (log.odometry | log.poses)[name]
    start = whole.times[0] if start is None else start
    track, fault = _continuous(_complete(replace(whole, times=whole.times - start), notes))
    events = _events(log, name, track, mission)
    signals = recorded_signals(log, name, track, mission)
    poses, is_tf = _localiser(log, tf, name, str(track.frames[0]), mission, pose_topic)

    if jump := first_jump(track, mission.robot):
        track, fault = track[: jump.row], f"the odometry {jump.description}"
    if contradiction := twist_contradiction(track):
        notes.append(f"twist and pose disagree: {contradiction}; going by the positions")
        track = track.without_velocities()
    elif not track.has_velocities and _uses_velocity(mission):
        notes.append("it has no vx and vy, so velocities are worked out from the positions")
    if poses is not None:
        if not track.has_velocities and len(track) > 1:  # before corrections, which are no motion
            track = replace(track, velocities=np.gradient(track.positions, track.times))
        try:
            poses = replace(poses, times=poses.times - start)
            poses = poses_from_tf(track, poses) if is_tf else poses
            track, relocation = localised(track, poses, notes)
        except InputError as error:
            raise InputError("; ".join(filter(None, [fault, error.cause]))) from None
        if relocation:
            track, fault = track[: relocation.row], f"the localiser {relocation.description}"
    velocities = _pairs(track.velocities) if track.has_velocities else None
    if mission.uses_yaw and poses is None and np.isnan(track.yaws).all():
        notes.append("it has no orientation, so headings are unknown; add a column 'yaw', in rad")
    elif mission.uses_yaw and poses is None and name and has_false_heading(track):
        notes.append(f"{name} gives positions but no heading, as GPS does, so headings are unknown")
        track = replace(track, yaws=track.yaws * np.nan)
    return Recording(
        track.times,
        _pairs(track.positions),
        velocities,
        events,
        tuple(notes),
        fault,
        log.simulated,
        track.yaws if mission.uses_yaw else None,
        signals,
    )


def _is_tf(topic: str | None) -> bool:
    return topic is not None and topic.rpartition("/")[2] == "tf"


def _needs_tf_odometry(
    log: Log, mission: Mission, topic: str | None, pose_topic: str | None
) -> bool:
    """Topics come first. Poses stand in for odometry if they are in the frame, and leave no gap."""
    if topic is not None:
        return "/" + topic.strip("/") not in log.odometry | log.poses
    if log.odometry or (pose_topic is not None and not _is_tf(pose_topic)):
        return False
    stand_ins = [
        each
        for name, each in log.poses.items()
        if not topics.is_request(name)
        and each.frames[0] == (mission.frame or each.frames[0])
        and len(each) > 1
        and np.diff(each.times).max() <= default_max_gap(mission.dt)
    ]
    return len(stand_ins) != 1 or pose_topic is not None


def _complete(track: Track, notes: list[str]) -> Track:
    """A row with a missing value is a gap. A twist that is mostly missing is ignored."""
    whole = np.isfinite(track.times) & (abs(track.positions) <= 2 * MAX_NUMBER)
    moving = whole & (abs(track.velocities) <= 2 * MAX_NUMBER)
    if not whole.any():
        raise InputError("there is no complete row of values: none has a time and a position")
    if not whole.all():
        notes.append(f"{np.count_nonzero(~whole)} rows with a missing value are left out")
    if 2 * np.count_nonzero(moving) <= np.count_nonzero(whole):
        return track[whole].without_velocities()
    if (moving == whole).all():
        return track[whole]
    # The position of a row counts, whatever its twist.
    known = track[moving][np.argsort(track.times[moving])]
    bridged = np.interp(track.times[whole], known.times, known.velocities)
    notes.append(f"{np.count_nonzero(whole & ~moving)} rows lack a velocity; it is interpolated")
    return replace(track[whole], velocities=np.asarray(bridged, dtype=complex))


def _continuous(track: Track) -> tuple[Track, str | None]:
    """The rows sorted by time, up to any clock reset or change of frame; and a message for that."""
    behind = np.maximum.accumulate(track.times) - track.times
    broken, fault = (behind > _MAX_DISORDER) | (track.frames != track.frames[0]), None
    if broken.any():
        at = int(broken.argmax())
        change = f"clock jumped back by {behind[at]:.3g} s"
        if behind[at] <= _MAX_DISORDER:
            change = f"frame changed to {quoted(str(track.frames[at]))}"
        track, fault = track[:at], f"the odometry's {change} at {track.times[at - 1]:.6g} s"
    track = track[np.argsort(track.times, kind="stable")]
    track = track[np.r_[True, (np.diff(track.times) > 0) | (np.diff(track.positions) != 0)]]
    # Under a coarse clock several rows share a stamp. They are spread out until the next.
    stamps, firsts = np.unique(track.times, return_index=True)
    if len(stamps) == len(track):
        return track, fault
    if len(stamps) == 1:
        raise InputError("the odometry's stamps stand still; is use_sim_time set with no clock?")
    end = stamps[-1] + np.median(np.diff(stamps))
    times = np.interp(np.arange(len(track)), np.r_[firsts, len(track)], np.r_[stamps, end])
    return replace(track, times=times), fault


def _events(
    log: Log, odometry: str, track: Track, mission: Mission
) -> tuple[tuple[str, float], ...]:
    heard = [each for name in topics.nearest(log.events, odometry) for each in log.events[name]]
    log.notes += [
        f"the event {quoted(name)} is not the mission's"
        for name in dict(heard)
        if name not in mission.events
    ]
    times = track.own_times(np.array([at for _, at in heard])).tolist()
    timed = zip((name for name, _ in heard), times, strict=True)
    return tuple(each for each in timed if each[0] in mission.events)


def _localiser(
    log: Log, tf: TfLog, odometry: str, own_frame: str, mission: Mission, pose_topic: str | None
) -> tuple[Track | None, bool]:
    """What puts the odometry in the mission's frame, if it needs any, and whether that is tf."""
    if pose_topic is not None and not _is_tf(pose_topic):
        tracks = log.odometry | log.poses
        name = topics.named(pose_topic, tracks.keys() - {""}, "poses")
        frames = tracks[name].frames
        fitting = (frames == (mission.frame or frames[0])) | (frames == "")
        if not fitting.any():
            raise InputError(
                f"the poses on {name} are in frame {quoted(str(frames[0]))}, "
                f"and the mission in {quoted(mission.frame or '')}"
            )
        return (None if name == odometry else tracks[name][fitting]), False
    frame = mission.frame or ("map" if pose_topic or mission.map is not None else own_frame)
    if frame == own_frame:
        return None, False
    found = [] if pose_topic else topics.localiser_topics(log, odometry, frame)
    if len(found) == 1:
        poses = log.poses[found[0]]
        return (None if found == [odometry] else poses[np.isin(poses.frames, (frame, ""))]), False
    if (corrections := tf.corrections(odometry, frame, own_frame)) is not None:
        return corrections, True
    if pose_topic:
        raise InputError(f"its tf does not link {quoted(frame)} to {quoted(own_frame)}")
    if found:
        listed = ", ".join(sorted(found))
        raise InputError(f"poses in {quoted(frame)} are on {listed}; choose with --pose-topic")
    if own_frame and mission.frame:
        others = [f"; {each} is in {quoted(str(t.frames[0]))}" for each, t in log.poses.items()]
        raise InputError(
            f"the mission is in frame {quoted(frame)} and odometry in {quoted(own_frame)}, so a "
            "localiser's poses in that frame must be recorded too, on tf or a topic (see "
            "--pose-topic)" + "".join(others)
        )
    if own_frame:
        log.notes.append(
            f"it holds no localiser's poses, so the map is laid in {quoted(own_frame)}"
        )
    return None, False


def _uses_velocity(mission: Mission) -> bool:
    obligations = (each for task in mission.tasks for each in task.specification.obligations)
    leaves = [own for e in obligations for c in conditions(e.formula) for own in c.of_one_robot]
    leaves += [task.when for task in mission.tasks if task.when is not None]
    return any(leaf.weights[:, 1:4:2].any() for leaf in leaves)


def _pairs(vectors: Vectors) -> Floats:
    return np.column_stack([vectors.real, vectors.imag])
