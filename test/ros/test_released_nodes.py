"""The nodes of releases 0.1.0 and 0.2.0. Add to these lists; never take from them."""

import importlib.util
import json
import math
import subprocess
import sys

import pytest
from probe import Probe
from rclpy.action import get_action_server_names_and_types_by_node
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy
from support import CONFIG, DATA, ROOT

from stl_mpc_ros.ros.parameters import PLANNER
from stl_mpc_ros.ros.simulators.parameters import IR_SIM, SIMULATOR

inf = float("inf")
BOTH = {"mission": "", "drive": "holonomic", "enable_stamped_cmd_vel": False}
BOTH |= {"max_speed": inf, "max_acceleration": inf, "scan_pose": None, "scan_upside_down": False}
PLANNER_DEFAULTS = BOTH | {
    "command_rate": 20,
    "odom_timeout": 0.5,
    "max_angular_speed": 1.5,
    "radius": 0,
    "allow_reverse": True,
    "latency": 0.1,
    "autostart": True,
    "max_jump": 0.5,
    "pose_distance": 1,
    "solver_timeout": 45,
    "use_scan": True,
    "require_scan": False,
    "scan_timeout": 0.5,
    "use_tf": True,
    "nav2_interface": False,
    "xy_goal_tolerance": 0.25,
    "yaw_goal_tolerance": 0.25,
    "movement_time_allowance": 30,
    "waypoint_pause_duration": 0,
    "stop_on_failure": False,
    "allow_blind_goals": False,
}
IR_SIM_DEFAULTS = {
    "enable_stamped_cmd_vel": False,
    "clock_speed": 0,
    "command_timeout": 0.5,
    "pose_rate": 2,
    "scan_rate": 10,
    "seed": 0,
    "publish_tf": True,
    "world": "",
}
SIMULATOR_DEFAULTS = BOTH | IR_SIM_DEFAULTS
SIMULATOR_DEFAULTS |= {
    "input": "cmd_vel",
    "start_yaw": 0,
    "odom_rate": 40,
    "max_angular_speed": inf,
    "lag": 0,
    "dead_band": 0,
    "snr_db": inf,
    "dropout_period": inf,
    "dropout_length": 1,
    "drift": 0,
    "publish_map": True,
    "people": "",
    "people_start": 0,
    "laser": False,
    "scan_beams": 360,
    "scan_angle": math.tau,
    "scan_range": 12,
    "scan_min_range": 0.05,
    "scan_noise": 0.01,
}

ODOMETRY, TWIST = "nav_msgs/msg/Odometry", "geometry_msgs/msg/Twist"
POSE, STRING = "geometry_msgs/msg/PoseWithCovarianceStamped", "std_msgs/msg/String"
MAP, SCAN = "nav_msgs/msg/OccupancyGrid", "sensor_msgs/msg/LaserScan"
ACCELERATION, MARKERS = "geometry_msgs/msg/AccelStamped", "visualization_msgs/msg/MarkerArray"
CLOCK, TRIGGER, TF = "rosgraph_msgs/msg/Clock", "std_srvs/srv/Trigger", "tf2_msgs/msg/TFMessage"
BASE = {"odom": ODOMETRY, "ground_truth": ODOMETRY, "pose": POSE, "scan": SCAN, "clock": CLOCK}
GRAPH = {
    ("stl_mpc", "subscriber"): {
        "odom": ODOMETRY,
        "event": STRING,
        "map": MAP,
        "pose": POSE,
        "scan": SCAN,
        "task": STRING,
        "stl_mpc/cancel_task": STRING,
        "goal_pose": "geometry_msgs/msg/PoseStamped",
    },
    ("stl_mpc", "publisher"): {
        "cmd_vel": TWIST,
        "cmd_accel": ACCELERATION,
        "plan": "nav_msgs/msg/Path",
        "markers": MARKERS,
        "stl_mpc/result": STRING,
        "stl_mpc/last_result": STRING,
        "stl_mpc/admission": STRING,
        "diagnostics": "diagnostic_msgs/msg/DiagnosticArray",
    },
    ("stl_mpc", "service"): {
        "stl_mpc/cancel": TRIGGER,
        "stl_mpc/pause": TRIGGER,
        "stl_mpc/resume": TRIGGER,
        "stl_mpc/change_state": "lifecycle_msgs/srv/ChangeState",
        "stl_mpc/get_state": "lifecycle_msgs/srv/GetState",
        "bt_navigator/get_state": "lifecycle_msgs/srv/GetState",
    },
    ("sim_robot", "subscriber"): {"cmd_vel": TWIST},
    ("sim_robot", "publisher"): BASE
    | {
        "map": MAP,
        "sim_robot/clock": CLOCK,
        "sim_robot/people": MARKERS,
        "sim_robot/people_set_off": "builtin_interfaces/msg/Time",
    },
}
TF_GRAPH = {
    ("stl_mpc", "subscriber"): {"tf": TF, "tf_static": TF},
    ("sim_robot", "publisher"): {"tf": TF, "tf_static": TF},
}
ACTION_GRAPH = {
    ("stl_mpc", "action"): {
        "navigate_to_pose": "nav2_msgs/action/NavigateToPose",
        "navigate_through_poses": "nav2_msgs/action/NavigateThroughPoses",
        "follow_waypoints": "nav2_msgs/action/FollowWaypoints",
    }
}
IR_SIM_GRAPH = {
    ("ir_sim", "subscriber"): {"cmd_vel": TWIST},
    ("ir_sim", "publisher"): BASE | {"ir_sim/clock": CLOCK, "ir_sim/contacts": STRING},
}
LATCHED = {"map", "tf_static", "plan", "markers", "ir_sim/contacts"}
LATCHED |= {"stl_mpc/result", "stl_mpc/last_result", "stl_mpc/admission"}
LATCHED |= {"sim_robot/people", "sim_robot/people_set_off"}
BEST_EFFORT = {"odom", "pose", "scan", "tf"}  # as the planner subscribes

DIAGNOSTICS = {"state", "slack", "solve_time_ms", "given_up", "robustness/sent", "finish_in/sent"}
RESULT = {"task", "verdict", "robustness", "margins", "start_time", "end_time", "clearance"}
RESULT |= {"reason", "late", "order"}
ADMISSION = {"task", "accepted", "finish_in", "reason", "earliest_deadline", "delays"}
ADMISSION |= {"bad_input", "order"}


def needs(package):
    is_absent = importlib.util.find_spec(package) is None
    return pytest.mark.skipif(is_absent, reason=f"{package} is not installed")


@pytest.fixture(scope="module")
def probe(tmp_path_factory):
    """One planner and one simulated robot, with everything turned on that adds a topic."""
    mission = tmp_path_factory.mktemp("released") / "mission.yaml"
    mission.write_text(
        f"dt: 0.5\nframe: map\nmap: {DATA / 'released' / 'map.yaml'}\n"
        "robot: {start: [1, 1], max_acceleration: 1, max_speed: 1}\n"
        "regions: {near: {center: [1.5, 1]}}\n"
        "tasks: {go: {event: start, formula: 'G[0,1] x > 0'}}"
    )
    mount = {"scan_pose": [0.1, 0.0, 0.0]}
    robot = mount | {"people": DATA / "released" / "people.csv"}
    probe = Probe()
    try:
        # Not in lockstep, which those releases lack.
        planner = mount | {"nav2_interface": True, "use_sim_time": True}
        probe.start("stl_mpc_node", mission=mission, **planner)
        probe.start("sim_robot_node", mission=mission, clock_speed=2.0, **robot)
        probe.until_ready()
        yield probe
    finally:
        probe.close()


def types_of(probe, node, role):
    if role == "action":
        found = get_action_server_names_and_types_by_node(probe.node, node, probe.namespace)
    else:
        found = getattr(probe.node, f"get_{role}_names_and_types_by_node")(node, probe.namespace)
    return {name.removeprefix(f"{probe.namespace}/"): types[0] for name, types in found}


def quality_of(probe, node, role, topic):
    """Whether each of the node's endpoints on the topic is latched, and whether it is reliable."""
    kind = "publishers" if role == "publisher" else "subscriptions"
    endpoints = getattr(probe.node, f"get_{kind}_info_by_topic")(f"{probe.namespace}/{topic}")
    return [
        (
            each.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL,
            each.qos_profile.reliability == ReliabilityPolicy.RELIABLE,
        )
        for each in endpoints
        if each.node_name == node
    ]


def assert_offers(probe, graph):
    def missing():
        nodes = probe.node.get_node_names_and_namespaces()
        return [
            (node, role, name)
            for (node, role), released in graph.items()
            for name, kind in released.items()
            if (node, probe.namespace) not in nodes or types_of(probe, node, role).get(name) != kind
        ]

    try:
        probe.until(lambda: not missing())
    finally:
        assert missing() == []
    for (node, role), released in graph.items():
        for topic in released if role in ("publisher", "subscriber") else ():
            expected = (topic in LATCHED, role == "publisher" or topic not in BEST_EFFORT)
            assert expected in quality_of(probe, node, role, topic), (node, role, topic)


def test_released_parameters_keep_their_defaults_and_choices():
    tables = (PLANNER, PLANNER_DEFAULTS), (SIMULATOR, SIMULATOR_DEFAULTS), (IR_SIM, IR_SIM_DEFAULTS)
    for settings, released in tables:
        assert {name: settings[name].default for name in released} == released
    for settings in (PLANNER, SIMULATOR):
        assert {"holonomic", "differential"} <= set(settings["drive"].choices)
    assert {"cmd_vel", "cmd_accel"} <= set(SIMULATOR["input"].choices)


def test_the_simulated_robot_still_takes_accelerations(probes):
    probe = probes(Probe)
    probe.start("sim_robot_node", input="cmd_accel")
    assert_offers(probe, {("sim_robot", "subscriber"): {"cmd_accel": ACCELERATION}})


@needs("irsim")
def test_ir_sims_released_topics_are_there(probes):
    probe = probes(Probe)
    probe.start("ir_sim_node", world=CONFIG / "ir_sim" / "world.yaml", clock_speed=1)
    assert_offers(probe, IR_SIM_GRAPH)


def test_the_demos_released_speed_and_json_keys(mission_file, tmp_path):
    command = [sys.executable, "-m", "stl_mpc_ros", "demo", "--json", "--plot", tmp_path / "a.svg"]
    mission = mission_file("G[0,1] room", obstacles=["B"])
    demo = subprocess.run([*command, mission], cwd=ROOT, capture_output=True, timeout=120)
    assert (demo.returncode, b"at 3 times real time" in demo.stderr) == (0, True)
    figures = {"verdict", "robustness", "average_robustness", "clearance", "reason"}
    printed = json.loads(demo.stdout)
    assert printed.keys() >= figures | {"tasks"}
    assert printed["tasks"]["go"].keys() >= figures | {"obligations", "starts", "late", "suspended"}


# These come last, as the nodes that they share would slow the other tests.
@pytest.mark.parametrize(
    "graph",
    [
        pytest.param(GRAPH, id="always"),
        pytest.param(TF_GRAPH, id="tf", marks=needs("tf2_ros")),
        pytest.param(ACTION_GRAPH, id="nav2", marks=needs("nav2_msgs")),
    ],
)
def test_released_topics_services_and_actions_are_there(probe, graph):
    assert_offers(probe, graph)


def test_released_keys_are_published_and_printed_by_send(probe):
    probe.fire()
    assert probe.result_of("go").keys() >= RESULT
    command = [sys.executable, "-m", "stl_mpc_ros", "send", "F[0,20] G[0,2] near", "--json"]
    command += ["--name", "sent", "--namespace", probe.namespace]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE) as send:
        keys = set()
        try:
            probe.until(lambda: keys.update(probe.keys) or send.poll() is not None)
        finally:
            send.kill()
        printed = json.load(send.stdout)
    assert keys >= DIAGNOSTICS
    assert (send.returncode, printed["verdict"]) == (0, "satisfied")
    assert probe.result_of("sent").keys() >= RESULT and printed.keys() >= RESULT
    assert probe.admissions[0].keys() >= ADMISSION and printed["admission"].keys() >= ADMISSION
