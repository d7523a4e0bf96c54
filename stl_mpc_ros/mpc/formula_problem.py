"""Checks a formula and a state against the linear system that they are meant for."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.errors import InputError
from stl_mpc_ros.model.system import LinearSystem
from stl_mpc_ros.stl.formula import Formula, sequences
from stl_mpc_ros.stl.sampling import Specification, check_order, sample


def sampled_for(system: LinearSystem, formula: Formula) -> Specification:
    if isinstance(formula, str):
        raise InputError("give a formula, not its text: build it from variables(), or parse() it")
    if sequences(formula):
        raise InputError("a sequence is planned only in a mission; write it as F (a & F b) here")
    specification = sample(formula, system.dt)
    check_order(specification, system.order)
    return specification


def checked_state(system: LinearSystem, state: ArrayLike, name: str) -> Floats:
    try:
        values = np.array(state, dtype=float)
    except (TypeError, ValueError):
        values = np.zeros(0)
    if values.shape != (system.order,) or not np.isfinite(values).all():
        raise InputError(f"{name} must be {system.order} finite numbers, not {state!r}")
    return values
