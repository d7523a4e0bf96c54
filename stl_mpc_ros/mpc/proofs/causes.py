"""Finds why a mission fails, from its goals and its floor alone. The time that this takes grows
neither with the mission's length nor with its sampling rate."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.mpc.proofs.necessary_conditions import (
    NecessaryCondition,
    necessary_conditions,
)
from stl_mpc_ros.mpc.proofs.reachability import Reachability, Rules
from stl_mpc_ros.mpc.proofs.tight_spots import narrowest_passage, tight_spot
from stl_mpc_ros.scheduling.goals.agenda import Assignment
from stl_mpc_ros.scheduling.goals.expectation import best_case
from stl_mpc_ros.stl.sampling import Obligation
from stl_mpc_ros.world.geometry import bounding_box
from stl_mpc_ros.world.occupancy import OccupancyMap

_USUAL_DETOUR = 2.0  # times the straight distance


@dataclass(frozen=True)
class Cause:
    text: str
    is_proof: bool = True
    blamed: tuple[Obligation, ...] = ()  # the proof needs no others
    is_off_map: bool = False  # so no change of time or of speed can help


def find_cause(
    mission: Mission,
    assignments: Sequence[Assignment],
    steps: int,
    deadline: float = math.inf,
    missed: Collection[Obligation] | None = None,
) -> Cause | None:
    """`missed` are the obligations that a plan missed. Any impossible set includes one of them, so
    only those are examined. Without `missed`, all are, and only proofs are returned."""
    found = path_only(necessary_conditions(assignments, steps))
    reachability = Reachability(mission, found)
    goals = [each for each in found if not each.is_rule]
    suspects = [each for each in goals if missed is None or each.obligation in missed]
    keys = [each for each in goals if each.guard is not None and mission.between_samples]
    cause = _off_map(mission, suspects)
    cause = cause or _clash(reachability, goals, suspects, deadline, by_path=False)
    if cause is None and not set(keys).isdisjoint(suspects):
        cause = _locked(reachability, keys, deadline)
    cause = cause or _too_narrow(reachability, suspects, deadline)
    cause = cause or _too_far(reachability, suspects, deadline)
    cause = cause or _clash(reachability, goals, suspects, deadline, by_path=True)
    if cause or missed is None or time.monotonic() > deadline:
        return cause
    words = tight_spot(reachability, suspects)
    return Cause(words, is_proof=False) if words else None


def find_patrol_clash(
    mission: Mission, assignments: Sequence[Assignment], steps: int, deadline: float
) -> Cause | None:
    """Finds two recurring goals that cannot both be kept. This is cheap enough to run before any
    plan, since paths are measured only where a period is tight."""
    found = path_only(necessary_conditions(assignments, steps))
    reachability = Reachability(mission, found)
    recurring = [each for each in found if each.slide and bounding_box(each.condition) is not None]
    tight: set[NecessaryCondition] = set()
    for a, b in _pairs(recurring, recurring):
        trip = reachability.steps_for(
            _USUAL_DETOUR * reachability.straight_distance(a.condition, b.condition)
        )
        if trip and (_excludes(a, b, trip) or _excludes(b, a, trip)):
            tight |= {a, b}
    goals = [each for each in recurring if each in tight]
    cause = _clash(reachability, goals, goals, deadline, by_path=False)
    return cause or _clash(reachability, goals, goals, deadline, by_path=True)


def off_the_map(corners: Floats, grid: OccupancyMap | None) -> str | None:
    """A message if the shape with these corners lies outside the map's free space, else None."""
    if grid is None:
        return None
    own, free = corners @ grid.axes.T, grid.free_outline @ grid.axes.T
    if (own.max(axis=0) >= free.min(axis=0)).all() and (own.min(axis=0) <= free.max(axis=0)).all():
        return None
    (left, low), (right, high) = np.round(np.sort(grid.free_outline, axis=0)[[0, -1]], 1) + 0.0
    return (
        f"lies off the map, whose free space spans x from {left:g} to {right:g} and y from "
        f"{low:g} to {high:g}; check its coordinates and the map's origin"
    )


def path_only(found: Sequence[NecessaryCondition]) -> list[NecessaryCondition]:
    """Takes every signal as favourable and drops headings. That only relaxes the conditions, so a
    proof about these holds for the real ones."""
    return [
        replace(each, condition=place, guard=None if each.guard is None else best_case(each.guard))
        for each in found
        if (place := best_case(each.condition)) is not None
    ]


def _off_map(mission: Mission, goals: Sequence[NecessaryCondition]) -> Cause | None:
    for goal in goals if mission.map is not None else ():
        if (box := bounding_box(goal.condition)) is not None and (
            words := off_the_map(np.array(list(itertools.product(*box.T))), mission.map)
        ):
            return replace(_proof([goal], (), f"{goal.condition} {words}"), is_off_map=True)
    return None


def _too_narrow(
    reachability: Reachability, goals: Sequence[NecessaryCondition], deadline: float
) -> Cause | None:
    robot = reachability.mission.robot
    for goal in goals if robot.radius and reachability.mission.obstacles else ():
        rules = reachability.rules_until(goal.closes)
        passable = reachability.passable([each.condition for each in rules])
        if time.monotonic() > deadline or reachability.may_reach([goal.condition], passable)[0]:
            continue
        if (passage := narrowest_passage(reachability, goal.condition, rules)) is not None:
            why = f"no free path leads to {goal.condition}; {passage.words_for(robot)}"
            return _proof([goal], rules, why)
    return None


def _too_far(
    reachability: Reachability, goals: Sequence[NecessaryCondition], deadline: float
) -> Cause | None:
    for goal in goals:
        if bounding_box(goal.condition) is not None and time.monotonic() < deadline:
            metres = reachability.distance(goal.condition, None, ())
            if metres < math.inf and reachability.steps_from_rest(metres) > goal.closes:
                why = f"is at least {_rounded_down(metres)} m away by any free path"
                return _proof([goal], (), f"{goal.condition} {why}")
    return None


def _locked(
    reachability: Reachability, keys: Sequence[NecessaryCondition], deadline: float
) -> Cause | None:
    """Finds keys that lie behind their own or each other's doors. Of any set of U's one is met
    first, and all their left sides must hold until then."""
    rules = reachability.rules_until(max(each.closes for each in keys))
    held = [each.condition for each in rules]

    def out_of_reach(
        some: Sequence[NecessaryCondition], doors: Sequence[NecessaryCondition]
    ) -> list[NecessaryCondition]:
        passable = reachability.passable(
            held + [each.guard for each in doors if each.guard is not None]
        )
        reached = reachability.may_reach([each.condition for each in some], passable)
        return [each for each, is_reached in zip(some, reached, strict=True) if not is_reached]

    def stuck(some: Sequence[NecessaryCondition]) -> Sequence[NecessaryCondition]:
        while some and time.monotonic() < deadline:
            if len(rest := out_of_reach(some, some)) == len(some):
                return some
            some = rest
        return ()

    walled_in = out_of_reach(keys, ())  # these have a simpler proof
    locked = stuck([each for each in keys if each not in walled_in])
    for key in locked:  # shrink the set, to blame as few as possible
        locked = stuck([each for each in locked if each is not key]) or locked
    if not locked:
        return None
    ways = (f"every free path to {each.condition}" for each in locked)
    guards = " or ".join(dict.fromkeys(str(each.guard) for each in locked))
    first = "it" if len(locked) == 1 else "one of them"
    why = f"{' and '.join(ways)} breaks {guards}, which must hold until {first} is reached"
    return _proof(locked, rules, why)


def _clash(
    reachability: Reachability,
    goals: Sequence[NecessaryCondition],
    suspects: Sequence[NecessaryCondition],
    deadline: float,
    by_path: bool,
) -> Cause | None:
    """Finds two goals that are too far apart for their windows. Distances are `by_path`, or else
    straight, which is quicker to measure."""
    places = [each for each in goals if bounding_box(each.condition) is not None]
    for first, second in _pairs(places, suspects):
        if time.monotonic() > deadline:
            break
        if first.condition.body == second.condition.body:
            continue
        first, second = pair = sorted((first, second), key=goals.index)
        rules: Rules = ()
        if by_path:
            rules = reachability.rules_until(max(first.last, second.last))
            away = [reachability.distance(each.condition, None, rules) for each in pair]
            apart = reachability.distance(second.condition, first.condition, rules)
        else:
            away = [reachability.straight_distance(each.condition, None) for each in pair]
            apart = reachability.straight_distance(second.condition, first.condition)
        if math.inf in (apart, *away):
            continue
        soonest = [reachability.steps_from_rest(each) for each in away]
        # A goal that is out of reach even alone has a simpler proof.
        if soonest[0] > first.closes or soonest[1] > second.closes:
            continue
        if why := _no_order(reachability, pair, soonest, apart):
            return _proof(pair, rules, why)
    return None


def _pairs(
    places: Sequence[NecessaryCondition], suspects: Sequence[NecessaryCondition]
) -> Iterator[tuple[NecessaryCondition, NecessaryCondition]]:
    rest = list(places)
    for first in suspects:
        if first in rest:
            rest.remove(first)
            yield from ((first, second) for second in rest)


def _no_order(
    reachability: Reachability,
    pair: Sequence[NecessaryCondition],
    soonest: Sequence[int],
    metres: float,
) -> str | None:
    """Why neither order of the pair works; None if one may."""
    if not (trip := reachability.steps_for(metres)):
        return None

    def seconds(steps: int) -> str:
        return f"{round(steps * reachability.mission.dt, 3):.10g} s"

    once = [
        replace(each, opens=max(each.opens, arrival), slide=0)
        for each, arrival in zip(pair, soonest, strict=True)
    ]
    speed = reachability.system.max_speed
    a, b = sorted(once, key=lambda each: each.opens)
    fact = f"{a.condition} and {b.condition} are at least {_rounded_down(metres)} m apart"
    fact += f", which takes {seconds(trip)} at {speed:.3g} m/s" if speed < math.inf else ""
    if _excludes(a, b, trip):
        orders = (
            f"{p.condition} cannot be left before {seconds(p.opens + p.dwell)} "
            f"and {q.condition} is due by {seconds(q.closes)}"
            for p, q in ((a, b), (b, a))
        )
        return f"{fact}; {'; the other way round, '.join(orders)}"
    for one, other in ((1, 0), (0, 1)):
        recurring = pair[other]
        visits = (pair[one], once[one]) if recurring.slide else ()
        if any(_excludes(each, recurring, trip) for each in visits):
            away = 2 * trip + pair[one].dwell
            allowed = recurring.closes - recurring.opens
            return (
                f"{fact}; from one visit to {recurring.condition} to the next is then at least "
                f"{seconds(away + recurring.dwell)}, and it is due every {seconds(allowed)}"
            )
    return None


def _excludes(a: NecessaryCondition, b: NecessaryCondition, trip: int) -> bool:
    """Whether `a` has a window in which any visit leaves some window of `b` without one."""
    # A stay at `a` from step t rules out starting one at `b` from t - before to t + after.
    before, after = b.dwell + trip - 1, a.dwell + trip - 1
    if b.closes - b.opens > before + after:
        return False
    first, last = b.closes - after, b.opens + b.slide + before  # the t that cover a window of `b`
    return max(first - a.opens, 0) <= min(last - a.closes, a.slide)


def _rounded_down(metres: float) -> str:
    digits = 1 if metres >= 1 else 3
    return f"{math.floor(metres * 10**digits + 1e-6) / 10**digits:g}"


def _proof(goals: Sequence[NecessaryCondition], rules: Rules, why: str) -> Cause:
    labels = list(dict.fromkeys(each.label for each in goals))
    claim = f"{' and '.join(labels)} cannot be met{' together' if len(labels) > 1 else ''}"
    claim += f" under the rule{'s' if len(rules) > 1 else ''} " if rules else ""
    claim += ", ".join(each.label for each in rules)
    return Cause(f"{claim}: {why}", blamed=tuple(each.obligation for each in (*goals, *rules)))
