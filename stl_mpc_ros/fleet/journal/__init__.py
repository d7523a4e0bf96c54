"""The coordinator's journal.

archive.py writes and restores the records of saved.py, and logbook.py has the notes for the report.
"""
