"""What only a base on cmd_accel needs of the real node."""

import signal

from diagnostic_msgs.msg import DiagnosticStatus
from probe import Probe
from scenarios import BASES, start_on, strayed_in
from std_srvs.srv import Trigger
from support import box

SLOPE = [0.25, -0.23]  # m/s^2; 2 degrees
REMEDY = "set accel_frame to body"


def test_a_base_on_a_slope_holds_its_place_whenever_it_is_not_driven(probes, mission_file):
    tasks = {
        "go": {"event": "start", "formula": "F[0,8] x > 3"},
        "away": {"event": "leave", "formula": "F[0,60] far"},
    }
    probe, mission = probes(Probe), mission_file(tasks=tasks, regions={"far": box(70, 1)})
    # With no watchdog, the base would roll as soon as the node let it.
    start_on(probe, BASES["cmd_accel"], mission, bias=SLOPE, command_timeout=1000)

    def assert_holds(seconds):
        probe.run(5)
        assert probe.velocity < 0.005
        assert strayed_in(probe, seconds) < 0.01
        push = probe.accelerations[-1].accel.linear
        assert abs(complex(push.x, push.y) + complex(*SLOPE)) < 0.01

    probe.until_ready()
    probe.fire()
    assert probe.result()["verdict"] == "satisfied"
    assert_holds(15)

    probe.set_off("leave")
    probe.call(Trigger, "pause")
    assert_holds(5)
    probe.call(Trigger, "resume")
    probe.until(lambda: probe.velocity > 0.5)
    probe.call(Trigger, "cancel")
    assert_holds(5)

    probe.set_off("leave")
    planner = probe.processes["stl_mpc_node"]
    planner.send_signal(signal.SIGINT)
    probe.until(lambda: planner.poll() is not None)
    probe.drain()
    last = probe.accelerations[-1].accel.linear
    assert (planner.returncode, probe.velocity < 0.005) == (0, True)
    assert abs(complex(last.x, last.y) + complex(*SLOPE)) < 0.01


def test_a_differential_base_on_cmd_accel_in_the_missions_frame_is_refused(probes):
    probe = probes(Probe)
    assert probe.start("stl_mpc_node", drive="differential", input="cmd_accel").wait(60) == 2
    assert REMEDY in probe.log


def test_such_a_base_is_not_driven_when_only_its_subscription_shows_it(probes, mission_file):
    probe, base = probes(Probe), {"drive": "differential", "input": "cmd_accel"}
    start_on(probe, base, mission_file("F[0,10] A"))
    probe.until(lambda: probe.says(REMEDY))
    probe.until_ready("waiting")
    probe.fire()
    probe.until(lambda: probe.status.level == DiagnosticStatus.ERROR)
    assert strayed_in(probe, 3) == 0
    assert (probe.says(REMEDY), probe.accelerations) == (True, [])
