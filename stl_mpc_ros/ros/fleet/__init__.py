"""A team on ROS: the coordinator's node, and each robot's line to it. Start at names.py."""
