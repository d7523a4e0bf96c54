"""From a guide to the branch that it suggests, and to that branch's solved LP.

Start at selection.py.
"""
