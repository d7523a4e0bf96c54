"""The report as text: a summary, and then the orders that need a look."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from stl_mpc_ros.errors import plain, quoted
from stl_mpc_ros.report.shift.figures import Shift
from stl_mpc_ros.report.shift.orders import Order, Outcome
from stl_mpc_ros.report.shift.reader import Entry, Moment
from stl_mpc_ros.report.shift.wording import ACTIVITY_LABELS, date_and_time, duration

_FEW = 20  # orders, which are all listed
_MAX_ROWS = {Outcome.LATE: 15}  # else _MAX_OTHER_ROWS, for each outcome
_MAX_OTHER_ROWS = 8
_MAX_SPOTS = 3
MAX_NAME, MAX_REASON = 40, 300


def report_lines(shift: Shift) -> list[str]:
    if shift.period is None:
        return ["The journal is empty."]
    head = [period_line(shift), orders_line(shift), *_summary(shift), *caveats(shift)]
    return joined(head, order_table(shift), breach_lines(shift))


def joined(*sections: Iterable[str]) -> list[str]:
    """With an empty line between two."""
    lines: list[str] = []
    for section in sections:
        lines += [*[""] * bool(rows := list(section)), *rows]
    return [plain(line) for line in lines[1:]]


def table(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def place_words(x: float, y: float, near: str | None) -> str:
    return f"{f'near {quoted(near)}' if near else 'at'} ({x:.1f}, {y:.1f})"


def period_line(shift: Shift) -> str:
    if shift.period is None:
        return "The journal is empty"
    begin, end = (date_and_time(each, shift.zone)[:-3] for each in shift.period)
    end = end.removeprefix(begin[:11])
    zone = shift.zone or "local time"
    return f"{begin} to {end} ({zone}), {duration(shift.history.seconds)}"


def orders_line(shift: Shift) -> str:
    others = [each for each in Outcome if each is not Outcome.ON_TIME and shift.counts[each]]
    listed = ", ".join(f"{shift.counts[each]} {each.label}" for each in others)
    head = "No order has ended"
    if shift.on_time is not None:
        share = min(shift.on_time, 0.999) if shift.on_time < 1 else 1  # never rounded up to all
        head = f"On time: {shift.counts[Outcome.ON_TIME]} of {shift.ended}"
        head += f" ({round(100 * share, 1):g}%)"
    return f"{head}. {listed}".removesuffix(". ")


def outcome_words(order: Order) -> str:
    return f"{duration(order.late)} late" if order.late else order.outcome.label


def _summary(shift: Shift) -> Iterator[str]:
    spent = [
        f"{label} {duration(shift.seconds[name])}"
        for name, label in ACTIVITY_LABELS.items()
        if shift.seconds[name] or name in ("driving", "waiting", "charging")
    ]
    yield f"Time: {', '.join(spent)}"
    if shift.spots:
        places = [
            f"{duration(seconds)} {place_words(x, y, near)}"
            for x, y, seconds, near in shift.spots[:_MAX_SPOTS]
        ]
        yield f"Time lost: {duration(shift.lost)}, of which {', '.join(places)}"
    if shift.least_charge is not None:
        reserve = shift.history.site.reserve
        yield f"Least charge: {shift.least_charge:.0%}" + (
            f" (the reserve is {reserve:.0%})" if reserve else ""
        )
    if shift.most_load:
        yield f"Most load: {shift.most_load:g}"
    if shift.restarts:
        yield f"Restarts: {shift.restarts}"


def caveats(shift: Shift) -> Iterator[str]:
    if shift.clock_jumps:
        yield f"Jumps of the clock: {shift.clock_jumps}. Durations leave them out"
    if shift.history.is_pruned:
        yield "The journal has dropped its oldest rows, so orders or times may begin later"


def order_table(shift: Shift, has_robots: bool = False) -> Iterator[str]:
    shown = _shown(shift.orders)
    if shown:
        rows = [
            ("order", *["robot"] * has_robots, "asked", "promised", "deadline", "done", "outcome")
        ]
        for order in shown:
            moments = order.asked, order.promised, order.deadline, order.done
            asked, promised, deadline, done = (time_words(each, shift) for each in moments)
            names = shortened(order.name, MAX_NAME), *[order.robot or "-"] * has_robots
            rows.append((*names, asked, promised, deadline, done, outcome_words(order)))
        for row, reason in zip(table(rows), ["", *(each.reason for each in shown)], strict=True):
            yield row
            if reason:
                yield f"    {shortened(reason, MAX_REASON)}"
    if hidden := shift.counts - Counter(each.outcome for each in shown):
        listed = ", ".join(f"{hidden[each]} {each.label}" for each in Outcome if hidden[each])
        yield f"Not listed: {listed}. --out and --json have every order"


def _shown(orders: Sequence[Order]) -> list[Order]:
    """Of many, the latest by their lateness, and the last of each other kind of trouble."""
    if len(orders) <= _FEW:
        return list(orders)
    chosen: set[Order] = set()
    for outcome in set(Outcome) - {Outcome.ON_TIME}:
        alike = sorted((e for e in orders if e.outcome is outcome), key=lambda each: each.late)
        chosen.update(alike[-_MAX_ROWS.get(outcome, _MAX_OTHER_ROWS) :])
    return [each for each in orders if each in chosen]


def breach_lines(shift: Shift) -> Iterator[str]:
    if shift.breaches:
        yield "Rules and patrols that were broken or undecided:"
    yield from (f"  {_breach(each, shift)}" for each in shift.breaches[-_MAX_OTHER_ROWS:])
    if (more := len(shift.breaches) - _MAX_OTHER_ROWS) > 0:
        yield f"  and {more} before those, which --json lists"


def _breach(entry: Entry, shift: Shift) -> str:
    task, reason = shortened(entry.task, MAX_NAME), shortened(entry.text("reason"), MAX_REASON)
    task += f" on {quoted(entry.robot)}" * bool(entry.robot)
    return f"{time_words(entry.at, shift)}  {task}: {entry.text('verdict')}; {reason}".removesuffix(
        "; "
    )


def time_words(moment: Moment | None, shift: Shift) -> str:
    """With its date, unless the whole journal is of that day."""
    if moment is None:
        return "-"
    text = date_and_time(moment.clock, shift.zone)
    days = {date_and_time(each, shift.zone)[:11] for each in shift.period or ()}
    return text[11:] if days == {text[:11]} else text


def shortened(text: str, most: int) -> str:
    text = plain(text)
    return text if len(text) <= most else f"{text[: most - 3]}..."
