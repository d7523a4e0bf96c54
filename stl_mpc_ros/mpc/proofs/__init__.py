"""Proves that a mission is impossible, or says what is probably in its way.

Start at causes.py, which works on whole missions. obstruction.py does the same for one LP horizon.
"""
