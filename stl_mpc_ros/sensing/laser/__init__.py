"""Turns scans into obstacles for the safety filter and the planner. Start at perception.py."""
