"""nav2_interface on the real nodes. test/robot/nav2 has the logic without ROS or nav2_msgs."""

import importlib.util
import math
import signal
from dataclasses import replace

import numpy as np
import pytest
from action_msgs.msg import GoalStatus
from geometry_msgs.msg import PoseStamped
from lifecycle_msgs.srv import GetState
from probe import HELD, RACING, Probe
from rclpy.action import ActionClient
from support import CONFIG
from visualization_msgs.msg import MarkerArray
from world import SeeingWorld

from stl_mpc_ros.ros.conversions import header, pose_message
from stl_mpc_ros.ros.nav2.actions import ACTIONS
from stl_mpc_ros.ros.nav2.costmaps import CLEAR_SERVICES
from stl_mpc_ros.ros.topics import latched
from stl_mpc_ros.world.frames import Pose, wrapped

needs_nav2_msgs = pytest.mark.skipif(
    importlib.util.find_spec("nav2_msgs") is None, reason="nav2_msgs is not installed"
)


def at(x, y, yaw=0.0, frame="map"):
    return PoseStamped(header=header(0.0, frame), pose=pose_message(Pose(complex(x, y), yaw)))


IN_WALL = at(0.02, 1.0)


class Client(Probe):
    """The planner has no mission file. The robot starts at (1.2, 1) on the office's map."""

    def __init__(self):
        super().__init__()
        self.goal_pose = self.node.create_publisher(PoseStamped, "goal_pose", 10)
        self.clients, self.feedback = {}, []
        base = {"drive": "differential", "max_speed": 0.5}
        planner = {"mission": "", "nav2_interface": True, "radius": 0.18}
        self.start_both(CONFIG / "office_day.yaml", base | planner, base | {"lag": 0.2})
        state = self.node.create_client(GetState, "bt_navigator/get_state")
        self.until(state.service_is_ready)
        self.until(lambda: self.wait(state.call_async(GetState.Request())).current_state.id == 3)
        self.until(lambda: self.truth)  # or a quick drive could end before DDS has connected it

    def wait(self, future):
        self.until(future.done, RACING)
        return future.result()

    def send(self, name, **fields):
        kind = getattr(importlib.import_module("nav2_msgs.action"), ACTIONS[name])
        if name not in self.clients:
            self.clients[name] = ActionClient(self.node, kind, name)
        self.until(self.clients[name].server_is_ready, HELD)
        goal = kind.Goal()
        if hasattr(getattr(goal, "poses", None), "goals"):  # from Kilted on
            goal.poses.goals = fields.pop("poses")
        for field, value in fields.items():
            setattr(goal, field, value)
        sent = self.clients[name].send_goal_async(goal, lambda m: self.feedback.append(m.feedback))
        self.until(sent.done, HELD)
        return sent.result()

    def finish(self, handle):
        return self.wait(handle.get_result_async())

    def stands_at(self, x, y, yaw):
        now = self.truth[-1]
        errors = abs(now.pose.position - complex(x, y)), abs(wrapped(now.pose.yaw - yaw))
        return max(errors) <= 0.25 and abs(now.velocity) < 0.05

    def close(self):
        for client in self.clients.values():
            client.destroy()
        super().close()


@pytest.fixture
def client(probes):
    return probes(Client)


def test_goal_pose_drives_a_node_with_no_mission_to_that_heading(client):
    client.until(client.goal_pose.get_subscription_count)
    client.goal_pose.publish(IN_WALL)
    client.until(lambda: client.says("the last goal was aborted: the goal at (0.02, 1.00) is in"))
    client.goal_pose.publish(at(2.0, 1.2, math.pi / 2))
    client.until(lambda: "the goal is reached" in client.log)
    client.result()
    assert client.stands_at(2.0, 1.2, math.pi / 2) and client.results[-1]["verdict"] == "satisfied"


@needs_nav2_msgs
def test_navigate_to_pose_is_cancelled_preempted_aborted_and_reached(client):
    far = client.send("navigate_to_pose", pose=at(10.8, 1.1))
    client.until(lambda: client.feedback and client.feedback[-1].distance_remaining > 10)
    client.wait(far.cancel_goal_async())
    assert client.finish(far).status == GoalStatus.STATUS_CANCELED
    bad = client.finish(client.send("navigate_to_pose", pose=IN_WALL))
    assert bad.status == GoalStatus.STATUS_ABORTED and getattr(bad.result, "error_code", 206) == 206
    far, near = (client.send("navigate_to_pose", pose=p) for p in (at(10.8, 1.1), at(2, 1, -1)))
    assert client.finish(far).status == GoalStatus.STATUS_ABORTED
    assert client.finish(near).status == GoalStatus.STATUS_SUCCEEDED
    assert client.stands_at(2, 1, -1) and client.feedback[-1].current_pose.header.frame_id == "map"


@needs_nav2_msgs
def test_navigate_through_poses_counts_the_poses_down(client):
    ended = client.finish(client.send("navigate_through_poses", poses=[at(2, 1), at(2, 2, 3)]))
    assert ended.status == GoalStatus.STATUS_SUCCEEDED and client.stands_at(2, 2, 3)
    assert list(dict.fromkeys(each.number_of_poses_remaining for each in client.feedback)) == [2, 1]
    for each in getattr(ended.result, "waypoint_statuses", []):
        assert each.waypoint_status == each.COMPLETED


@needs_nav2_msgs
def test_follow_waypoints_lists_the_one_that_it_missed(client):
    ended = client.finish(client.send("follow_waypoints", poses=[at(2, 1), IN_WALL, at(2, 2, 2)]))
    assert ended.status == GoalStatus.STATUS_SUCCEEDED and client.stands_at(2, 2, 2)
    (missed,) = ended.result.missed_waypoints
    assert getattr(missed, "waypoint_index", getattr(missed, "index", missed)) == 1
    assert {each.current_waypoint for each in client.feedback} == {0, 2}


@needs_nav2_msgs
def test_a_client_gets_its_result_when_the_node_is_shut_down(client):
    # A first result shows that DDS has connected both ways, which may take longer than the drive.
    client.finish(client.send("navigate_to_pose", pose=IN_WALL))
    result = client.send("navigate_to_pose", pose=at(10.8, 1.1)).get_result_async()
    client.until(lambda: client.truth and abs(client.truth[-1].velocity) > 0.2)
    client.processes["stl_mpc_node"].send_signal(signal.SIGINT)
    assert client.wait(result).status == GoalStatus.STATUS_ABORTED
    assert client.processes["stl_mpc_node"].wait(60) == 0


@needs_nav2_msgs
@pytest.mark.parametrize("service", CLEAR_SERVICES)
def test_clearing_a_costmap_forgets_the_marks(probes, mission_file, service):
    kind = importlib.import_module("nav2_msgs.srv").ClearEntireCostmap
    world, drawn = probes(SeeingWorld, mission_file("F A"), nav2_interface=True), {}

    def on_markers(message):
        drawn.update({each.ns: len(each.points) for each in message.markers})

    world.node.create_subscription(MarkerArray, "markers", on_markers, latched())
    clear = world.node.create_client(kind, service)
    world.tamper_scan = lambda scan: replace(scan, ranges=np.full(len(scan.ranges), 3.0))
    world.run(8)
    world.tamper_scan = lambda _: None  # so that nothing else clears them, or marks them again
    world.run(1)
    world.until(lambda: drawn.get("seen") and clear.service_is_ready())
    world.until(clear.call_async(kind.Request()).done, HELD)
    world.until(lambda: not drawn["seen"], HELD)
