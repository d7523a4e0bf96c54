"""A team's report as text: its orders, its robots, what went wrong, and the orders to look at."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from stl_mpc_ros.errors import quoted
from stl_mpc_ros.mission.journal.records import CONFIRMATION, OUT_OF_SERVICE, STARTING, TRAFFIC
from stl_mpc_ros.report.shift.fleet.figures import GRACE, Breakdown, FleetShift
from stl_mpc_ros.report.shift.orders import Outcome
from stl_mpc_ros.report.shift.text import (
    MAX_NAME,
    MAX_REASON,
    breach_lines,
    caveats,
    joined,
    order_table,
    orders_line,
    period_line,
    place_words,
    shortened,
    table,
    time_words,
)
from stl_mpc_ros.report.shift.time_spent import time_down
from stl_mpc_ros.report.shift.wording import duration

# What each column, and each colour of the picture, adds up.
TIME_COLUMNS = {
    "driving": ("driving",),
    "at actions": ("action", CONFIRMATION),
    "waiting for robots": (TRAFFIC,),
    "held up": ("held_up",),
    "waiting": ("waiting",),
    "charging": ("charging",),
    "paused": ("paused",),
    "idle": ("idle",),
    "starting": (STARTING,),
    "out of service": (OUT_OF_SERVICE,),
}

_IF_ANY = ("held up", "waiting", "paused", "starting")
_LATE_CAUSES = {
    "queue": "a queue",
    "held_up": "something in the way",
    CONFIRMATION: "a slow confirmation",
    "waiting": "a window or a signal",
    "charging": "charging",
    "paused": "a pause",
    "down": "the coordinator being down",
    TRAFFIC: "other robots",
    OUT_OF_SERVICE: "a breakdown",
    "moved": "a move",
    "other": "no wait, but more work than there was time for",
}
_MAX_ROWS, _MAX_SPOTS = 8, 4


def fleet_lines(shift: FleetShift) -> list[str]:
    if shift.period is None:
        return ["The journal is empty."]
    head = [period_line(shift), asked_line(shift), outcomes_line(shift), promises_line(shift)]
    return joined(
        [*filter(None, head), *_summary(shift), *caveats(shift)],
        _robot_table(shift),
        _listed("Refused:", refusal_lines(shift)),
        _listed("Loads left on a robot that could not go on:", stranded_lines(shift)),
        _listed("Out of service, the worst first:", breakdown_lines(shift)),
        _listed("Restarts:", _restart_lines(shift)),
        _listed("Moved to another robot:", _move_lines(shift)),
        order_table(shift, has_robots=True),
        breach_lines(shift),
    )


def asked_line(shift: FleetShift) -> str:
    asked, refused = len(shift.orders), shift.counts[Outcome.REFUSED]
    moved = sum(bool(each.moves) for each in shift.orders)
    text = f"Orders: {asked} asked, {asked - refused} accepted, {refused} refused"
    return text + f". {moved} moved to another robot" * bool(moved)


def outcomes_line(shift: FleetShift) -> str:
    return orders_line(shift) + f", of which {shift.overdue} overdue" * bool(shift.overdue)


def promises_line(shift: FleetShift) -> str:
    if (found := shift.promises) is None:
        return ""
    median, high, worst = (_slip(found[each]) for each in ("median", "p95", "worst"))
    kept = f"Promised times kept: {found['kept']} of {found['made']}, to within {duration(GRACE)}"
    return f"{kept}. The median order was {median}, the 95th percentile {high}, the worst {worst}"


def refusal_lines(shift: FleetShift) -> list[str]:
    return [f"{n} like this: {why}" if n > 1 else f"once: {why}" for why, n in shift.refusals]


def stranded_lines(shift: FleetShift) -> list[str]:
    """Those that are still there come first."""
    return [
        f"{time_words(result.at, shift)}  {shortened(order.task, MAX_NAME)} on "
        f"{quoted(result.robot)}{_where(position, shift)}, "
        f"{f'since ended {order.outcome.label}' if order.done else 'still there'}: "
        f"{result.text('reason')}"
        for order, result, position in sorted(shift.stranded, key=lambda e: bool(e.order.done))
    ]


def worst_breakdowns(shift: FleetShift) -> list[Breakdown]:
    """Those that go on first, and then the longest."""
    return sorted(shift.breakdowns, key=lambda each: (each.is_over, -each.seconds))


def breakdown_lines(shift: FleetShift) -> list[str]:
    return [
        f"{time_words(each.at, shift)}  {quoted(each.robot)}{_where(each.position, shift)}, for "
        f"{duration(each.seconds)}{' and not back' * (not each.is_over)}: {each.reason}"
        for each in worst_breakdowns(shift)
    ]


def wait_lines(shift: FleetShift) -> list[str]:
    worst = shift.spots[:_MAX_SPOTS]
    return [f"{duration(seconds)} {place_words(x, y, near)}" for x, y, seconds, near in worst]


def _slip(seconds: float) -> str:
    side = "behind" if seconds > 0 else "ahead"
    return f"{duration(abs(seconds))} {side}" if abs(seconds) >= 0.05 else "on the dot"


def _where(position: tuple[float, float] | None, shift: FleetShift) -> str:
    return f" {place_words(*position, shift.near(position))}" if position else ""


def _summary(shift: FleetShift) -> Iterator[str]:
    if late := shift.late_by_cause:
        counts = (f"{count} to {_LATE_CAUSES[cause]}" for cause, count in late.items())
        yield f"Late, by what each lost most to: {', '.join(counts)}"
    if shift.spots:
        places = ", ".join(wait_lines(shift))
        yield f"Robots waited on their way for {duration(shift.lost)}, of which {places}"
    if not shift.logs:
        yield "The journal has nothing yet on where the robots drove, or what they did"


def _robot_table(shift: FleetShift) -> Iterator[str]:
    def total(seconds: dict[str, float], label: str) -> float:
        return sum(seconds[each] for each in TIME_COLUMNS[label])

    labels = [each for each in TIME_COLUMNS if each not in _IF_ANY or total(shift.seconds, each)]
    has_battery = shift.least_charge is not None
    rows = [["robot", "orders", "on time", "distance", *labels, *["least charge"] * has_battery]]
    for name, each in shift.robots.items():
        spent = (total(each.seconds, label) for label in labels)
        charge = "-" if each.least_charge is None else f"{each.least_charge:.0%}"
        counts = [name, str(each.orders), str(each.on_time), distance_words(each.distance)]
        rows.append(counts + [duration(e) if e else "-" for e in spent] + [charge] * has_battery)
    yield from table(rows) if shift.robots else ()


def distance_words(metres: float) -> str:
    return f"{metres:.0f} m" if metres < 999.5 else f"{metres / 1000:.1f} km"


def _restart_lines(shift: FleetShift) -> list[str]:
    return [
        f"{time_words(each.at, shift)}  "
        + (quoted(each.robot) if each.robot else "the coordinator")
        + f", after {duration(time_down(each))} with no record" * bool(time_down(each))
        for each in shift.reboots
    ]


def _move_lines(shift: FleetShift) -> list[str]:
    return [
        f"{time_words(move.at, shift)}  {shortened(order.task, MAX_NAME)} from "
        f"{quoted(move.source)} to {quoted(move.target)}: {move.reason}"
        for order, move in shift.moves
    ]


def _listed(title: str, lines: Sequence[str]) -> Iterator[str]:
    if lines:
        yield title
    yield from (f"  {shortened(each, MAX_REASON)}" for each in lines[:_MAX_ROWS])
    if (more := len(lines) - _MAX_ROWS) > 0:
        yield f"  and {more} more, which --json lists"
