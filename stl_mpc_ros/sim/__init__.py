"""Simulated plants, noise and closed-loop runs."""
