"""What a day's work needs besides paths: stops and their actions, the battery, times of day, and
the delays that put promises at risk.

Start at duties.py, which the controller calls, and which owns the rest.
"""
