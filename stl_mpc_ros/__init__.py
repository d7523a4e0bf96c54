"""Signal Temporal Logic missions for mobile robots. These names are the public interface."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from stl_mpc_ros.control.controller import Controller as Controller
    from stl_mpc_ros.control.formula_controller import FormulaController as FormulaController
    from stl_mpc_ros.errors import InputError as InputError
    from stl_mpc_ros.mission.parsing.loader import load_mission as load_mission
    from stl_mpc_ros.model.system import LinearSystem as LinearSystem
    from stl_mpc_ros.planning.formula_planner import plan_formula as plan_formula
    from stl_mpc_ros.report.simulation import simulate as simulate
    from stl_mpc_ros.sim.preview import plan as plan
    from stl_mpc_ros.stl.semantics.monitor import evaluate as evaluate
    from stl_mpc_ros.stl.syntax.affine import variables as variables
    from stl_mpc_ros.stl.syntax.parser import parse as parse

__version__ = "0.3.0"

# Loaded on first use, so that a node can take over its signals before the slow imports.
_HOMES = {
    "Controller": "control.controller",
    "FormulaController": "control.formula_controller",
    "InputError": "errors",
    "LinearSystem": "model.system",
    "evaluate": "stl.semantics.monitor",
    "load_mission": "mission.parsing.loader",
    "parse": "stl.syntax.parser",
    "plan": "sim.preview",
    "plan_formula": "planning.formula_planner",
    "simulate": "report.simulation",
    "variables": "stl.syntax.affine",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
