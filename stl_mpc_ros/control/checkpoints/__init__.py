"""Hands a controller's work on to another one: after a restart, or to an edited mission.

Start at saving.py, which also fixes what a journal holds. restoring.py takes it up again, and
downtime.py accounts for the time in between. minutes.py says what has happened, for the journal.
"""
