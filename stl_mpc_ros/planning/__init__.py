"""Plans a whole mission or formula ahead of time. Start at mission_planner.py."""
