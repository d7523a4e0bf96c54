"""Reads `robot.battery`, and checks that its levels agree."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence

from stl_mpc_ros.errors import quoted, suggestion
from stl_mpc_ros.mission.model import Signal
from stl_mpc_ros.mission.parsing.fields import Field
from stl_mpc_ros.model.battery import Battery

_REQUIRED = ("signal", "charge_time", "chargers")
_OPTIONAL = ("range", "idle_time", "reserve", "top_up", "target", "full", "charging")
_LEAST_STEP = 0.05  # between two levels, or the robot would go to and fro


def read_battery(field: Field, regions: Collection[str], signals: Sequence[Signal]) -> Battery:
    fields, by_name = field.record(_REQUIRED, _OPTIONAL), {each.name: each for each in signals}
    if not fields.keys() & {"range", "idle_time"}:
        raise field.error(
            "say what a full battery lasts for: a 'range' in m, an 'idle_time' or both"
        )
    if not (chargers := fields["chargers"].one_or_more()):
        raise fields["chargers"].error("name at least one region")
    full = fields["full"].number(at_least=1e-3) if "full" in fields else Battery.full

    def level(key: str, default: float) -> float:
        if key in fields and fields[key].number(at_least=0.0) > full:
            raise fields[key].error(
                f"this is more than a full battery's {full:g}; if the signal is in percent, "
                "add 'full: 100'"
            )
        if key in fields and 0 < fields[key].number() < 1 < full / 10:
            return fields[key].number()  # a share: nobody means less than one in a hundred
        return fields[key].number() / full if key in fields else default

    reserve, target = level("reserve", Battery.reserve), level("target", Battery.target)
    top_up = level("top_up", (reserve + target) / 2)
    if min(top_up - reserve, target - top_up) < _LEAST_STEP - 1e-9:
        raise field.error(
            f"reserve ({reserve * full:g}), top_up ({top_up * full:g}) and target "
            f"({target * full:g}) must rise in that order, each by {_LEAST_STEP * full:g} or more"
        )
    signal = by_name[_known(fields["signal"], by_name, "signal")]
    if not 0 < signal.initial <= full:
        raise fields["signal"].error(
            f"give {quoted(signal.name)} an 'initial' above 0 and up to {full:g}, which is full"
        )
    return Battery(
        signal.name,
        tuple(dict.fromkeys(_known(each, regions, "region") for each in chargers)),
        fields["charge_time"].seconds(at_least=1.0),
        fields["range"].number(at_least=1.0) if "range" in fields else math.inf,
        fields["idle_time"].seconds(at_least=1.0) if "idle_time" in fields else math.inf,
        reserve,
        top_up,
        target,
        full,
        _known(fields["charging"], by_name, "signal") if "charging" in fields else None,
    )


def _known(field: Field, names: Collection[str], kind: str) -> str:
    if (name := field.text()) not in names:
        raise field.error(f"unknown {kind} {quoted(name)}; {suggestion(name, names)}")
    return name
