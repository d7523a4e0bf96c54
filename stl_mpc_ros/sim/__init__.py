"""Simulated runs without ROS.

Start at closed_loop.py, which runs the controller on an ideal double integrator. piloted.py runs
the node's stack on a base with lag and noise.
"""
