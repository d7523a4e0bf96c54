"""The pilot on simulated bases with faults. test/ros covers the faults that need real messages."""

import math
from concurrent.futures import Future
from dataclasses import replace

import numpy as np
import pytest
from support import CASE_STUDY, box, judged, margins

from stl_mpc_ros import Controller, load_mission
from stl_mpc_ros.robot.driving.drives import DriveSettings, Twist
from stl_mpc_ros.robot.pilot import Pilot
from stl_mpc_ros.robot.solver.service import Service
from stl_mpc_ros.sim.base import BaseSettings, base_for
from stl_mpc_ros.sim.piloted import simulate_base

PERIOD = 0.05
PILLAR = {
    "regions": {"pillar": {"center": [4.5, 4.5], "radius": 1}},
    "obstacles": ["pillar"],
    "robot": {"radius": 0.2},
}


def run_on(mission, yaw=0.0, reverse=True, **flaws):
    plant = BaseSettings(max_angular_speed=1.5, **flaws)
    return simulate_base(
        mission, base_for(mission, plant, yaw), DriveSettings(plant.drive, 1.5, reverse)
    )


class Bench:
    """A pilot and a base, with a solver whose replies can be held back."""

    def __init__(self, mission, drive="holonomic", yaw=0.0):
        self.base = base_for(mission, BaseSettings(drive), yaw)
        self.service, self.held, self.hold = Service(), [], False
        self.results, self.errors, self.outputs, self.path, self.ticks = [], [], [], [], 0
        self.pilot = Pilot(mission, DriveSettings(drive), PERIOD, self.submit, self.on_reply)
        self.pilot.trigger("start")

    def submit(self, calls):
        self.held.append((Future(), calls))
        future = self.held[-1][0]
        self.answer()
        return future

    def answer(self):
        while self.held and not self.hold:
            future, calls = self.held.pop()
            future.set_result(self.service.answer(calls))

    def on_reply(self, reply, time):
        self.results += [(result, time) for result, _ in reply.results]
        self.errors += [reply.error] * bool(reply.error)

    def run(self, seconds):
        for _ in range(round(seconds / PERIOD)):
            self.answer()
            self.base.advance_to(self.ticks * PERIOD)
            self.pilot.sample(self.ticks * PERIOD, self.base.truth)
            self.outputs.append(self.pilot.command())
            self.base.command(self.outputs[-1] or Twist())
            self.path.append(self.base.truth)
            self.ticks += 1
        return abs(self.base.truth.velocity)


@pytest.mark.parametrize("reverse", [True, False])
@pytest.mark.parametrize("yaw", np.arange(8) * math.pi / 4 - math.pi)
def test_the_case_study_on_a_differential_base_that_lags(yaw, reverse):
    mission = load_mission(CASE_STUDY)
    assessment = judged(mission, run_on(mission, yaw, reverse, drive="differential", lag=0.2))
    assert assessment.verdict == "satisfied"
    assert min(list(margins(assessment).values())[:3]) >= 0.55


@pytest.mark.parametrize("drive", ["holonomic", "differential"])
@pytest.mark.parametrize(
    "flaw", [{"lag": 0.2}, {"dead_band": 0.05}, {"max_acceleration": 0.5}], ids=str
)
def test_a_tour_is_met_on_a_base_that_lags_sticks_or_is_weak(mission, drive, flaw):
    touring = mission("F[0,45] B & F[0,45] C & G[0,45] room", **PILLAR)
    assessment = judged(touring, run_on(touring, drive=drive, **flaw))
    assert assessment.verdict == "satisfied"
    assert assessment.clearance.distance > 0.1


def test_a_creeping_plan_is_not_stalled_by_a_dead_band(mission):
    slow = mission("F[0,60]@60 near", regions={"near": box(1.6, 1, 0.15)})
    assert judged(slow, run_on(slow, dead_band=0.05)).verdict == "satisfied"


def test_a_stuck_solve_is_ridden_out_and_deadlines_keep_to_the_clock(mission):
    bench = Bench(mission("F[0,30] B & G[0,30] room"))
    cruising = bench.run(3)
    bench.hold = True
    assert bench.run(1.2) == pytest.approx(cruising, rel=0.3)
    assert bench.run(3) == 0
    assert None not in bench.outputs
    bench.hold = False
    bench.run(25)
    ((result, time),) = bench.results
    assert (result.verdict, time) == ("satisfied", pytest.approx(30))


def test_cancel_acts_during_a_solve(mission):
    bench = Bench(mission("F[0,30] B"))
    bench.run(2.9)
    bench.hold = True
    cruising = bench.run(0.3)
    bench.pilot.cancel()
    assert bench.run(0.5) < cruising - 0.4
    bench.hold = False
    assert bench.run(4) == 0
    assert [result.verdict for result, _ in bench.results] == ["undecided"]


def test_a_solve_that_raises_brakes_and_then_recovers(mission, monkeypatch):
    bench = Bench(mission("F[0,30] B"))
    bench.run(3)
    with monkeypatch.context() as broken:
        broken.setattr("stl_mpc_ros.mpc.lp.program.Program.solve", lambda *_, **__: 1 / 0)
        assert bench.run(5) == 0
    assert "ZeroDivisionError" in bench.errors[0]
    bench.run(20)
    assert bench.results[0][0].verdict == "satisfied"


@pytest.mark.parametrize("pushed", [False, True])
def test_a_robot_that_overlaps_a_wall_backs_out_and_stays_out(mission, pushed):
    wall = {"wall": {"x": [0, 6], "y": [-2, 0.82 - pushed * 0.5]}}
    inside = mission("F[0,30] A", regions=wall, obstacles=["wall"], robot={"radius": 0.2})
    bench = Bench(inside)
    if pushed:
        bench.run(2)
        bench.base.push(1j * (0.5 - bench.base.truth.pose.position.imag))
        bench.path.clear()
    bench.run(15)
    gaps = inside.obstacles.clearance(np.array([each.state[::2] for each in bench.path]))
    out = np.argmax(gaps >= 0)
    assert gaps[0] < -0.005
    assert 0 < out * PERIOD < 1
    assert gaps[out:].min() >= 0
    assert gaps.min() > -0.03
    result = bench.results[0][0]
    assert result.margins["F[0,30] A"] > 0.4
    assert (result.verdict, result.reason) == ("violated", "the robot touched an obstacle")
    assert result.clearance == pytest.approx(gaps.min(), abs=0.002)


@pytest.mark.parametrize("drive", ["holonomic", "differential"])
def test_commands_keep_to_the_limits_and_then_fall_silent(mission, drive):
    bench = Bench(
        mission("F[0,20] B & F[0,20] C", robot={"max_speed": 1.0, "max_acceleration": 0.5}), drive
    )
    bench.run(25)
    twists = [Twist()] + [each for each in bench.outputs if each]
    velocities = np.array([[each.velocity.real, each.velocity.imag] for each in twists])
    assert 0.6 < np.abs(velocities).max() <= 1 + 1e-9
    assert np.abs(np.diff(velocities, axis=0)).max() <= 0.5 * PERIOD + 1e-9
    assert max(abs(each.turn_rate) for each in twists) <= DriveSettings.max_angular_speed
    assert velocities[:, 1].any() == (drive == "holonomic")
    assert twists[-8:] == [Twist()] * 8
    assert bench.outputs[-1] is None


def test_a_forward_only_base_never_reverses(mission):
    ahead = mission("F[0,20] A")
    base = base_for(ahead, BaseSettings("differential"), math.pi)
    speeds, command = [], base.command
    base.command = lambda twist: (speeds.append(twist.velocity.real), command(twist))
    run = simulate_base(ahead, base, DriveSettings("differential", allow_reverse=False))
    assert min(speeds) >= 0
    assert judged(ahead, run).verdict == "satisfied"


def test_a_differential_plan_keeps_its_forward_speed_within_the_limit(mission):
    diagonal = mission("F[0,12] B", robot={"max_speed": 1.0})
    controller = Controller(replace(diagonal, robot=replace(diagonal.robot, round_speed=True)))
    controller.trigger("start")
    speeds = np.hypot(*controller.step([1, 0, 1, 0]).states[:, 1::2].T)
    assert 0.8 < speeds.max() <= 1 + 1e-6
