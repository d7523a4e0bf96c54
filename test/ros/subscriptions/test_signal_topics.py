"""Signals, on the real node. test/robot/inputs/test_live_signals.py has the many cases."""

import math

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Pose
from probe import Probe
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Bool, String
from world import World

from stl_mpc_ros.ros.topics import latched

SIGNALS = {
    "door_open": {"topic": "door"},
    "battery": {"topic": "battery_state", "field": "percentage", "initial": 1, "timeout": 2},
    "height": {"topic": "lift", "field": "position.z"},
    "misspelt": {"topic": "lift", "field": "position.height"},
    "text": {},
    "absent": {},
}
TASKS = {
    "go": {"event": "start", "formula": "F (x > 3 & door_open & height > 1)"},
    "charge": {"when": "battery < 0.2", "formula": "F y > 9"},
}


class PoweredWorld(World):
    """Its battery reports, best effort."""

    def __init__(self, mission):
        super().__init__(mission)
        self.charge = 0.9
        self.battery = self.node.create_publisher(
            BatteryState, "battery_state", qos_profile_sensor_data
        )

    def sense(self):
        super().sense()
        if len(self.truth) % 2 == 0:
            self.battery.publish(BatteryState(percentage=self.charge))


def test_signals_are_found_read_diagnosed_and_timed_out(probes, mission_file):
    world = probes(PoweredWorld, mission_file(tasks=TASKS, signals=SIGNALS))
    world.node.create_publisher(Bool, "door", latched()).publish(Bool(data=True))
    world.node.create_publisher(String, "text", 1)
    world.until_ready()
    world.fire()
    world.until(lambda: world.says("waits for the signal 'height'"))

    lift, raised = world.node.create_publisher(Pose, "lift", 1), Pose()
    raised.position.z = 2.0
    world.until(lambda: lift.publish(raised) or world.results)
    assert world.result_of("go")["verdict"] == "satisfied"
    # From another participant, as one can give a topic only one type.
    probes(Probe, world.namespace).node.create_publisher(String, "door", 1)
    for words in (
        "as std_msgs/msg/Bool, and not its publishers of std_msgs/msg/String",
        "'misspelt' keeps its initial value",
        "(geometry_msgs/msg/Pose) cannot be read",
        "'position' has no field 'height'; it has the fields x, y, z",
        "'data' is no number or Boolean; it is text",
        f"nothing publishes {world.namespace}/absent",
    ):
        world.until(lambda: world.says(words))  # noqa: B023

    world.charge = 0.1
    world.until(lambda: "robustness/charge" in world.keys)
    world.charge = math.nan  # NaN does not reset the timeout
    world.until(lambda: world.says("'percentage' is nan") and world.says("has been silent"))
    world.until(lambda: world.velocity == 0)
    assert world.status.level == DiagnosticStatus.ERROR
    world.charge = 0.1
    assert world.result_of("charge")["verdict"] == "satisfied"


def test_a_battery_on_another_scale_than_a_tasks_is_reported(probes, mission_file):
    signals = {"battery": SIGNALS["battery"]}
    world = probes(PoweredWorld, mission_file(tasks={"charge": TASKS["charge"]}, signals=signals))
    world.until_ready()
    assert world.offer("tasks: {wait: {event: e, formula: F battery > 80}}")["accepted"]
    world.until(lambda: world.says("from 0 to 1, but is compared with 80"))
    world.charge = 87.0
    world.until(lambda: world.says("from 0 to 100, but is compared with 0.2; if so, write 20"))
    assert world.status.level == DiagnosticStatus.WARN
