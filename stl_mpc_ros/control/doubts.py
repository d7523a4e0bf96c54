"""What the samples of a run seem to show, but do not prove."""

from __future__ import annotations

import numpy as np

from stl_mpc_ros.control.messages import Uncertainty
from stl_mpc_ros.scheduling.goals.past import Past
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.formula import Always
from stl_mpc_ros.stl.history import History
from stl_mpc_ros.stl.sampling import Obligation, Specification, conditions
from stl_mpc_ros.stl.semantics.intervals import intersection, union


class Doubts:
    """Formulas are in positive normal form. So one is sure to hold if it does with each condition
    taken as false wherever that may have been."""

    def __init__(self, specification: Specification) -> None:
        self._specification = specification
        # For each condition, the steps at which it may have failed, each with the cause.
        self._steps: dict[Condition, dict[int, str]] = {}
        self._open: dict[Condition, dict[int, str]] = {}  # since the robot was last seen
        self._contact = self._open_contact = ""

    @property
    def contact(self) -> str:
        """Why the robot may have touched an obstacle; empty if it cannot have."""
        cause = self._contact or self._open_contact
        return cause and f"{cause}, so it may have touched an obstacle"

    def add(self, uncertainty: Uncertainty, history: History) -> None:
        """One that is not over is replaced by the next."""
        cause, steps = uncertainty.cause, history.now + 1 + uncertainty.times / history.dt
        earlier, later = np.floor(steps + 1e-6).astype(int), np.ceil(steps - 1e-6).astype(int)
        readings = np.r_[history.readings_since(history.first), [history.readings]]
        readings = readings[np.clip(earlier - history.first, 0, len(readings) - 1)]
        states = np.c_[uncertainty.states, readings]
        self._open, self._open_contact = {}, ""
        found = self._steps if uncertainty.is_over else self._open
        for obligation in self._specification.obligations:
            for condition in conditions(obligation.formula):
                fails = condition.least_truth(states, uncertainty.spreads) < 0
                near = np.union1d(earlier[fails], later[fails]).tolist()
                found.setdefault(condition, {}).update(dict.fromkeys(near, cause))
        if uncertainty.gap < 0:
            self._open_contact = cause
            self._contact = self._contact or (cause if uncertainty.is_over else "")

    def forget_before(self, step: int) -> None:
        for condition, steps in self._steps.items():
            self._steps[condition] = {each: cause for each, cause in steps.items() if each >= step}

    def about(self, obligation: Obligation, past: Past, since: int) -> str:
        """Why the obligation may have failed, if it seems to hold from step `since` of `past`."""
        formula = obligation.formula
        causes = {
            condition: self._steps.get(condition, {}) | self._open.get(condition, {})
            for condition in conditions(formula)
        }
        if not any(causes.values()):
            return ""
        if isinstance(formula, Always) and obligation.endless:  # the instances that are complete
            last = past.history.now - since - formula.body.length
            if last < formula.start:
                return ""
            formula = Always(formula.body, formula.start, last)
        doubted = {each: union((step, step) for step in steps) for each, steps in causes.items()}
        if intersection([(since, since)], past.assured(formula, apart_from=doubted)):
            return ""
        for condition, steps in causes.items():
            held = past.assured(condition)
            for step, cause in steps.items():
                if intersection([(past.moved(step),) * 2], held):
                    return f"{cause}, so '{obligation.text}' may not have held"
        return ""
