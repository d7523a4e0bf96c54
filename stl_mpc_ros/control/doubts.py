"""What the samples of a run seem to show, but do not prove."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from stl_mpc_ros.control.messages import Uncertainty
from stl_mpc_ros.scheduling.goals.expectation import at_any_yaw
from stl_mpc_ros.scheduling.goals.past import Past
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.formula import Always
from stl_mpc_ros.stl.history import History
from stl_mpc_ros.stl.readings import ANY_TICKET
from stl_mpc_ros.stl.sampling import Obligation, Specification, conditions
from stl_mpc_ros.stl.semantics.intervals import intersection, union


class _Span(NamedTuple):
    """Steps at which a condition may have failed."""

    first: int
    last: int
    cause: str


class Doubts:
    """Formulas are in positive normal form. So one is sure to hold if it does with each condition
    taken as false wherever that may have been."""

    def __init__(self, specification: Specification) -> None:
        leaves = (leaf for each in specification.obligations for leaf in conditions(each.formula))
        self._spans: dict[Condition, list[_Span]] = {each: [] for each in leaves}
        self._open: dict[Condition, list[_Span]] = {}  # since the robot was last seen
        self._whole = self._open_whole = ""

    @property
    def of_all(self) -> str:
        """Why nothing about the run is sure, such as a possible contact; empty if there is none."""
        return self._whole or self._open_whole

    def doubt_all(self, reason: str) -> None:
        self._whole = self._whole or reason

    def add(self, uncertainty: Uncertainty, history: History) -> None:
        """One that is not over is replaced by the next."""
        cause, steps = uncertainty.cause, history.now + 1 + uncertainty.times / history.dt
        earlier, later = np.floor(steps + 1e-6).astype(int), np.ceil(steps - 1e-6).astype(int)
        oldest = int(np.clip(earlier.min(), history.first, history.now + 1))
        readings = np.r_[history.readings_since(oldest), [history.readings]]
        states = np.c_[
            uncertainty.states, readings[np.clip(earlier - oldest, 0, len(readings) - 1)]
        ]
        self._open, self._open_whole = {}, ""
        for condition in self._spans:
            if condition.action is not None:  # it is the place that is in doubt
                states[:, condition.weights.shape[1] - 1] = ANY_TICKET
            fails = at_any_yaw(condition).least_truth(states, uncertainty.spreads) < 0
            for first, last in union(
                zip(earlier[fails].tolist(), later[fails].tolist(), strict=True)
            ):
                if uncertainty.is_over:
                    self.add_span(condition, first, last, cause)
                else:
                    self._open.setdefault(condition, []).append(_Span(first, last, cause))
        if uncertainty.gap < 0:
            self._open_whole = f"{cause}, so it may have touched an obstacle"
            self.doubt_all(self._open_whole if uncertainty.is_over else "")

    def add_span(self, condition: Condition, first: int, last: int, cause: str) -> None:
        spans = self._spans[condition]
        # A cause's figures change from one step to the next, so only its words are compared.
        for at in range(len(spans) - 1, max(len(spans) - 4, -1), -1):
            known = spans[at]
            if known.first <= first <= known.last + 1 and _words(known.cause) == _words(cause):
                spans[at] = _Span(known.first, max(last, known.last), cause)
                return
        spans.append(_Span(first, last, cause))

    def forget_before(self, step: int) -> None:
        for spans in self._spans.values():
            spans[:] = (each for each in spans if each.last >= step)

    def about(self, obligation: Obligation, past: Past, since: int) -> str:
        """Why the obligation may have failed, if it seems to hold from step `since` of `past`."""
        formula = obligation.formula
        spans = {e: self._spans[e] + self._open.get(e, []) for e in conditions(formula)}
        if not any(spans.values()):
            return ""
        if isinstance(formula, Always) and obligation.endless:  # the instances that are complete
            last = past.history.now - since - formula.body.length
            if last < formula.start:
                return ""
            formula = Always(formula.body, formula.start, last)
        doubted = {each: union(span[:2] for span in own) for each, own in spans.items()}
        if intersection([(since, since)], past.assured(formula, apart_from=doubted)):
            return ""
        for condition, own in spans.items():
            held = past.assured(condition)
            for first, last, cause in own:
                if intersection([(past.moved(first), past.moved(last))], held):
                    return f"{cause}, so '{obligation.text}' may not have held"
        return ""

    def saved(self) -> dict[str, Any]:
        spans = [own + self._open.get(each, []) for each, own in self._spans.items()]
        return {"all": self.of_all, "spans": spans}

    def restore(self, saved: dict[str, Any]) -> None:
        self._whole = saved["all"]
        for spans, own in zip(self._spans.values(), saved["spans"], strict=True):
            spans[:] = (_Span(*each) for each in own)


def _words(cause: str) -> str:
    return cause.rstrip("0123456789. ms")
