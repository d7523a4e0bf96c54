"""Keeps a robot's work on disk, so that it outlasts the node.

Start at records.py for what is kept. store.py writes it, and database.py opens the file.
"""
