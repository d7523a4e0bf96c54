"""Reads `robot`, and a team's `robots`."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Mapping, Sequence

from stl_mpc_ros.errors import quoted, suggestion
from stl_mpc_ros.limits import MAX_ROBOTS
from stl_mpc_ros.mission.model import ALL, NO_MISSION, TEAM, Mission, Signal
from stl_mpc_ros.mission.parsing.battery import read_battery
from stl_mpc_ros.mission.parsing.fields import Field, optional_number
from stl_mpc_ros.mission.parsing.footprints import read_footprint
from stl_mpc_ros.mission.team import Member
from stl_mpc_ros.mission.team_starts import start_faults
from stl_mpc_ros.model.robot import DRIVES, RobotModel

_KEYS = (
    *("max_acceleration", "start", "max_speed", "radius", "capacity", "battery"),
    *("footprint", "height", "drive", "start_yaw"),
)
_MEMBER_KEYS = (*_KEYS, "home", "can")
ROBOT_NAME = re.compile(r"[A-Za-z]\w{0,63}", re.ASCII)


def read_robot(
    field: Field, regions: Collection[str], signals: Sequence[Signal], is_site: bool
) -> RobotModel:
    return _model(field.record(() if is_site else ("max_acceleration",), _KEYS), regions, signals)


def member_entries(field: Field) -> dict[str, Field]:
    """The entries of `robots`, once their number and names are checked."""
    entries = field.entries()
    if not entries:
        raise field.error("a team needs a robot, such as 'a: {start: [1, 1]}'")
    if len(entries) > MAX_ROBOTS:
        raise field.error(f"{len(entries):,} robots are past the limit of {MAX_ROBOTS}")
    for name, entry in entries.items():
        if name in (ALL, TEAM):
            raise entry.error(f"'{name}' has a meaning in a task's 'robot'; rename this robot")
        if not ROBOT_NAME.fullmatch(name):
            raise entry.error(
                f"{quoted(name)} cannot name a ROS namespace; begin with a letter, and use up to "
                "64 letters, digits and _, as in robot_1"
            )
    return entries


def read_team(
    shared: Field | None,
    entries: Mapping[str, Field],
    regions: Collection[str],
    signals: Sequence[Signal],
    is_site: bool,
) -> tuple[RobotModel, dict[str, Member]]:
    """What the robots share, and each of them."""
    common = {} if shared is None else shared.record((), _MEMBER_KEYS)
    members = {}
    for name, entry in entries.items():
        own = entry.record((), _MEMBER_KEYS)
        fields = common | own
        if "radius" in own and "footprint" not in own:
            fields.pop("footprint", None)
        if "max_acceleration" not in fields and not is_site:
            raise entry.error("the key 'max_acceleration' is missing, both here and in 'robot'")
        home = fields["home"].text() if "home" in fields else None
        if home is not None and home not in regions:
            hint = suggestion(home, regions)
            raise fields["home"].error(f"unknown region {quoted(home)}; {hint}")
        can = (each.text() for each in fields["can"].one_or_more()) if "can" in fields else ()
        members[name] = Member(_model(fields, regions, signals), home, tuple(dict.fromkeys(can)))
    return _model(common, regions, signals), members


def check_starts(team: Mission, entries: Mapping[str, Field]) -> None:
    for name, cause in start_faults(team):
        raise entries[name].entries().get("start", entries[name]).error(cause)


def _model(
    fields: Mapping[str, Field], regions: Collection[str], signals: Sequence[Signal]
) -> RobotModel:
    acceleration = optional_number(fields, "max_acceleration", 1e-3)
    robot = RobotModel(
        capacity=optional_number(fields, "capacity", 1e-3) or math.inf,
        battery=read_battery(fields["battery"], regions, signals) if "battery" in fields else None,
        max_acceleration=acceleration or NO_MISSION.robot.max_acceleration,
        max_speed=optional_number(fields, "max_speed", 1e-3),
        radius=optional_number(fields, "radius", 0.0) or 0.0,
        start=_start(fields["start"]) if "start" in fields else None,
        height=optional_number(fields, "height", 0.01),
        drive=fields["drive"].choice(DRIVES) if "drive" in fields else None,
        start_yaw=fields["start_yaw"].number() if "start_yaw" in fields else 0.0,
    )
    if "footprint" not in fields:
        return robot
    return robot.with_footprint(read_footprint(fields["footprint"]))


def _start(field: Field) -> tuple[float, float]:
    if len(items := field.items()) == 3:
        x, y, yaw = (each.text() for each in items)
        raise field.error(
            f"a start has no yaw: write [{x}, {y}], and give the heading as --yaw {yaw}, or as "
            "robot.start_yaw. If you meant two numbers, write 1.5 and not 1,5"
        )
    return field.pair()
