"""The best branch of a mission that fits in one horizon. Start at solver.py."""
