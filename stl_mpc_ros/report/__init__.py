"""Verdicts, explanations, pictures and trace files."""
