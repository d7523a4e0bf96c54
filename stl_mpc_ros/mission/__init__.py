"""Missions: the file, its tasks, and the verdict on a whole run. Start at loader.py."""
