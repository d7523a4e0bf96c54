"""Finds a share, such as a battery's, that is a fraction in one place and in percent in another.

sensor_msgs/BatteryState's `percentage` should run to 1, but a TurtleBot3's runs to 100.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

from stl_mpc_ros.mission.model import Signal

# Other signals, such as a range, may well stay far from their thresholds.
_SHARE = re.compile(r"(percent(age)?|battery(_level)?|(\b|_)soc)(\.data)?$", re.IGNORECASE)
_MOST_FRACTION = 1.5  # a full battery can read a little over 1


def misfit(signal: Signal, thresholds: Sequence[float], highest: float) -> float | None:
    """A threshold that is not on the scale of the signal's highest value, if there is one."""
    if highest <= 0 or not _SHARE.search(f"{signal.topic}.{signal.field}"):
        return None
    if highest > _MOST_FRACTION:
        return next((each for each in thresholds if 0 < each <= 1), None)
    return next((each for each in thresholds if each > _MOST_FRACTION), None)


def scale_warning(signal: Signal, thresholds: Sequence[float], highest: float) -> str:
    """For the highest value that has arrived; empty if all thresholds fit it."""
    if (threshold := misfit(signal, thresholds, highest)) is None:
        return ""
    scale, factor = ("100", 100) if highest > _MOST_FRACTION else ("1", 0.01)
    return (
        f"the signal '{signal.name}' seems to run from 0 to {scale}, but is compared with "
        f"{threshold:g}; if so, write {threshold * factor:g}, and put its 'initial' on that scale"
    )
