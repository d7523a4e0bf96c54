"""Closed-loop runs of a team. Start at run.py."""
