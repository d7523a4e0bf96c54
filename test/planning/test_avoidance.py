"""The robot keeps its deadlines among things that it was not told of, or says that it cannot."""

import numpy as np
import pytest
from scenes import driven, wall, world
from support import box

from stl_mpc_ros.control.messages import Sighting
from stl_mpc_ros.control.piloted_controller import PilotedController

ROBOT = {"radius": 0.2, "start": [1, 5], "max_speed": 1.0, "max_acceleration": 1.0}
HALL = {"x": [0, 10], "y": [0, 10]}


@pytest.fixture
def errand(mission):
    def load(formula, **changes):
        regions = {"far": box(9, 5), "hall": HALL}
        return mission(formula, robot=ROBOT, regions=regions, **{"prefer": "time"} | changes)

    return load


def fence(*doors):
    """Across the hall at x = 5, between doors that are given by their ends."""
    ends = [-1, *(end for door in doors for end in door), 11]
    return [wall((5, 5.1), span) for span in zip(ends[::2], ends[1::2], strict=True)]


def obstacle_points(y0, y1):
    return 5 + 1j * np.arange(y0, y1, 0.05)


@pytest.mark.parametrize("prefer", ["time", "robustness"])
def test_a_wall_that_was_not_known_is_passed_by_its_door(errand, prefer):
    mission = errand("F[0,25] far & G[0,25] hall", prefer=prefer)
    run, assessment, _ = driven(mission, world(*fence((8, 9))))
    assert assessment.verdict == "satisfied"
    assert not run.warnings


def test_the_robot_waits_for_someone_in_the_only_door(errand):
    scene = world(*fence((4.5, 5.5)), ann=[(0, 5 + 5j), (8, 5 + 5j), (10, 6.5 + 5j), (13, 7 + 8j)])
    run, assessment, _ = driven(errand("F[0,30] far & G[0,30] hall"), scene)
    assert assessment.verdict == "satisfied"
    assert any("the way is blocked" in text for text in run.diagnostics)


def commands_among(mission, seen, steps):
    controller, state = PilotedController(mission), mission.start_state()
    controller.trigger("start")
    for _ in range(steps):
        controller.see(Sighting(seen))
        command = controller.step(state)
        state = command.states[1]
        yield command


def test_a_goal_that_is_cut_off_is_blocked_at_once_and_given_up_when_no_time_is_left(errand):
    commands = list(
        commands_among(errand("F[0,30] far & G[0,30] hall"), obstacle_points(-1, 11), 58)
    )
    assert commands[0].blocked and not commands[0].given_up
    lost_at = 0.5 * next(step for step, each in enumerate(commands) if each.given_up)
    assert 20 <= lost_at <= 25  # the drive takes 8 s
    assert not commands[-1].blocked


def test_a_detour_that_is_too_long_is_told_at_once(errand):
    mission = errand("F[0,11] far")
    assert not next(commands_among(mission, obstacle_points(4.5, 5.5), 1)).given_up
    assert next(commands_among(mission, obstacle_points(-5, 15), 1)).given_up


def test_a_known_door_that_is_narrower_than_was_told_is_left_for_another(mission):
    known = {"low": {"x": [5, 5.1], "y": [-1, 4.74]}, "high": {"x": [5, 5.1], "y": [5.26, 8]}}
    regions = known | {"far": box(9, 5)}
    trip = mission("F[0,40] far", robot=ROBOT, regions=regions, obstacles=[*known], prefer="time")
    scene = world(wall((5, 5.1), (-1, 4.8)), wall((5, 5.1), (5.2, 8)))
    assert driven(trip, scene)[1].verdict == "satisfied"
