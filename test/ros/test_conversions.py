import json
import math

import numpy as np
import pytest
from nav_msgs.msg import OccupancyGrid
from rclpy.serialization import serialize_message

from stl_mpc_ros import InputError
from stl_mpc_ros.control.messages import TaskResult
from stl_mpc_ros.robot.driving.drives import Twist
from stl_mpc_ros.ros import conversions
from stl_mpc_ros.ros.subscriptions.raw_odometry import read_odometry
from stl_mpc_ros.sensing.messages import odometry_from
from stl_mpc_ros.stl.semantics.monitor import Verdict
from stl_mpc_ros.world.frames import Odometry, Pose


@pytest.mark.parametrize("length", range(9))
def test_raw_odometry_reads_as_rclpy_does_whatever_its_padding(length):
    odometry = Odometry(1.8e9 + 0.25, Pose(1 - 2j, 0.7), 0.3 + 0.1j, -0.25)
    message = conversions.odometry_message(odometry, "é" + "o" * length)
    message.pose.covariance[:] = message.twist.covariance[:] = 9.0
    for message.child_frame_id in ("", "base", "base_link", "robot1/base_footprint"):
        read = read_odometry(serialize_message(message))
        assert odometry_from(read, 0.0) == odometry_from(message, 0.0)
        assert read.header.frame_id == message.header.frame_id
        assert read.child_frame_id == message.child_frame_id


def test_odometry_carries_its_twist_in_the_bodys_frame():
    north = Odometry(12.5, Pose(1 + 2j, math.pi / 2), 3j, 0.25)
    message = conversions.odometry_message(north, "odom")
    assert (message.twist.twist.linear.x, message.twist.twist.linear.y) == pytest.approx((3, 0))
    back = odometry_from(message, 0.0)
    assert [back.time, back.pose.yaw, *back.state] == pytest.approx([12.5, math.pi / 2, 1, 0, 2, 3])


def test_a_twist_of_whole_numbers_survives():
    assert conversions.twist_from(conversions.twist_message(Twist(1, 2))) == Twist(1 + 0j, 2.0)


def test_a_time_just_under_a_second_does_not_overflow():
    stamp = conversions.time_message(1.9999999999)
    assert (stamp.sec, stamp.nanosec) == (2, 0)


def test_a_grid_is_free_only_where_it_says_so():
    message = OccupancyGrid(data=[0, -1, 100, 10, 50, 0])
    message.info.width, message.info.height, message.info.resolution = 3, 2, 0.5
    assert conversions.map_from(message).blocked.tolist() == [[0, 1, 1], [0, 1, 0]]
    message.data = [0, -1, 1, 0, 1, 0]
    assert conversions.map_from(message).blocked.tolist() == [[0, 1, 1], [0, 1, 0]]
    message.info.width = 4
    with pytest.raises(InputError, match="do not agree"):
        conversions.map_from(message)


def test_a_result_has_its_clearance_and_reason_or_null():
    for extra, expected in (((), [None, None]), ((0.25, "a jump"), [0.25, "a jump"])):
        result = TaskResult("go", Verdict.UNDECIDED, 1.0, {}, 0, *extra)
        fields = json.loads(conversions.result_message(result, 0.0).data)
        assert [fields["clearance"], fields["reason"]] == expected


def test_a_long_plan_is_thinned_but_keeps_its_ends():
    states = np.zeros((1001, 4))
    states[:, 0] = np.arange(1001)
    poses = conversions.path_message(states, 5.0, 0.5, "map").poses
    assert (len(poses), poses[-1].pose.position.x, poses[-1].header.stamp.sec) == (100, 1000, 505)
