"""Finds where on the base the laser is."""

from __future__ import annotations

import math

from stl_mpc_ros.errors import InputError, quoted
from stl_mpc_ros.sensing.laser.scan import Mount
from stl_mpc_ros.sensing.state.transforms import Lookup, Placement, Transform
from stl_mpc_ros.world.frames import Pose

_MAX_TILT = math.radians(10)  # with more, it sees the floor or looks over things within a metre


def mount_of(
    frame: str,
    base: str,
    lookup: Lookup | None,
    stated: Mount | Placement | None,
    parameter: str | None = None,
) -> Mount:
    """The mount from tf, or else the one `stated` in the parameters. Raises InputError.

    `lookup` is None if there is no tf. `parameter` names the pose of one of several lasers.
    """
    if frame == base:
        return Mount()
    transform = lookup(base, frame) if lookup is not None and frame else None
    if transform is None and isinstance(stated, Placement):
        tilt = math.acos(math.cos(stated.roll) * math.cos(stated.pitch))
        yaw = math.atan2(*stated.rotation[1::-1, 0])
        transform = Transform(Pose(complex(stated.x, stated.y), yaw), None, tilt, stated.z)
    if transform is None:
        if isinstance(stated, Mount):
            return stated
        remedy = "set scan_pose to the laser's x, y and yaw"
        if parameter is not None:
            remedy = f"set {parameter} to its x, y, z, roll, pitch and yaw"
        raise InputError(unplaced("scan", frame, base, lookup is not None, remedy))
    tilt = min(transform.tilt, math.pi - transform.tilt)
    if not (tilt <= _MAX_TILT and transform.pose.is_finite):
        raise InputError(
            f"the laser's frame {quoted(frame)} is tilted by {math.degrees(tilt):.0f} degrees, "
            f"past the limit of {math.degrees(_MAX_TILT):.0f}; level it, or correct its transform"
        )
    return Mount(transform.pose, transform.tilt > math.pi / 2, transform.height)


def unplaced(noun: str, frame: str, base: str, has_tf: bool, remedy: str) -> str:
    """Why a scan or a cloud cannot be placed."""
    remedy = f"{remedy} in {quoted(base)}"
    if not frame:
        return f"a {noun} names no frame; set its driver's frame_id, or {remedy}"
    cause = f"a {noun} is in frame {quoted(frame)}"
    if has_tf:
        return f"{cause}, which tf does not link to {quoted(base)}; publish that link, or {remedy}"
    return f"{cause}, and there is no tf to place it; {remedy}, or install tf2_ros and set use_tf"
