"""Lockstep repeats a run whatever holds it up, and a missing partner is named."""

import signal

import numpy as np
import pytest
from probe import Probe
from std_msgs.msg import String
from support import box

from stl_mpc_ros.ros.lockstep import protocol
from stl_mpc_ros.ros.lockstep.partner import Partner

FLAWS = {"drive": "differential", "lag": 0.2, "snr_db": 50, "drift": 0.01, "laser": True}


@pytest.fixture
def errand(mission_file):
    regions = {"pillar": {"center": [3, 1], "radius": 0.4}, "goal": box(5, 1)}
    changes = {"robot": {"radius": 0.2}, "obstacles": ["pillar"], "frame": "map"}
    return mission_file("F[0,10] goal", regions=regions, **changes)


def planner(probe, mission, **parameters):
    return probe.start("stl_mpc_node", mission=mission, lockstep=True, **parameters)


def simulator(probe, mission, **parameters):
    return probe.start("sim_robot_node", mission=mission, lockstep=True, **parameters)


def watching(probe):
    """Makes time wait for the probe, so that it misses nothing."""
    partner = Partner(probe.node, lambda step: partner.answer(step.time + 0.1))


def test_a_run_is_the_same_whenever_it_starts_and_whichever_process_stalls(probes, errand):
    paths = []
    for stalls in (False, True):
        probe = probes(Probe)
        watching(probe)
        processes = [
            planner(probe, errand, drive="differential", use_scan=False),
            simulator(probe, errand, **FLAWS),
        ]
        probe.until_ready()
        probe.fire()
        for at, process in enumerate([*processes, probe.solver_process] * stalls):
            probe.until(lambda p=probe, x=1.5 + at: p.truth[-1].pose.position.real > x)
            process.send_signal(signal.SIGSTOP)
            probe.drain(1)
            process.send_signal(signal.SIGCONT)
        result = probe.result_of("go")
        assert (result["verdict"], result["reason"]) == ("satisfied", None)
        probe.until(lambda p=probe, r=result: p.truth[-1].time > r["end_time"])
        first, last = result["start_time"] - 1e-6, result["end_time"] + 1e-6
        paths.append([each.pose.position for each in probe.truth if first < each.time < last])
    assert np.abs(np.subtract(*paths)).max() < 1e-3


def test_the_simulator_names_a_planner_that_is_absent_or_dead_and_waits_for_one(probes, errand):
    probe = probes(Probe)
    base = simulator(probe, errand)
    name = f"the planner {probe.namespace}/stl_mpc"
    probe.until(lambda: f"{name} does not answer in lockstep" in probe.log)
    assert len(probe.truth) <= 1
    first = planner(probe, errand)
    probe.until(lambda: probe.keys.get("state") == "idle")
    first.kill()
    probe.until(lambda: f"{name} no longer answers in lockstep" in probe.log)
    base.send_signal(signal.SIGINT)
    assert base.wait(60) == 0


def test_the_planner_names_a_simulator_that_is_absent_or_dead_and_still_ends(probes, errand):
    probe = probes(Probe)
    watching(probe)
    node = planner(probe, errand, input="cmd_accel")
    probe.until(lambda: probe.says(f"no simulator sends steps on {probe.namespace}/lockstep/step"))
    assert probe.keys["state"] == "waiting"
    base = simulator(probe, errand, input="cmd_accel")
    probe.until_ready()
    probe.fire()
    probe.until(lambda: abs(probe.truth[-1].velocity) > 0.3)
    base.kill()
    probe.until(lambda: probe.says("the simulator no longer sends steps"))
    node.send_signal(signal.SIGINT)
    assert probe.result_of("go")["reason"] == "the node was shut down"
    assert node.wait(60) == 0


def test_time_waits_for_a_partner_of_ones_own_until_that_falls_silent(probes, errand):
    probe, steps = probes(Probe), []
    planner(probe, errand)
    simulator(probe, errand)
    answers = probe.node.create_publisher(String, protocol.ANSWER_TOPIC, 10)
    probe.node.create_subscription(
        String, protocol.STEP_TOPIC, lambda m: steps.append(protocol.Step.read(m).time), 100
    )
    probe.until(lambda: len(set(steps)) > 3 and answers.get_subscription_count())
    for text in ("", "[1]", '{"name": "/mine", "time": "soon"}', '{"name": "/mine", "time": 0}'):
        answers.publish(String(data=text))
    probe.until(lambda: "the lockstep partner /mine has fallen silent" in probe.log)
    probe.until(lambda: max(map(steps.count, set(steps))) > 10 and steps.count(steps[-1]) == 1)
