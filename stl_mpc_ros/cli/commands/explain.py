"""`stl-mpc explain`."""

from __future__ import annotations

import argparse
import json

from stl_mpc_ros.cli.examples import find_mission
from stl_mpc_ros.cli.outcome import check_outputs
from stl_mpc_ros.cli.printing import show, tell
from stl_mpc_ros.errors import plain
from stl_mpc_ros.mission.parsing.loader import load_site
from stl_mpc_ros.report.english import describe
from stl_mpc_ros.report.lint.checks import all_warnings
from stl_mpc_ros.report.lint.team import team_warnings


def run(arguments: argparse.Namespace) -> int:
    mission = load_site(find_mission(arguments.mission))
    check_outputs(arguments, mission)
    for warning in mission.warnings:
        tell(f"warning: {warning}")
    text = describe(mission)
    lint = team_warnings(mission) if mission.is_team else all_warnings(mission)
    if arguments.plot:
        # Matplotlib takes a second to import.
        from stl_mpc_ros.report.pictures.site import draw_site

        draw_site(arguments.plot, mission)
    if arguments.json:
        show(json.dumps({"explanation": text, "warnings": [*mission.warnings, *lint]}))
    else:
        written = [plain(f"wrote {arguments.plot}")] if arguments.plot else []
        show(text, *(f"warning: {each}" for each in lint), *written)
    return 0
