"""Evades tracked obstacles, between the plan and the safety filter. Start at evader.py."""
