"""Keeps the journal up to date, without holding up a command.

keeper.py runs in the node, and writes the controller's minutes before the pilot gets its reply.
"""
