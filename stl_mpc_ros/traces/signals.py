"""A mission's signals in a recording: the topic or column of each, and its value over time."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.errors import quoted
from stl_mpc_ros.mission.model import Mission, Signal, Task
from stl_mpc_ros.stl.readings import Reading
from stl_mpc_ros.stl.sampling import conditions
from stl_mpc_ros.traces.log import Log, SignalSamples, Track

_NODE = "stl_mpc"  # what ~ stands for in a topic


@dataclass(frozen=True, eq=False)
class StepSignal:
    """Each value holds from its time until the next. NaN is unknown."""

    times: Floats  # s, ascending from minus infinity
    values: Floats

    def at(self, times: Floats) -> Floats:
        return self.values[np.searchsorted(self.times, times, "right") - 1]

    def at_samples(self, times: Floats) -> Floats:
        """As the node samples it: a press between two of these times holds at the second."""
        rises = self.times[1:][(self.values[:-1] == 0) & (self.values[1:] == 1)]
        is_pressed = np.diff(np.searchsorted(rises, times, "right")) > 0
        values = self.at(times)
        values[1:][is_pressed & (values[1:] == 0)] = 1
        return values

    def with_gaps_filled(self, initial: float) -> StepSignal:
        """Unknown stretches keep the last known value, as they do in the node."""
        is_known = np.isfinite(self.values)
        return StepSignal(
            np.r_[-math.inf, self.times[is_known]], np.r_[initial, self.values[is_known]]
        )

    def unknown_spans(self) -> Iterator[tuple[float, float]]:
        ends = np.r_[self.times[1:], math.inf]
        for at in np.flatnonzero(np.isnan(self.values) & (ends > 0)):
            yield max(float(self.times[at]), 0.0), float(ends[at])


UNKNOWN = StepSignal(np.array([-math.inf]), np.array([math.nan]))


def signals_in(task: Task) -> set[str]:
    """The signals and the actions that its formula uses."""
    leaves = (c for each in task.specification.obligations for c in conditions(each.formula))
    signals = {atom.signal for leaf in leaves for atom in leaf.atoms if isinstance(atom, Reading)}
    return signals | {each.name for each in task.actions}


def signals_in_when(task: Task) -> set[str]:
    atoms = () if task.when is None else task.when.atoms
    return {atom.signal for atom in atoms if isinstance(atom, Reading)}


def used_signals(mission: Mission) -> set[str]:
    return {name for task in mission.tasks for name in signals_in(task) | signals_in_when(task)}


def namespace_of(signal: Signal, topic: str) -> str | None:
    """The namespace in which the signal's topic resolves to `topic`; None if there is none."""
    if not signal.topic:  # an action's column
        return None
    if signal.topic.startswith("/"):
        return "/" if topic == signal.topic else None
    name = signal.topic.replace("~", _NODE)
    return topic.removesuffix(name) if topic.endswith(f"/{name}") else None


def recorded_signals(
    log: Log, odometry: str, track: Track, mission: Mission
) -> tuple[StepSignal, ...]:
    """On the track's clock. One that was not recorded is unknown throughout, with a note."""
    found, used = [], used_signals(mission)
    for signal in mission.columns:
        options = log.signals.get(signal.name, {})
        topic = _nearest(signal, options, odometry)
        if topic is None and signal.name in used:
            log.notes.append(_missing(signal, options, log.is_bag))
        found.append(UNKNOWN if topic is None else _step_signal(signal, options[topic], track))
    return tuple(found)


def _nearest(signal: Signal, topics: Iterable[str], odometry: str) -> str | None:
    """The topic closest to the odometry by namespace. A column named after the signal, whose
    topic is empty, comes first."""
    own = [
        t for t in topics if not t or (odometry or "/").startswith(namespace_of(signal, t) or "")
    ]
    return max(own, key=lambda topic: (not topic, len(topic)), default=None)


def _missing(signal: Signal, others: Iterable[str], is_bag: bool) -> str:
    if not signal.topic:
        hint = "see the journal's report" if is_bag else f"add a column {quoted(signal.name)}"
        return f"it does not show when the action {quoted(signal.name)} was confirmed; {hint}"
    what = f"message on {quoted(signal.topic)}" if is_bag else "column with values"
    hint = "record that topic" if is_bag else f"add a column {quoted(signal.name)}"
    if other := next(iter(others), None):
        hint = f"{other} is outside the odometry's namespace, so give it in full as the 'topic'"
    return f"it has no {what} for the signal {quoted(signal.name)}, which is then unknown; {hint}"


def _step_signal(signal: Signal, samples: SignalSamples, track: Track) -> StepSignal:
    order = np.argsort(samples.received, kind="stable")
    # As for the node, the first message is due within the timeout too.
    times = np.maximum.accumulate(track.own_times(samples.received[order]))
    times, values = np.r_[min(times[0], 0.0), times], np.r_[signal.initial, samples.values[order]]
    valid_for = np.r_[0.0, np.broadcast_to(samples.valid_for, len(order))[order]]
    expiry = times + np.maximum(signal.timeout, valid_for)
    silent = np.flatnonzero(expiry + 1e-4 < np.r_[times[1:], track.times[-1]])
    times = np.insert(times, silent + 1, expiry[silent] + 1e-4)
    values = np.insert(values, silent + 1, math.nan)
    is_same = (values[1:] == values[:-1]) | np.isnan(values[1:]) & np.isnan(values[:-1])
    changes = 1 + np.flatnonzero(~is_same)
    return StepSignal(np.r_[-math.inf, times[changes]], np.r_[values[0], values[changes]])
