"""Rules bind after a cancel, after a fault, and after they have been broken."""

from concurrent.futures import Future

import numpy as np
import pytest
from rig import Rig

from stl_mpc_ros import Controller
from stl_mpc_ros.mission.parsing.orders import read_order
from stl_mpc_ros.robot.solver.service import Reply, Service
from stl_mpc_ros.world.frames import Pose

STAIRS = {"stairs": {"x": [4, 6], "y": [-0.5, 2.5]}}
TASKS = {"rule": {"formula": "G !stairs"}, "go": {"event": "start", "formula": "F[0,25] A"}}
WET = {"wet": {"x": [3, 9], "y": [2, 8]}, "bay": {"center": [11, 5], "radius": 0.4}}
SLOW = {"max_acceleration": 0.5, "max_speed": 0.6, "radius": 0.25}


class MortalSolver:
    def __init__(self):
        self.service, self.dies = Service(), False

    def submit(self, requests):
        if not self.dies:
            return self.service.submit(requests)
        self.service, self.dies, reply = Service(), False, Future()
        reply.set_result(Reply(error="the solver has died", lost=True))
        return reply


def depth(rig, region, since=0):
    path = np.array([truth.state[::2] for _, truth in rig.seen[since:]])
    return -rig.pilot.mission.regions[region].distance(path).min()


def trip(rig, name="go"):
    rig.results.clear()
    rig.until(lambda: any(each.task == name for each in rig.results))
    return next(each for each in rig.results if each.task == name)


def interrupt(rig, solver, how):
    if how == "cancel":
        rig.stack.cancel()
    elif how == "jump":
        rig.origin = Pose(2j)
        rig.run(1).origin = Pose()
    elif how == "clock":
        rig.stack.on_clock_jump(100.0)
    else:
        solver.dies = True
    rig.run(5)


@pytest.mark.parametrize("how", ["cancel", "jump", "clock", "solver"])
def test_a_standing_rule_is_silent_and_yet_binds_the_next_task(mission, how):
    solver = MortalSolver()
    rig = Rig(mission(regions=STAIRS, tasks=TASKS), submit=solver.submit).start(0.6)
    for _ in range(2):
        interrupt(rig, solver, how)
        assert {each.task: each.verdict for each in rig.results}["go"] == "undecided"
        assert rig.outputs[-1].twist is None
        rig.start(0.6)
    assert trip(rig).verdict == "satisfied"
    assert depth(rig, "stairs") < 0
    assert rig.run(25).outputs[-1].twist is None


def test_it_binds_a_task_that_is_sent_and_counts_in_its_admission(mission):
    site = mission(regions=STAIRS, tasks=TASKS)
    rig = Rig(site).run(1)
    rig.stack.cancel()
    rig.run(2).stack.offer(read_order("tasks: {in: {formula: 'F[0,30] stairs'}}", site), rig.time)
    (answer,) = rig.run(2).admissions
    assert (answer.accepted, "stairs" in answer.reason) == (False, True)
    rig.stack.offer(read_order("tasks: {sent: {formula: 'F[0,30] A'}}", site), rig.time)
    assert trip(rig, "sent").verdict == "satisfied"
    assert depth(rig, "stairs") < 0


@pytest.mark.parametrize("is_dormant", [False, True])
def test_cancelling_it_by_name_lifts_it_for_good(mission, is_dormant):
    solver = MortalSolver()
    rig = Rig(mission(regions=STAIRS, tasks=TASKS), submit=solver.submit).run(1)
    if is_dormant:
        rig.stack.cancel()
    rig.run(1).pilot.cancel_task("rule")
    interrupt(rig.start(0.6), solver, "solver")
    assert trip(rig.start()).verdict == "satisfied"
    assert depth(rig, "stairs") > 0.5


def test_a_new_mission_lifts_it(mission):
    rig = Rig(mission(regions=STAIRS, tasks=TASKS)).run(1)
    rig.stack.cancel()
    rig.stack.load(mission("F[0,25] A", regions=STAIRS))
    assert trip(rig.start()).verdict == "satisfied"
    assert depth(rig, "stairs") > 0.5


@pytest.mark.parametrize(
    ("rule", "stands"),
    [
        ({"formula": "G !stairs & G speed <= 1"}, True),
        ({"formula": "G[0,60] !stairs"}, False),
        ({"formula": "G !stairs & G F[0,60] C"}, False),
        ({"formula": "G !stairs", "event": "careful"}, False),
    ],
    ids=str,
)
def test_only_rules_for_all_time_that_start_with_the_node_stand(mission, rule, stands):
    controller = Controller(mission(regions=STAIRS, tasks=TASKS | {"rule": rule}))
    if "event" in rule:
        controller.trigger(rule["event"])
    controller.step([1, 0, 1, 0])
    controller.cancel()
    assert not controller.step([1, 0, 1, 0]).active
    controller.trigger("start")
    assert ("rule" in controller.step([1, 0, 1, 0]).active) == stands


@pytest.mark.parametrize("drive", ["holonomic", "differential"])
@pytest.mark.parametrize("priority", [0, 5])
def test_a_robot_that_starts_in_a_zone_leaves_by_the_shortest_way(mission, drive, priority):
    tasks = {
        "rule": {"formula": "G !wet", "priority": priority},
        "go": {"formula": "F[0,90] bay"},
    }
    site = mission(regions=WET, robot=SLOW | {"start": [3.02, 5]}, tasks=tasks, prefer="time")
    rig = Rig(site, drive=drive, lag=0.2)
    assert trip(rig).verdict == "satisfied"
    assert 0.019 < depth(rig, "wet") < 0.03
    assert depth(rig, "wet", since=60) < 0
    assert (rig.results[0].task, rig.results[0].verdict) == ("rule", "violated")


@pytest.mark.parametrize("formula", ["G !wet", "G[0,80] !wet"])
def test_so_does_one_that_a_correction_puts_there(mission, formula):
    tasks = {"go": {"event": "start", "formula": f"F[0,80] bay & {formula}"}}
    robot = SLOW | {"start": [1, 5]}
    rig = Rig(mission(regions=WET, robot=robot, tasks=tasks, prefer="time", frame="map"))
    rig.world = Pose()
    rig.start().until(lambda: depth(rig, "wet", -1) > -0.6 and rig.speed > 0.3)
    x, y = rig.position.real, rig.position.imag
    slip = complex(np.clip(x, 3.05, 8.95), np.clip(y, 2.05, 7.95)) - rig.position
    rig.base.push(slip)
    rig.origin = Pose(-slip)  # the wheels do not notice
    rig.localise()
    rig.until(lambda: abs(rig.position - (11 + 5j)) < 0.4, 80)
    assert 0.02 < depth(rig, "wet") < 0.1
    rig.stack.cancel()
    # It may be out again before the next sample.
    assert rig.run(1).results[-1].verdict in ("violated", "undecided")
