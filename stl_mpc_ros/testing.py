"""For tests of your own, under launch_testing or plain pytest. Unlike the rest, it needs ROS."""

from stl_mpc_ros.ros.mission_client import MissionClient

__all__ = ["MissionClient"]
