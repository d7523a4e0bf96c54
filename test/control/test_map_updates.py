import gc
import weakref

import numpy as np

from stl_mpc_ros import Controller
from stl_mpc_ros.world.occupancy import OccupancyMap


def test_old_maps_are_let_go_without_waiting_for_the_collector(mission):
    controller = Controller(mission("G F[0,40] A & G F[0,40] B", frame="map"))
    controller.trigger("start")
    state, given = np.array([1.0, 0, 1, 0]), []
    gc.disable()
    try:
        for count in range(12):
            blocked = np.zeros((100, 100), dtype=bool)
            blocked[50, 30 : 32 + count] = True
            controller.set_map(OccupancyMap(blocked, 0.1, (0.0, 0.0, 0.0)))
            given.append(weakref.ref(controller.mission.map))
            for _ in range(4):
                state = controller.step(state).states[1]
        assert sum(each() is not None for each in given) <= 3
    finally:
        gc.enable()
