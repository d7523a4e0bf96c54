"""Reads poses and odometry out of ROS messages, live or from a bag: it needs only their fields."""

from __future__ import annotations

from typing import Any

from stl_mpc_ros.robot.frames import Odometry, Pose, yaw_of


def stamp_of(message: Any, received: float) -> float:
    """In seconds. A message with no stamp counts from when it was received."""
    stamp = message.header.stamp
    return float(stamp.sec + stamp.nanosec * 1e-9) or received


def frame_of(message: Any) -> str:
    return str(message.header.frame_id).lstrip("/")


def pose_from(pose: Any) -> Pose:
    turn = pose.orientation
    return Pose(complex(pose.position.x, pose.position.y), yaw_of(turn.x, turn.y, turn.z, turn.w))


def odometry_from(message: Any, received: float) -> Odometry:
    pose, twist = pose_from(message.pose.pose), message.twist.twist
    velocity = complex(twist.linear.x, twist.linear.y) * pose.heading
    return Odometry(stamp_of(message, received), pose, velocity, twist.angular.z)
