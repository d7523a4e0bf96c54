"""`stl-mpc inspect`."""

from __future__ import annotations

import argparse
import json
from typing import Any

import yaml

from stl_mpc_ros.cli.examples import DEFAULT_EXAMPLE, find_mission
from stl_mpc_ros.cli.outcome import tell
from stl_mpc_ros.errors import InputError, quoted, suggestion
from stl_mpc_ros.report.inspection.summary import summary_of
from stl_mpc_ros.traces.replay.inspection import inspected
from stl_mpc_ros.traces.replay.robot import recorded_robot


def run(arguments: argparse.Namespace) -> int:
    given = {} if arguments.robot is None else _preset(arguments.robot)
    if arguments.radius is not None:
        given["radius"] = arguments.radius
    try:
        robot = recorded_robot(arguments.bag, arguments.topic, arguments.scan_topic)
        for note in robot.notes:
            tell(f"warning: {arguments.bag}: {note}")
        summary = summary_of(inspected(robot, given))
    except InputError as error:
        raise InputError(error.cause, source=str(arguments.bag), place=error.place) from None
    print(json.dumps(summary.as_json()) if arguments.json else summary.text())
    return 0


def _preset(name: str) -> dict[str, Any]:
    """The node's parameters for that robot."""
    folder = find_mission(DEFAULT_EXAMPLE).parent / "params"
    files = {file.stem: file for file in sorted(folder.glob("turtlebot*.yaml"))}
    if name not in files:
        raise InputError(f"there is no preset {quoted(name)}; {suggestion(name, files)}")
    return dict(yaml.safe_load(files[name].read_text())["/**/stl_mpc"]["ros__parameters"])
