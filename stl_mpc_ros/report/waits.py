"""When the robot stood and waited for a signal, and when gates were shut, read from a run."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from stl_mpc_ros.arrays import Bools, Floats
from stl_mpc_ros.mission.activations import Activation
from stl_mpc_ros.mission.assessment import Assessment
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.report.roles import Role, deepest_point, roles
from stl_mpc_ros.scheduling.goals.expectation import best_case, signal_atoms
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.formula import Always
from stl_mpc_ros.stl.readings import Reading
from stl_mpc_ros.stl.sampling import continuous_part, goals_of
from stl_mpc_ros.stl.trace import Trace

_STANDING = 0.05  # m/s
_LEAST_WAIT = 2.0  # s
_AT_THE_GATE = 1.0  # m from the robot's rim


@dataclass(frozen=True)
class ObservedWait:
    tasks: tuple[str, ...]  # that were running meanwhile, and had goals
    awaited: Reading
    begin: float  # s
    end: float
    came: bool  # else the robot gave up, or the run ended


@dataclass(frozen=True, eq=False)
class SignalGate:
    region: str
    is_shut: Bools  # at each sample
    atoms: tuple[Reading, ...]


def spans_of(mask: Bools) -> list[tuple[int, int]]:
    """The first step of each stretch that is set, and the first after it."""
    edges = np.flatnonzero(np.diff(np.r_[False, mask, False])).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def gates(mission: Mission, assessment: Assessment, trace: Trace) -> list[SignalGate]:
    """The regions that a rule bars for as long as a signal has some value."""
    if trace.readings is None:
        return []
    found = []
    for name in (name for name, role in roles(mission).items() if role is Role.GATE):
        states, atoms = np.nan_to_num(trace.widened.states), []
        states[:, :4] = 0.0
        states[:, :4:2] = deepest_point(mission.regions[name])
        is_shut = np.zeros(len(trace), dtype=bool)
        for task in mission.tasks:
            formulas = (each.formula for each in task.specification.obligations)
            rules = (continuous_part(each.body) for each in formulas if isinstance(each, Always))
            for rule in (each for each in rules if each is not None and signal_atoms([each])):
                bars = (rule.truth(states) < 0) & _holds_at_best(rule, states)
                bars &= _running([r for r, _ in assessment.runs if r.task is task], len(trace))
                atoms += signal_atoms([rule]) if bars.any() else []
                is_shut |= bars
        if atoms:
            found.append(SignalGate(name, is_shut, tuple(dict.fromkeys(atoms))))
    return found


def waits(mission: Mission, assessment: Assessment, trace: Trace) -> list[ObservedWait]:
    """The robot waits where it stands at a goal that lacks only a signal, or before a shut gate."""
    if trace.readings is None or not mission.signals:
        return []
    states, found = trace.widened.states, list[ObservedWait]()
    stands = np.hypot(states[:, 1], states[:, 3]) < _STANDING
    busy: dict[str, Bools] = {}
    at_a_goal = np.zeros(len(trace), dtype=bool)
    for task in mission.tasks:
        goals = [g for each in task.specification.obligations for g in goals_of(each.formula)]
        runs = [run for run, _ in assessment.runs if run.task is task]
        if not (goals and runs):
            continue
        busy[task.name] = active = _running(runs, len(trace), unless_suspended=True)
        lacking: dict[Reading, Bools] = {}
        for goal in goals:
            is_there = active & _holds_at_best(goal, states)
            if best_case(goal) is not None:
                at_a_goal |= is_there
            for atom in signal_atoms([goal]):
                lacking[atom] = lacking.get(atom, False) | is_there & (goal.truth(states) < 0)
        for atom, mask in lacking.items():
            found += _waits_for(atom, stands & mask, {task.name: active}, trace)
    for gate in gates(mission, assessment, trace):
        is_held = stands & gate.is_shut & ~at_a_goal
        distances = mission.regions[gate.region].distance(states[is_held, :4:2])
        is_held[is_held.copy()] = distances < _AT_THE_GATE + mission.robot.radius
        for atom in gate.atoms:
            found += _waits_for(atom, is_held, busy, trace)
    return sorted(found, key=lambda each: each.begin)


def _waits_for(
    atom: Reading, mask: Bools, busy: dict[str, Bools], trace: Trace
) -> Iterator[ObservedWait]:
    truths = Condition(atom).truth(trace.widened.states)
    is_busy = np.logical_or.reduce([np.zeros_like(mask), *busy.values()])
    for first, after in spans_of(mask & is_busy & (truths < 0)):
        last = min(after, len(trace) - 1)
        if (last - first) * trace.dt >= _LEAST_WAIT:
            tasks = tuple(name for name, active in busy.items() if active[first:after].any())
            begin, end = (round(step * trace.dt, 9) for step in (first, last))
            yield ObservedWait(tasks, atom, begin, end, bool(truths[last] >= 0))


def _holds_at_best(condition: Condition, states: Floats) -> Bools:
    """Where it would hold if every signal were favourable, whatever the heading."""
    place = best_case(condition)
    return np.ones(len(states), dtype=bool) if place is None else place.truth(states) >= 0


def _running(runs: Sequence[Activation], count: int, unless_suspended: bool = False) -> Bools:
    mask = np.zeros(count, dtype=bool)
    for run in runs:
        mask[run.span] = True
        for stopped, resumed in run.stops if unless_suspended else ():
            mask[stopped : int(min(resumed, count))] = False
    return mask
