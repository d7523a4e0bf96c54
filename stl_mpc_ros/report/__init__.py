"""Verdicts as tables, explanations and pictures. Start at summary.py."""
