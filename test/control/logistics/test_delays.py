import math

import numpy as np
import pytest

from stl_mpc_ros.control.logistics.delays import Delays
from stl_mpc_ros.control.settings import Settings
from stl_mpc_ros.routing.itinerary import Itinerary, Stopover


def drive(arrives, visit):
    steps, points = np.array([0.0, arrives]), np.array([[0.0, 0], [50, 0]])
    stopovers = (Stopover("go", "a", visit, math.inf),)
    return Itinerary(1.0, steps, points, np.array([[0, arrives, 1.0]]), stopovers)


@pytest.mark.parametrize(("arrives", "visit", "lost"), [(60, 60, 10), (50, 200, 0), (60, 200, 10)])
def test_only_a_later_arrival_is_a_delay(arrives, visit, lost):
    delays = Delays(Settings())
    plans = [drive(50, 50)] * 20 + [drive(arrives, visit)] * 200
    assert sum(delays.note(each, now, now, False) for now, each in enumerate(plans)) == lost
    assert delays.share(220) == pytest.approx(1.2 * lost / 50)
