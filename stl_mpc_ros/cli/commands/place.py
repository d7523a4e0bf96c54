"""`stl-mpc place`."""

from __future__ import annotations

import argparse
import importlib.util
import os
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from stl_mpc_ros.cli.printing import show, tell
from stl_mpc_ros.errors import InputError, plain
from stl_mpc_ros.mission.parsing.site_file import SiteFile, rounded
from stl_mpc_ros.ros.entry import NO_ROS
from stl_mpc_ros.sensing.state.standpoint import Fix
from stl_mpc_ros.traces.output import replacing
from stl_mpc_ros.world.frames import Pose


def run(arguments: argparse.Namespace) -> int:
    name = unicodedata.normalize("NFC", arguments.name)
    path = Path(os.path.expanduser(arguments.into))
    shape = arguments.radius, not arguments.no_heading
    # A trial, so that a bad name or file is refused before any wait.
    site = SiteFile(path)
    site.with_place(name, Pose(), "map", *shape)
    _check_writable(path)
    if importlib.util.find_spec("rclpy") is None:
        raise InputError(NO_ROS)
    from stl_mpc_ros.ros.locator import Topics, locate

    topics = Topics(arguments.topic, arguments.pose_topic)
    fix = locate(arguments.namespace, site.frame, topics, arguments.wait)
    site = SiteFile(path)  # it may have been edited meanwhile
    if site.frame not in (None, fix.frame):
        raise InputError("its frame has just been changed; try again", source=str(path))
    contents = site.with_place(name, fix.pose, fix.frame, *shape)
    with replacing(path) as temporary, temporary.open("wb") as file:
        file.write(contents)
        file.flush()
        os.fsync(file.fileno())  # robots are often just switched off
    show(plain(_summary(name, fix, site, path, not arguments.no_heading)))
    for warning in _warnings(fix, site):
        tell(f"warning: {warning}")
    return 0


def _check_writable(path: Path) -> None:
    folder = os.path.dirname(os.path.realpath(path))
    if not os.path.isdir(folder):
        raise InputError("cannot be written: give a file in a folder that exists", source=str(path))
    if not all(os.access(each, os.W_OK) for each in (folder, path) if os.path.exists(each)):
        raise InputError("cannot be written: it or its folder is read-only", source=str(path))


def _summary(name: str, fix: Fix, before: SiteFile, path: Path, has_heading: bool) -> str:
    x, y, yaw = rounded(fix.pose)
    where = f"[{x}, {y}]" + f", heading {yaw} rad" * has_heading
    why = "the localiser's" if fix.is_localised else "as no localiser was found"
    where += f", in the frame '{fix.frame}' ({'as the file says' if before.frame else why})"
    if (old := before.region(name)) is None or old.is_empty:
        return f"saved '{name}' in {path} at {where}"
    if old.source != str(path):
        return f"moved '{name}' in {path} to {where}; this overrides the one in {old.source}"
    return f"moved '{name}' in {path} to {where}"


def _warnings(fix: Fix, before: SiteFile) -> Iterator[str]:
    if before.frame is None and not before.is_blank:
        yield f"the file names no frame; add 'frame: {fix.frame}' if its other places are in that"
    if before.frame is None and not fix.is_localised:
        yield "odometry drifts, and starts anew with the base, so this place holds only until then"
    if fix.is_old:
        yield (
            "the localiser's last pose is old, and the robot may have gone a little further since; "
            "for AMCL, call its service request_nomotion_update and save the place again"
        )
