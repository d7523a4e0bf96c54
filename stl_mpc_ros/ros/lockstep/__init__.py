"""Simulated time that waits for the planner. Start at protocol.py.

The simulator runs leader.py, and the planner and any other node that must keep up run partner.py.
"""
