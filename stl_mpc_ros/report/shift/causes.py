"""Says why an order was late, from what happened between its call and its end."""

from __future__ import annotations

import statistics
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.errors import quoted
from stl_mpc_ros.mission.journal.records import Activity
from stl_mpc_ros.report.shift.orders import Confirmation, Order, Outcome
from stl_mpc_ros.report.shift.reader import ACTIVITIES, History
from stl_mpc_ros.report.shift.time_spent import DOWN, Tally, lost_seconds
from stl_mpc_ros.report.shift.wording import duration

CAUSES = {
    "queue": "waited {} in a queue",
    "held_up": "held up for {} on the way",
    "confirmation": "lost {} waiting for confirmation",
    "waiting": "waited {} for a window or a signal",
    "charging": "charged for {}",
    "paused": "paused for {}",
    DOWN: "the node was down for {}",
}

_MAX_NAMED = 3
_LEAST_SECONDS = 1.0
_LEAST_SHARE = 0.1  # of the largest cause, for another to be named
_USUAL_FROM = 3  # confirmations of an action, to know how long one takes


def explain(orders: Sequence[Order], history: History, spent: Mapping[str, Tally]) -> None:
    """Fills in their `causes` and `reason`."""
    for order in orders:
        order.reason = order.own_reason
    troubled = [each for each in orders if is_troubled(each, history.seconds)]
    seconds, usual = _evidence(troubled, history, spent), _usual_waits(orders)
    for at, order in enumerate(troubled):
        if order.request:  # it got no answer
            end, request = order.done.steady if order.done else history.seconds, order.request
            waited = end - request.at.steady
            order.confirmations.append(
                Confirmation(request.text("action"), request.text("goal"), waited, "no answer")
            )
        excess = {
            each: each.seconds - (usual.get(each.action, 0.0) if each.failure is None else 0.0)
            for each in order.confirmations
        }
        found = {name: float(seconds[name][at]) for name in CAUSES}
        own = sum(max(excess[each], 0.0) for each in order.confirmations)
        found["confirmation"] = max(found["confirmation"], own)
        order.causes = ranked(found)
        # The track also has the slow confirmations of other orders, whose place is not known.
        is_own = own > found["confirmation"] / 2
        slowest = max(excess, key=excess.__getitem__) if is_own else None
        order.reason = "; ".join(dict.fromkeys(filter(None, _phrases(order, slowest))))


def ranked(seconds: Mapping[str, float]) -> dict[str, float]:
    """The causes that count, the largest first."""
    largest = sorted(seconds.items(), key=lambda each: -each[1])
    return {name: amount for name, amount in largest if amount >= _LEAST_SECONDS}


def cause_phrases(order: Order, words: Mapping[str, str]) -> Iterator[tuple[str, str]]:
    """Its main causes, each with its phrase."""
    least = _LEAST_SHARE * max(order.causes.values(), default=0.0)
    for name, seconds in list(order.causes.items())[:_MAX_NAMED]:
        if seconds >= least:
            yield name, words[name].format(duration(seconds))


def is_troubled(order: Order, now: float) -> bool:
    if order.outcome is Outcome.OPEN:
        return bool(order.warning or (order.deadline and order.deadline.steady < now))
    return order.done is not None and order.outcome is not Outcome.ON_TIME


def _evidence(
    orders: Sequence[Order], history: History, spent: Mapping[str, Tally]
) -> dict[str, Floats]:
    """By cause, the seconds of each order. A pause while it queued counts only as a pause."""
    track = history.track
    asked = np.array([each.began.steady for each in orders])
    ended = np.array([each.done.steady if each.done else history.seconds for each in orders])
    started = np.fmin(ended, [each.started.steady if each.started else np.nan for each in orders])

    def lost_while(*activities: Activity) -> Floats:
        counts = np.isin(track.activity, [ACTIVITIES.index(each.value) for each in activities])
        tally = Tally(track.steady, track.seconds, lost_seconds(track) * counts)
        return tally.between(started, ended)

    halts = ("charging", "paused", DOWN)
    return {name: spent[name].between(asked, ended) for name in halts} | {
        "queue": started - asked - sum(spent[name].between(asked, started) for name in halts),
        "held_up": lost_while(Activity.DRIVING, Activity.HELD_UP),
        "confirmation": lost_while(Activity.ACTION),
        "waiting": spent["waiting"].between(started, ended),
    }


def _usual_waits(orders: Sequence[Order]) -> dict[str, float]:
    """By action. The journal does not have the duration that the schedule expected."""
    waits = defaultdict(list)
    for order in orders:
        for each in order.confirmations:
            if each.failure is None:
                waits[each.action].append(each.seconds)
    return {
        name: statistics.median(all_) for name, all_ in waits.items() if len(all_) >= _USUAL_FROM
    }


def _phrases(order: Order, slowest: Confirmation | None) -> Iterator[str]:
    for name, phrase in cause_phrases(order, CAUSES):
        yield phrase + (f" of {_action(slowest)}" if slowest and name == "confirmation" else "")
    if failed := next((each for each in order.confirmations if each.failure is not None), None):
        yield f"{_action(failed)} was not confirmed" + f": {failed.failure}" * bool(failed.failure)
    if order.promised and order.last_promised:
        moved = order.last_promised.steady - order.promised.steady
        yield f"later orders put it back by {duration(moved)}" * (moved >= _LEAST_SECONDS)
    yield order.own_reason or "it never started" * (order.outcome is Outcome.MISSED)
    yield f"at risk: {order.warning}" * (order.warning not in ("", order.own_reason))


def _action(confirmation: Confirmation) -> str:
    action, goal = confirmation.action, confirmation.goal
    return (quoted(action) if action else "an action") + f" at {quoted(goal)}" * bool(goal)
