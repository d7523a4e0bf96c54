"""The robot gets out of people's way, on any base, within its limits and its rules."""

import pickle

import numpy as np
import pytest
from scenes import driven, wall, world
from support import box

from stl_mpc_ros.control.messages import Sighting
from stl_mpc_ros.model.robot import RobotModel
from stl_mpc_ros.robot.driving.base_model import Rollout, Steering
from stl_mpc_ros.robot.driving.drives import DriveSettings, Twist, drive_for
from stl_mpc_ros.robot.solver import requests
from stl_mpc_ros.robot.solver.service import Service
from stl_mpc_ros.robot.stack import Stack
from stl_mpc_ros.sim.base import Base, BaseSettings
from stl_mpc_ros.sim.rehearsal import USUAL_BASES
from stl_mpc_ros.sim.scene.contact import assess_in
from stl_mpc_ros.world.frames import Pose

ROBOT = {"radius": 0.2, "start": [1, 5], "max_speed": 1.0, "max_acceleration": 1.0}
REGIONS = {"far": box(9, 5), "here": box(1, 5), "hall": {"x": [0, 10], "y": [0, 10]}}
HEAD_ON = [(0, 11 + 4.75j), (10, 0 + 4.75j)]
on_each_drive = pytest.mark.parametrize("drive", ["differential", "holonomic"])


@pytest.fixture
def errand(mission):
    def load(formula, **changes):
        return mission(formula, robot=ROBOT, regions=REGIONS, **{"prefer": "time"} | changes)

    return load


@on_each_drive
@pytest.mark.parametrize(
    "walk",
    [[(0, 5 - 0.5j), (10, 5 + 9.5j)], [(0, 11 + 5j), (10, 0 + 5j)], [(0, -3 + 5j), (10, 13 + 5j)]],
    ids=["across", "head on", "from behind"],
)
def test_someone_whom_a_blind_robot_would_hit_is_avoided(errand, walk, drive):
    mission, scene = errand("F[0,20] far"), world(ann=walk)
    blind = USUAL_BASES[0].run(mission)
    assert assess_in(scene, mission, blind.trace, blind.activations, range(40)).contacts
    run, assessment, _ = driven(mission, scene, drive)
    assert assessment.verdict == "satisfied"
    assert assessment.clearance.distance > 0.1
    assert np.abs(run.inputs).max() < 1.02 and np.abs(run.trace.states[:, 1::2]).max() < 1.001


@pytest.mark.parametrize("appears", [3.1, 3.6, 4.1, 4.6])
def test_it_reacts_between_two_steps_of_a_slow_controller(errand, appears):
    ahead = 1 + 0.9 * appears + 3.6 + 5j
    scene = world(ann=[(appears, ahead), (appears + 5, ahead - 6)])
    assert driven(errand("F[0,30] far", dt=2), scene)[1].clearance.distance > 0.05


def test_a_holonomic_base_with_a_narrow_view_evades_where_it_looks(errand):
    _, assessment, truths = driven(
        errand("F[0,25] far"), world(ann=HEAD_ON), "holonomic", scan_angle=2.0
    )
    assert assessment.verdict == "satisfied"
    moving = [each.velocity / each.pose.heading for each in truths if abs(each.velocity) > 0.2]
    assert np.abs(np.angle(moving)).max() < 1.0


@on_each_drive
@pytest.mark.parametrize("prefer", ["time", "robustness"])
def test_a_rule_is_kept_while_the_robot_evades(errand, drive, prefer):
    scene = world(ann=HEAD_ON)
    assert driven(errand("F[0,20] far"), scene, drive)[0].trace.states[:, 2].max() > 5.35
    mission = errand("F[0,20] far & G[0,20] (y <= 5.3 & speed <= 0.7)", prefer=prefer)
    assert driven(mission, scene, drive)[1].verdict == "satisfied"


@on_each_drive
def test_it_swerves_away_from_a_wall_that_only_its_laser_knows(errand, drive):
    scene = world(wall((0, 10), (5.35, 5.45)), ann=HEAD_ON)
    run, assessment, _ = driven(errand("F[0,20] far"), scene, drive)
    assert assessment.verdict == "satisfied"
    assert run.trace.states[:, 2].min() < 4.3


def test_a_waiting_robot_ignores_a_passer_by_and_steps_aside_for_someone_who_would_hit_it(errand):
    scene = world(ann=[(0, -4 + 6.5j), (8, 6 + 6.5j)], bob=[(8, 7 + 5j), (18, -3 + 5j)])
    run, assessment, _ = driven(errand("G[0,18] hall & F[17,18] here"), scene)
    assert np.abs(run.trace.states[:16, ::2] - [1, 5]).max() < 0.02
    assert assessment.clearance.distance > 0.1


def test_a_paused_robot_stands_for_whoever_comes(errand, monkeypatch):
    sample = Stack.sample

    def paused_from_two_seconds(stack, now):
        stack.pilot.set_paused(now > 2)
        sample(stack, now)

    monkeypatch.setattr(Stack, "sample", paused_from_two_seconds)
    scene = world(ann=[(3, 9 + 5j), (10, 3.3 + 5j)])
    run = driven(errand("F[0,12] far"), scene)[0]
    assert np.ptp(run.trace.states[8:, ::2], axis=0).max() < 0.005


def test_the_rules_come_with_a_plan_only_while_tracking_and_can_cross_processes(errand):
    service, mission = Service(), errand("F[0,20] far & G[0,20] y <= 5.3")
    service.answer([requests.Load(mission), requests.Trigger("start")])
    replies = [
        service.answer(
            [
                requests.SetSighting(Sighting(np.zeros(0, complex), is_tracking)),
                requests.Observe([1, 0, 5, 0], [0, 0], 0.0),
            ]
        )
        for is_tracking in (False, True)
    ]
    assert replies[0].constraints is None
    (rule,) = pickle.loads(pickle.dumps(replies[1])).constraints
    assert rule.condition.margin(np.array([[1, 0, 5.5, 0.0]])) == pytest.approx(-0.2)


@on_each_drive
@pytest.mark.parametrize("seed", range(5))
def test_the_model_foresees_where_the_base_goes(drive, seed):
    random = np.random.default_rng(seed)
    settings = DriveSettings(drive, 2.0)
    driver = drive_for(RobotModel(1.0, 1.0), settings)
    base = Base(BaseSettings(drive, max_angular_speed=2.0, lag=0.2), Pose(0j, seed), 0.0)
    model = Steering(1.0, 1.0, 2.0, 5.0, 0.2, driver.front, driver.can_reverse)
    rollout, last = Rollout(model, base.truth, Twist(), 1), Twist()
    for wanted in np.repeat(0.9 * np.exp(1j * random.uniform(-3, 3, 2)), 8):
        rollout.advance(np.array([wanted]), np.ones(1), 0.2)
        velocity, turn_rate = (each.item() for each in rollout.commands)
        for share in (0.125, 0.375, 0.625, 0.875):
            twist = Twist(
                last.velocity + share * (velocity - last.velocity),
                last.turn_rate + share * (turn_rate - last.turn_rate),
            )
            base.command(driver.approach(twist, base.truth.pose, 0.05, 0.2))
            base.advance_to(base.truth.time + 0.05)
        last = Twist(velocity, turn_rate)
        assert abs(rollout.positions[0] - base.truth.pose.position) < 0.05 * base.truth.time


@on_each_drive
@pytest.mark.parametrize("seed", range(6))
def test_nobody_drives_it_over_a_thin_line_that_it_must_not_cross(mission, drive, seed):
    random = np.random.default_rng(seed)
    regions = REGIONS | {"line": {"x": [-20, 30], "y": [5.2, 5.22]}}
    robot = ROBOT | {"max_speed": 1.5, "max_acceleration": 2.0}
    dt = (0.5, 1.0, 2.0)[seed % 3]
    trip = mission(
        "F[0,24] far & G[0,24] !line", robot=robot, regions=regions, dt=dt, prefer="time"
    )
    walks = {}
    for name in "abcdef":
        time, place = random.uniform(2, 8), complex(random.uniform(2, 8), random.uniform(4.2, 5.2))
        way = 6 * np.exp(1j * random.uniform(1.5, 3.3))
        walks[name] = [(time - 5, place - way), (time + 5, place + way)]
    trace = driven(trip, world(**walks), drive)[0].trace
    assert max(trace.states[:, 2].max(), trace.between[..., 2].max()) < 5.2
