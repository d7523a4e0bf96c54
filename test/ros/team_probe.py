"""A probe that talks to a team's coordinator, and a floor for two robots."""

from collections import defaultdict

import yaml
from nav_msgs.msg import Odometry
from probe import HELD, Probe
from std_msgs.msg import String

from benchmarks.cases.aisle import RADIUS, aisle
from stl_mpc_ros.sensing.messages import odometry_from


def pair_file(folder, name="pair.yaml", **changes):
    """Two robots face each other through a gap for one. The event `start` has them swap."""
    contents = aisle("ab", length=0.5)
    contents["robot"] |= {"max_speed": 1.5, "max_acceleration": 1.5}
    contents["robots"] = {"a": {"start": [3, 2.5]}, "b": {"start": [5.5, 2.5], "start_yaw": 3.1}}
    contents["robots"]["b"]["drive"] = "differential"
    for place, centre in (("west", [2.9, 3.3]), ("east", [5.6, 1.7])):
        contents["regions"][place] = {"center": centre, "radius": 0.4}
    contents["tasks"] = {
        "out": {"robot": "a", "event": "start", "formula": "F[0,60] east"},
        "home": {"robot": "b", "event": "start", "formula": "F[0,60] west"},
    }
    (folder / name).write_text(yaml.safe_dump(contents | changes))
    return folder / name


class TeamProbe(Probe):
    head = "stl_fleet"

    def __init__(self, namespace=None):
        super().__init__(namespace)
        self.places, self.names = defaultdict(dict), set()  # by time and robot; of all statuses
        for name in "ab":
            self.node.create_subscription(
                Odometry, f"{name}/ground_truth", lambda m, n=name: self.on_truth(n, m), 1000
            )

    def start_member(self, executable, namespace, **parameters):
        rules = [
            f"__ns:={self.namespace}/{namespace}",
            f"/diagnostics:={self.namespace}/diagnostics",
        ]
        process = self.start(executable, first_rules=rules, **parameters)
        self.processes[executable, namespace] = self.processes.pop(executable)
        return process

    @property
    def least_gap(self):
        together = (each for each in self.places.values() if len(each) == 2)
        return min(abs(each["a"] - each["b"]) for each in together) - 2 * RADIUS

    def has_been_at(self, robot, x, y):
        return any(abs(e.get(robot, 0) - complex(x, y)) < 0.4 for e in self.places.values())

    def until_all(self, state):
        self.until(
            lambda: self.truth and [self.keys.get(f"state/{e}") for e in "ab"] == [state] * 2
        )

    def tell(self, topic, text):
        publisher = self.node.create_publisher(String, f"{self.head}/{topic}", 1)
        self.until(publisher.get_subscription_count, HELD)
        publisher.publish(String(data=text))

    def on_truth(self, name, message):
        truth = odometry_from(message, 0.0)
        self.places[truth.time][name] = truth.pose.position
        self.truth += [truth] * (name == "a")

    def on_diagnostics(self, message):
        self.names.update(each.name for each in message.status)
        super().on_diagnostics(message)
