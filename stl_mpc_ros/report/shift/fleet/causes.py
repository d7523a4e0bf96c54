"""Says why a team's order was late, from what its robots did while they had it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from stl_mpc_ros.errors import quoted
from stl_mpc_ros.mission.journal.records import OUT_OF_SERVICE, TRAFFIC
from stl_mpc_ros.report.shift.causes import CAUSES, cause_phrases, is_troubled, ranked
from stl_mpc_ros.report.shift.orders import Order, Outcome
from stl_mpc_ros.report.shift.time_spent import DOWN, Tally

FLEET_CAUSES = CAUSES | {
    DOWN: "the coordinator was down for {}",
    TRAFFIC: "waited {} for other robots",
    OUT_OF_SERVICE: "its robot was out of service for {}",
    "moved": "lost {} before it was moved",
}


def explain_moves_and_waits(
    orders: Sequence[Order], spent: Mapping[str, Mapping[str, Tally]], down: Tally, now: float
) -> None:
    """Fills in their `causes` and `reason`. `spent` is by robot, and then by activity."""
    for order in orders:
        order.reason = order.own_reason
        if is_troubled(order, now):
            order.causes = ranked(_seconds_lost(order, spent.get(order.robot, {}), down, now))
            order.reason = "; ".join(dict.fromkeys(filter(None, _phrases(order))))


def _seconds_lost(
    order: Order, spent: Mapping[str, Tally], down: Tally, now: float
) -> dict[str, float]:
    """On its last robot. All the time that it spent on others is lost to the move."""
    asked, ended = order.began.steady, order.done.steady if order.done else now
    given = order.moves[-1].at.steady if order.moves else asked
    started = max(given, min(order.started.steady, ended) if order.started else ended)
    found = Counter({"moved": given - asked, "queue": started - given})
    for name, tally in (*spent.items(), (DOWN, down)):
        if name in FLEET_CAUSES:
            queued, running = tally.between(np.array([given, started]), np.array([started, ended]))
            is_halt = name in ("charging", "paused", OUT_OF_SERVICE, DOWN)
            found.update({name: running + queued * is_halt, "queue": -queued * is_halt})
    return {name: float(seconds) for name, seconds in found.items()}


def _phrases(order: Order) -> Iterator[str]:
    yield from (text for _, text in cause_phrases(order, FLEET_CAUSES))
    if order.moves:
        yield f"it came from {quoted(order.moves[-1].source)}"
    yield order.own_reason or "it never started" * (order.outcome is Outcome.MISSED)
