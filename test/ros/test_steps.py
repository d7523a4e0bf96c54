"""The paper's classes of formulas on the node, and its record of each period."""

import json

import pytest
from probe import Probe
from scenarios import on_each_base, start_on
from std_msgs.msg import String
from std_srvs.srv import Trigger
from support import PAPER_CLASSES

from stl_mpc_ros.ros.lockstep.protocol import SAME_TIME


@on_each_base
def test_an_all_time_disjunction_is_met_and_each_step_is_told(probes, mission_file, base):
    probe, steps = probes(Probe), []
    topic = probe.node.create_subscription(
        String, "stl_mpc/step", lambda message: steps.append(json.loads(message.data)), 1000
    )
    start_on(probe, base, mission_file(PAPER_CLASSES["disjunction"]))
    probe.until(lambda: probe.node.count_publishers(topic.topic_name))
    probe.set_off()  # the event may be long on its way, and the task's clock starts with it
    probe.run(63)
    probe.call(Trigger, "cancel")
    result = probe.result_of("go")
    assert result["verdict"] == "satisfied"

    running = [each for each in steps if each["dsasr"] is not None]
    times = [each["time"] for each in running]
    assert len(times) > 100
    assert times == pytest.approx([times[0] + 0.5 * k for k in range(len(times))])
    assert -SAME_TIME < times[0] - result["start_time"] < 10
    for step in running:
        assert step.keys() == {"time", "dsasr", "slack", "witnesses", "solve_time_ms"}
        assert all(
            each["task"] == "go" and each["time"] > step["time"] for each in step["witnesses"]
        )
    assert {each["goal"] for step in running for each in step["witnesses"]} >= {"A", "C"}
