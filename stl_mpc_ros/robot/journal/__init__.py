"""Keeps the journal up to date, without holding up a command.

minutes.py runs beside the controller, and says what has happened. keeper.py runs in the node, and
writes that before the pilot gets the controller's reply.
"""
