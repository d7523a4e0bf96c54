"""Recorded runs, in and out: CSV files and bags. Start at recording.py."""
