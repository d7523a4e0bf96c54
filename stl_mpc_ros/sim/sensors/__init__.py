"""A simulated robot's set of sensors, and when each sends what. Start at mounted.py."""
