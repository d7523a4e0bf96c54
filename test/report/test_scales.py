"""A battery's share as a fraction, and in percent as a TurtleBot3 gives it."""

import pytest

from stl_mpc_ros.report.lint.scales import scale_warning
from stl_mpc_ros.report.lint.signals import signal_warnings

BATTERY = {"topic": "battery_state", "field": "percentage"}


@pytest.mark.parametrize(
    ("keys", "threshold", "highest", "words"),
    [
        (BATTERY, 0.2, 87, "from 0 to 100, but is compared with 0.2; if so, write 20,"),
        (BATTERY, 20, 0.87, "from 0 to 1, but is compared with 20; if so, write 0.2,"),
        ({"topic": "bms/soc"}, 0.2, 87, "write 20,"),
        ({"topic": "battery"}, 20, 1, "write 0.2,"),
        (BATTERY, 20, 87, ""),
        (BATTERY, 0.2, 1.03, ""),
        (BATTERY, 20, 0, ""),
        (BATTERY, 0, 87, ""),
        (BATTERY | {"field": "current"}, 0.2, 3, ""),
        ({"topic": "sonar", "field": "range"}, 0.2, 4, ""),
    ],
)
def test_values_on_another_scale_are_reported(mission, keys, threshold, highest, words):
    (signal,) = mission("F A", signals={"s": keys}).signals
    warning = scale_warning(signal, [threshold], highest)
    assert words in warning and bool(warning) == bool(words)


@pytest.mark.parametrize(
    ("initial", "threshold", "count"), [(100, 20, 0), (1, 0.2, 0), (100, 0.2, 1), (1, 20, 1)]
)
def test_either_scale_is_right_if_the_file_keeps_to_it(mission, initial, threshold, count):
    tasks = {"charge": {"when": f"s < {threshold}", "formula": "F A"}}
    loaded = mission(tasks=tasks, signals={"s": BATTERY | {"initial": initial}})
    assert len(list(signal_warnings(loaded))) == count
