"""Turns the running tasks' formulas into the goals and rules that the past has left open.

Start at agenda.py. constraints.py has the types that the rest of the scheduler works with.
"""
