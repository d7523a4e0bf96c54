"""Which warnings each command gives."""

from __future__ import annotations

from stl_mpc_ros.errors import plain
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.report.lint.docks import dock_warnings
from stl_mpc_ros.report.lint.formulas import arrows_for_then, formula_warnings
from stl_mpc_ros.report.lint.region_use import region_warnings
from stl_mpc_ros.report.lint.regions import degrees_for_metres, misplaced_goals, place_warnings
from stl_mpc_ros.report.lint.signals import signal_warnings
from stl_mpc_ros.report.lint.tasks import task_warnings


def all_warnings(mission: Mission) -> list[str]:
    """For `explain`."""
    checks = (
        formula_warnings,
        region_warnings,
        place_warnings,
        dock_warnings,
        signal_warnings,
        task_warnings,
    )
    return [plain(warning) for check in checks for warning in check(mission)]


def warnings_before_a_run(mission: Mission) -> list[str]:
    """For `plan` and `simulate`: only those without which the result would puzzle."""
    return [
        *arrows_for_then(mission),
        *misplaced_goals(mission),
        *dock_warnings(mission),
        *degrees_for_metres(mission),
    ]
