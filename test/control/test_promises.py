"""An order that fits is accepted, and one that was accepted is met."""

import numpy as np
import pytest
from rig import Rig
from runs import Carried, follow, results_of
from support import box

from stl_mpc_ros import Controller
from stl_mpc_ros.mission.parsing.orders import read_order

SPOTS = {
    f"p{at}": box(*xy, 0.3)
    for at, xy in enumerate(np.random.default_rng(0).uniform(1, 6, (25, 2)).tolist())
}


def test_a_queue_of_orders_with_hours_to_spare_is_accepted(mission):
    controller = Controller(mission("G room", regions=SPOTS, prefer="time"))
    state, random = (1, 0, 1, 0), np.random.default_rng(1)
    for index in range(30):
        first, second = random.choice(list(SPOTS), 2, replace=False)
        formula = f"sequence[0,8h](G[0,5] {first}, G[0,5] {second})"
        assert controller.add_task(f"order{index}", formula).accepted
        state, _ = follow(controller, 0.5, state)


def test_orders_with_time_to_spare_leave_a_patrol_its_slack(mission):
    robot = {"max_speed": 0.3, "radius": 0.2}
    regions = SPOTS | {"A": box(6, 1, 0.3), "B": box(1, 5, 0.3)}
    patrol = {"patrol": {"formula": "G F[0,60] A & G F[0,60] B"}}
    controller = Controller(mission(robot=robot, regions=regions, tasks=patrol, prefer="time"))
    state, _ = follow(controller, 1)
    for name in SPOTS:
        assert controller.add_task(name, f"F[0,30min] {name}").accepted
        state, _ = follow(controller, 0.5, state)
    visits = [each for each in controller.status().visits if each.task == "patrol"]
    assert len(visits) == 2 and all(each.due_in - each.planned_in > 1 for each in visits)
    _, commands = follow(controller, 130, state)
    assert not any(each.given_up for each in commands)
    assert {each.verdict.value for each in results_of(commands).values()} == {"satisfied"}


@pytest.mark.parametrize("yaw", [-2, 0, 2])
@pytest.mark.parametrize("spare", [0, 3])
def test_the_earliest_deadline_that_is_offered_is_kept_on_a_lagging_base(mission, yaw, spare):
    tasks = {
        "first": {"formula": "F[0,30] C"},
        "second": {"formula": "F[0,55] A"},
        "rule": {"formula": "G (slow -> speed <= 0.3)"},
    }
    regions = {"slow": {"x": [3, 5], "y": [-9, 19]}, "A": box(6, 1), "B": box(6, 4), "C": box(1, 4)}
    robot = {"max_speed": 0.5, "max_acceleration": 0.5, "radius": 0.2}
    made = mission(robot=robot, regions=regions, tasks=tasks, prefer="time")
    rig = Rig(made, yaw, drive="differential", lag=0.1).run(5)

    def answer(deadline):
        count, text = len(rig.admissions), f"tasks: {{new: {{formula: 'F[0,{deadline}] B'}}}}"
        rig.stack.offer(read_order(text, rig.pilot.mission), rig.time)
        return rig.until(lambda: len(rig.admissions) > count).admissions[-1]

    assert answer(answer(2).earliest_deadline + spare).accepted
    rig.until(lambda: len(rig.results) >= 3)
    assert [each.verdict.value for each in rig.results[:3]] == ["satisfied"] * 3


@pytest.mark.parametrize("prefer", ["time", "robustness"])
def test_a_lagging_base_keeps_a_speed_rule_under_a_tight_deadline(mission, prefer):
    regions = {"ward": {"x": [3, 8], "y": [-50, 50]}, "A": box(10, 1, 0.4)}
    tasks = {"go": {"formula": "F[0,28] A"}, "rule": {"formula": "G (ward -> speed <= 0.3)"}}
    robot = {"max_speed": 1.0, "max_acceleration": 0.5, "radius": 0.2}
    run = Carried(mission(robot=robot, regions=regions, tasks=tasks, prefer=prefer), on_base=True)
    assert run.verdicts("go") == run.verdicts("rule") == ["satisfied"]
