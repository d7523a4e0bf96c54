"""Times and durations as a customer reads them."""

from __future__ import annotations

from stl_mpc_ros.mission.times_of_day import local

ACTIVITY_LABELS = {
    "driving": "driving",
    "held_up": "held up",
    "action": "at actions",
    "waiting": "waiting",
    "charging": "charging",
    "paused": "paused",
    "idle": "idle",
    "down": "node down",
}


def duration(seconds: float) -> str:
    """Such as "45 s", "3 min 20 s" or "2 h 5 min"."""
    if seconds < 59.5:
        return f"{seconds:.1g} s" if seconds < 1 else f"{seconds:.0f} s"
    if seconds < 3599.5:
        (large, small), units = divmod(round(seconds), 60), ("min", "s")
    else:
        (large, small), units = divmod(round(seconds / 60), 60), ("h", "min")
    return f"{large} {units[0]}" + f" {small} {units[1]}" * bool(small)


def date_and_time(instant: float, zone: str | None) -> str:
    return local(instant, zone).strftime("%Y-%m-%d %H:%M:%S")
