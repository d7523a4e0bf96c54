"""Reads a mission's signals, and checks their values."""

from __future__ import annotations

import math
import re
from collections.abc import Collection

from stl_mpc_ros.errors import InputError, quoted, suggestion
from stl_mpc_ros.limits import MAX_NUMBER, MAX_SIGNALS
from stl_mpc_ros.mission.model import Mission, Signal
from stl_mpc_ros.mission.parsing.fields import Field
from stl_mpc_ros.mission.parsing.regions import named_entries

CSV_COLUMNS = ("t", "ax", "ay", "yaw")
ROS_NAME = re.compile(r"(~?/)?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)
_FIELD = re.compile(r"[A-Za-z]\w*(\[\d+\])?(\.[A-Za-z]\w*(\[\d+\])?)*", re.ASCII)


def read_signals(field: Field | None, taken: Collection[str]) -> tuple[Signal, ...]:
    entries = named_entries(field, taken, "signal")
    if field is not None and len(entries) > MAX_SIGNALS:
        raise field.error(f"past the limit of {MAX_SIGNALS} signals")
    return tuple(_signal(name, entry) for name, entry in entries.items())


def signal_value(mission: Mission, name: str, value: object) -> float:
    """A signal's value as a number, with 1 for true. Raises InputError."""
    if name not in (names := mission.signal_names):
        cause = f"unknown signal {quoted(str(name))}; {suggestion(str(name), names)}"
        raise InputError(cause, source=mission.source)
    try:
        number = math.nan if isinstance(value, str) else float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        number = math.nan
    if not abs(number) <= MAX_NUMBER:
        raise InputError(f"the signal '{name}' takes true, false or a finite number, not {value!r}")
    return number


def _signal(name: str, entry: Field) -> Signal:
    if name in CSV_COLUMNS:
        raise entry.error(f"'{name}' is a column of a trace; rename it, say to '{name}_signal'")
    fields = entry.record((), ("topic", "field", "initial", "timeout"))
    topic = fields["topic"].name() if "topic" in fields else name
    if not ROS_NAME.fullmatch(topic):
        raise fields.get("topic", entry).error(
            f"{quoted(topic)} cannot name a ROS topic; give a 'topic' of letters, digits, _ and /"
        )
    path = fields["field"].name() if "field" in fields else "data"
    if not _FIELD.fullmatch(path):
        raise fields["field"].error("expected a dotted path, such as percentage or pose.position.x")
    return Signal(
        name,
        topic,
        path,
        fields["initial"].flag_or_number() if "initial" in fields else 0.0,
        fields["timeout"].number(at_least=0.01) if "timeout" in fields else math.inf,
    )
