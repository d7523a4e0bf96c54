"""Checks odometry, localisation and clocks, and gives the robot's state. Start at source.py."""
