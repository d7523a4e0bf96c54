"""A team's coordinator, with no ROS and no clock of its own.

Start at coordinator.py. messages.py has what it and the robots say to each other.
"""
