"""Reads back a mission's actions, its load, its battery and its clock, in plain English."""

from __future__ import annotations

import math
from collections.abc import Iterator

from stl_mpc_ros.mission.model import Action, Mission
from stl_mpc_ros.model.battery import Battery


def logistics(mission: Mission) -> Iterator[str]:
    if mission.actions:
        yield "At a stop with an action, the robot stands, asks, and goes on once it is confirmed."
    yield from map(_action, mission.actions.values())
    if mission.robot.capacity < math.inf:
        yield f"The load on board stays between 0 and the capacity of {mission.robot.capacity:g}."
    if mission.robot.battery is not None:
        yield from battery_lines(mission.robot.battery)
    if mission.timezone is not None:
        yield f"Times of day are those of {mission.timezone}."
    elif any(task.at for task in mission.tasks):
        yield "Times of day are in the machine's time zone, as the mission has no 'timezone'."
    if mission.delay_budget:
        yield (
            "An order is accepted only if it leaves at least "
            f"{100 * mission.delay_budget:g}% of the travel time in hand, for delays."
        )


def _duration(seconds: float) -> str:
    for unit, length in (("h", 3600), ("min", 60)):
        if seconds >= length and seconds % (length / 2) == 0:
            return f"{seconds / length:g} {unit}"
    return f"{seconds:g} s"


def _action(action: Action) -> str:
    load = f" and {'loads' if action.load > 0 else 'unloads'} {abs(action.load):g}"
    text = f"Action '{action.name}' is expected to take {_duration(action.duration)}"
    text += f"{load if action.load else ''}. It is confirmed "
    text += f"by the service '{action.service}'" if action.service else "on the topic 'action_done'"
    if action.timeout == math.inf:
        return f"{text}, however long that takes."
    then = "the task goes on without it" if action.skips else "the task fails"
    return f"{text}; after {_duration(action.timeout)} with no answer, {then}."


def battery_lines(battery: Battery) -> Iterator[str]:
    lasts = [f"{battery.range:g} m"] if battery.range < math.inf else []
    lasts += [f"{_duration(battery.idle_time)} at rest"] if battery.idle_time < math.inf else []
    yield (
        f"The battery's charge is the signal '{battery.signal}', and {battery.full:g} is full. "
        f"That lasts for {' or '.join(lasts)}, and takes {_duration(battery.charge_time)} "
        f"to fill in {' or '.join(battery.chargers)}."
    )
    if battery.charging is not None:
        yield f"The signal '{battery.charging}' says whether it is charging."
    reserve, top_up, target = (
        f"{100 * each:.3g}%" for each in (battery.reserve, battery.top_up, battery.target)
    )
    yield (
        f"Charging is planned so that the charge stays above the reserve of {reserve}. "
        f"Below {top_up}, spare time is spent in a charger, up to {target}."
    )
