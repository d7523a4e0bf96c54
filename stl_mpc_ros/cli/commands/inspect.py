"""`stl-mpc inspect`."""

from __future__ import annotations

import argparse
import json

from stl_mpc_ros.cli.printing import show, tell
from stl_mpc_ros.errors import InputError
from stl_mpc_ros.presets import preset_parameters
from stl_mpc_ros.report.inspection.summary import summary_of
from stl_mpc_ros.traces.replay.inspection import inspected
from stl_mpc_ros.traces.replay.robot import recorded_robot


def run(arguments: argparse.Namespace) -> int:
    given = {} if arguments.robot is None else preset_parameters(arguments.robot)
    if arguments.radius is not None:
        given["radius"] = arguments.radius
        given.pop("footprint", None)
    if arguments.height is not None:
        given["height"] = arguments.height
    try:
        robot = recorded_robot(
            arguments.bag, arguments.topic, arguments.scan_topic, arguments.cloud_topic
        )
        for note in robot.notes:
            tell(f"warning: {arguments.bag}: {note}")
        summary = summary_of(inspected(robot, given))
    except InputError as error:
        raise InputError(error.cause, source=str(arguments.bag), place=error.place) from None
    show(json.dumps(summary.as_json()) if arguments.json else summary.text())
    return 0
