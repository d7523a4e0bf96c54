"""Recorded runs, in and out: CSV files and bags. Start at reader.py, then verdict.py."""
