"""Decides which goal to visit when, over a whole mission.

Start at scheduler.py. It takes an agenda (goals/), orders its stops (tours/) and returns a schedule
(schedule.py). assignment/ shares tasks out among a team's robots.
"""
