"""Findings on how a recorded robot drove, and on what the node would have made of it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from stl_mpc_ros.report.inspection.finding import Remark, counted, percent
from stl_mpc_ros.traces.replay.inspection import SMALL_RADIUS, TOP, Inspection, drive_of
from stl_mpc_ros.traces.replay.player import Player

_FASTER = 1.1  # times a limit, beyond what the noise of a twist explains
_HELD_OFTEN = 0.1  # of the time driven
_MANY_TRACKS = 30  # a minute; more than a busy corridor has people


def base(inspection: Inspection) -> Iterator[Remark]:
    given, motion = inspection.given, inspection.robot.motion
    if not given.keys() & {"radius", "footprint"}:
        yield Remark(
            f"no radius is given, so it is replayed with {SMALL_RADIUS:g} m; give --radius or "
            "--robot, and set the parameter 'radius'",
            is_warning=True,
        )
    if (drive := drive_of(motion)) is None:
        yield Remark(
            "the robot never drives, so its drive and its speeds are not seen; record it as you "
            "drive it by hand",
            is_warning=True,
        )
        return
    how = "moves sideways" if drive == "holonomic" else "never moves sideways"
    if drive == "holonomic" and given.get("drive") == "differential":
        yield Remark(
            f"the robot {how}, which a differential base cannot; check the preset, and that the "
            "twist is in the body's frame",
            is_warning=True,
        )
    else:
        yield Remark(f"the robot {how}, so it can be driven as {drive}", False, {"drive": drive})
    for name, seen, verb, unit in (
        ("max_speed", motion.speeds.quantile(TOP), "drives", "m/s"),
        ("max_angular_speed", motion.turn_rates.quantile(TOP), "turns", "rad/s"),
    ):
        text = f"it {verb} at up to {seen:.2f} {unit}"
        if name in given and seen > _FASTER * given[name]:
            yield Remark(f"{text}, past {name} ({given[name]:g}); check the preset", True)
        elif seen:
            yield Remark(text, parameters={name: round(seen, 2)})


def inside_hits(inspection: Inspection) -> Iterator[Remark]:
    inside, player = inspection.inside, inspection.player
    body = player.footprint
    outline = f"the radius of {body.radius:g} m" if body.is_round else "the footprint"
    if not player.scans:
        return
    if not inside.scans:
        yield Remark(f"no scan has a hit inside {outline}")
        return
    step = 360 // len(inside.by_sector)
    usual = np.flatnonzero(2 * inside.by_sector > inside.by_sector.max()) * step
    bearings = ", ".join(map(str, sorted((usual + 180) % 360 - 180)[:8]))
    where = f"most at {bearings} degrees from ahead" if len(usual) <= 8 else "on many sides"
    yield Remark(
        f"{percent(inside.scans / player.scans)} of the scans have hits inside {outline}, {where}; "
        "those that stay there are taken for the robot itself"
    )


def faults(inspection: Inspection) -> Iterator[Remark]:
    player = inspection.player
    for kind, log in (("it would stop", player.faults), ("it would warn", player.warnings)):
        for text, each in log.episodes.items():
            when = f"first at {each.first:.1f} s, for {percent(each.share)} of the time"
            yield Remark(f"{kind}, {when}: {text}", is_warning=True)
    for text, each in player.jumps.episodes.items():
        when = f"{counted(each.count, 'time')}, first at {each.first:.1f} s"
        yield Remark(f"it would end its tasks {when}: {text}", is_warning=True)
    if player.has_seen and not (player.faults.episodes or player.jumps.episodes):
        yield Remark("it finds no fault and no jump")


def sight(inspection: Inspection) -> Iterator[Remark]:
    player = inspection.player
    if player.clouds:
        text = f"it uses {player.clouds_used:,} of {counted(player.clouds, 'cloud')}"
        yield Remark(text, is_warning=not player.clouds_used)
    if player.sweeps:
        yield from _laser_sight(player)
    elif player.scans:
        yield Remark(
            "it can use none of the scans, so tracked obstacles and contacts are not known", True
        )
    if (held := player.held_back).count:
        yield Remark(
            f"the safety filter would have held the robot back {counted(held.count, 'time')}, "
            f"first at {held.first:.1f} s, for {percent(held.share)} of the time that it drove; "
            f"it counts on brakes of {player.deceleration:g} m/s^2 (max_acceleration)",
            is_warning=held.share > _HELD_OFTEN,
        )
    elif held.total:
        yield Remark("the safety filter would never have held the robot back")


def _laser_sight(player: Player) -> Iterator[Remark]:
    yield Remark(f"it can use {player.sweeps:,} of {counted(player.scans, 'scan')}")
    tracked_obstacles = f"it begins to track {player.tracks_per_minute:.1f} obstacles a minute"
    if player.tracks_per_minute > _MANY_TRACKS:
        advice = "unless that many passed by, check the laser's mount and its stamps"
        yield Remark(f"{tracked_obstacles}, and would make way for each; {advice}", is_warning=True)
    else:
        yield Remark(tracked_obstacles)
    if (contacts := player.contacts).count:
        yield Remark(
            f"it sees {counted(contacts.count, 'contact')}, first at {contacts.first:.1f} s; if "
            "the robot touched nothing, check the radius and the laser's mount",
            is_warning=True,
        )
    else:
        yield Remark("it sees no contact")
