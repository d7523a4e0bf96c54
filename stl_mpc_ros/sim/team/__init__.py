"""Closed-loop runs of a team, with the real coordinator and the real links.

Start at run.py. It joins the robots of crew.py to the coordinator of host.py.
"""
