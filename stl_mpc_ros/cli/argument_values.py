"""Reads and checks the values of the command line's options."""

from __future__ import annotations

import argparse
import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path

from stl_mpc_ros.errors import InputError
from stl_mpc_ros.mission.times_of_day import time_of_day


def number(low: float, high: float = 1e9) -> Callable[[str], float]:
    def number_in_range(text: str) -> float:
        if not low <= float(text) <= high:
            raise argparse.ArgumentTypeError(f"must be from {low:g} to {high:g}, not {text}")
        return float(text)

    return number_in_range


def whole(low: int) -> Callable[[str], int]:
    def whole_number(text: str) -> int:
        number(low)(text)
        return int(text)

    return whole_number


def pull(text: str) -> complex:
    try:
        x, y = map(number(-10, 10), text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected X,Y, such as 0.3,0, not {text!r}") from None
    return complex(x, y)


def task_name(text: str) -> str:
    if not text.strip() or not text.isprintable() or len(text) > 200:
        raise argparse.ArgumentTypeError("expected up to 200 printable characters")
    return text.strip()


def namespace(text: str) -> str:
    if (
        not re.fullmatch(r"(/[A-Za-z_]\w*)*/?", name := "/" + text.strip("/"), re.ASCII)
        or len(name) > 200
    ):
        raise argparse.ArgumentTypeError(f"expected a ROS namespace, such as /robot1, not {text!r}")
    return name


def topic(text: str) -> str:
    if not re.fullmatch(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", text, re.ASCII) or len(text) > 200:
        raise argparse.ArgumentTypeError(f"expected a ROS topic, such as wheel/odom, not {text!r}")
    return text


def event(text: str) -> tuple[str, float]:
    name, at, seconds = text.rpartition("@")
    try:
        time = float(seconds) if at else 0.0
    except ValueError:
        time = math.nan
    if not 0 <= time <= 1e9:
        raise argparse.ArgumentTypeError(f"expected NAME@SECONDS, such as start@2.5, not {text!r}")
    return (name if at else text), time


def signal_change(text: str) -> tuple[str, float, float]:
    try:
        change, seconds = event(text)
        name, _, value = change.rpartition("=")
        level = float({"true": "1", "false": "0"}.get(value.strip().lower(), value))
    except (ValueError, argparse.ArgumentTypeError):
        name = ""
    if not name:
        raise argparse.ArgumentTypeError(
            f"expected NAME=VALUE@SECONDS, such as door_open=true@20, not {text!r}"
        )
    return name.strip(), level, seconds


def picture(endings: Sequence[str]) -> Callable[[str], Path]:
    def picture_file(text: str) -> Path:
        if Path(text).suffix.lower() not in endings:
            raise argparse.ArgumentTypeError(f"{text} must end in one of {', '.join(endings)}")
        return Path(text)

    return picture_file


def clock_time(text: str) -> int:
    try:
        return time_of_day(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(error.cause) from None
