"""What the node does and says when its state cannot be trusted. test/robot has the many cases."""

import json
from dataclasses import replace

import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.qos import qos_profile_sensor_data
from scenarios import strayed_in
from std_msgs.msg import String
from std_srvs.srv import Trigger
from world import World

from stl_mpc_ros.robot.driving.drives import Twist
from stl_mpc_ros.ros import conversions
from stl_mpc_ros.ros.topics import latched
from stl_mpc_ros.world.frames import Pose


def test_a_restart_ends_the_task_and_the_last_result_is_that_of_the_next(probes, mission_file):
    world = probes(World, mission_file("F[0,12] B"))
    world.set_off()
    world.run(1)
    world.base.push(-world.base.truth.pose.position)
    result = world.result()
    assert (result["verdict"], result["clearance"]) == ("undecided", None)
    assert "odometry restarted at zero" in result["reason"]
    world.until(lambda: world.velocity == 0 and world.keys["state"] == "idle")
    assert (world.status.level, world.says("restarted")) == (DiagnosticStatus.ERROR, True)
    assert any("task 'go'" in line and "restarted" in line for line in world.log.splitlines())

    world.set_off()
    world.until(lambda: len(world.results) == 2 and world.status.level == DiagnosticStatus.OK)
    late = []
    world.node.create_subscription(String, "stl_mpc/last_result", late.append, latched(10))
    world.until(lambda: late)
    assert json.loads(late[0].data) == world.results[1]
    assert (world.results[1]["verdict"], world.results[1]["reason"]) == ("satisfied", None)


def miss_the_pose_until_a_task_is_asked_for(world):
    """A missing pose is a warning at first, and an error once a task waits for it."""
    world.until(lambda: world.says("silent until the robot moves"))
    assert world.status.level == DiagnosticStatus.WARN
    solver = world.solver_process
    solver.suspend()  # as one that is slow to start: a cancel stays unanswered
    try:
        world.call(Trigger, "cancel")
        world.until(lambda: world.says("the solver is still at work"))
        assert world.status.level == DiagnosticStatus.WARN
    finally:
        solver.resume()
    world.until_ready("waiting")
    world.fire()
    world.until(lambda: world.status.level == DiagnosticStatus.ERROR)
    assert world.says("silent until the robot moves")


def test_a_zero_twist_is_a_warning_and_a_missing_or_dead_localiser_an_error(probes, mission_file):
    def without_twist(message):
        message.twist.twist = conversions.twist_message(Twist())
        return message

    world = probes(World, mission_file("F[0,30] B", frame="map", robot={"max_speed": 0.6}))
    world.tamper = without_twist
    miss_the_pose_until_a_task_is_asked_for(world)
    world.frame = Pose()
    world.localise(world.base.truth.pose)
    world.until(lambda: world.velocity > 0.5)
    world.until(lambda: world.says("twist is zero"))
    assert world.status.level == DiagnosticStatus.WARN
    for _ in range(2):
        world.frame = None
        world.until(lambda: world.says("pose_distance") and world.velocity == 0)
        world.until(lambda: world.keys["state"] == "stopped")
        assert world.status.level == DiagnosticStatus.ERROR
        assert 1 < abs(world.base.truth.pose.position - world.last_pose) < 1.7
        world.frame = Pose()
        world.until(lambda: world.velocity > 0.3 and not world.says("pose_distance"))
    assert world.result()["verdict"] == "satisfied"
    assert world.log.count("pose_distance") == 1


def test_an_early_pose_outlasts_a_clock_jump_and_places_a_mission_with_no_frame(
    probes, mission_file
):
    path = mission_file("F[0,15] A")
    world = probes(World, path)
    world.node.destroy_publisher(world.pose)
    world.pose = world.node.create_publisher(PoseWithCovarianceStamped, "pose", latched())
    world.frame = Pose(1)
    world.localise(Pose(2 + 1j))
    world.until(lambda: world.pose.get_subscription_count() == 2)
    world.until_ready()
    world.set_clock_back(500)
    world.until(lambda: world.says("the clock jumped"))

    grid = OccupancyGrid(header=conversions.header(0, "map"), data=[0] * 10_000)
    grid.info.width, grid.info.height, grid.info.resolution = 100, 100, 0.1
    world.node.create_publisher(OccupancyGrid, "map", latched()).publish(grid)
    world.until(lambda: world.says("taken to be in its map's"))
    assert world.set_parameter("mission", str(path)).successful
    world.set_off()
    assert world.result()["verdict"] == "satisfied"
    assert world.base.truth.pose.position == pytest.approx(7 + 1j, abs=0.1)


class TwoOdometries(World):
    """A second publisher on `odom` drifts sideways by a tenth of the way that the base goes."""

    def __init__(self, mission):
        super().__init__(mission)
        self.start_x = self.position.real
        self.second = self.node.create_publisher(Odometry, "odom", qos_profile_sensor_data)

    @property
    def apart(self):
        return (self.position.real - self.start_x) / 10

    def sense(self):
        drifted = self.base.odometry.seen_from(Pose(self.apart * 1j))
        message = conversions.odometry_message(replace(drifted, time=self.now - 0.005), "odom")
        self.second.publish(message)
        super().sense()


def test_two_publishers_of_odometry_that_drift_apart_stop_the_robot(probes, mission_file):
    world = probes(TwoOdometries, mission_file("F[0,15] A", robot={"max_speed": 0.8}))
    world.until(world.second.get_subscription_count)
    world.set_off()
    result = world.result()
    assert result["verdict"] == "undecided"
    assert "two nodes seem to publish 'odom'" in result["reason"]
    world.until(lambda: world.velocity == 0 and world.says("two nodes seem to publish 'odom'"))
    assert (world.status.level, world.apart < 0.15) == (DiagnosticStatus.ERROR, True)
    world.fire()
    assert strayed_in(world, 5) == 0
