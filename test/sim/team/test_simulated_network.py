import numpy as np
import pytest

from stl_mpc_ros.fleet.messages import Report, decode_report
from stl_mpc_ros.sim.team.network import Channel, Cut, NetworkSettings


def heard(settings, robot="a"):
    """The numbers of 1,000 reports, sent 10 ms apart, as they arrive; and how late each is."""
    channel, numbers, delays = Channel(settings, decode_report, np.random.default_rng(0)), [], []
    for tick in range(1200):
        if tick < 1000:
            channel.send(robot, Report(robot, "session", tick), tick / 100)
        for _, report in channel.arrived(tick / 100):
            numbers.append(report.number)
            delays.append((tick - report.number) / 100)
    return numbers, delays


def test_by_default_each_message_arrives_at_once():
    assert heard(None) == ([*range(1000)], [0.0] * 1000)


def test_messages_are_lost_late_repeated_and_reordered():
    numbers, delays = heard(NetworkSettings(loss=0.2, delay=0.05, jitter=0.1, repeats=0.1))
    assert len(set(numbers)) == pytest.approx(800, abs=40)
    assert len(numbers) - len(set(numbers)) == pytest.approx(80, abs=30)
    assert numbers != sorted(numbers)
    assert min(delays) >= 0.05
    assert np.mean(delays) == pytest.approx(0.155, abs=0.015)


def test_a_cut_holds_for_its_time_and_its_robots():
    settings = NetworkSettings(cuts=(Cut(2.0, 5.0, ["a"]),))
    assert heard(settings)[0] == [*range(200), *range(500, 1000)]
    assert heard(settings, "b")[0] == [*range(1000)]
