"""Recorded runs, in and out. Start at reader.py, then verdict.py.

csv/ and bags/ turn a file into a Log of raw topics. reader.py makes that a Recording of one
robot in the mission's frame, runs.py finds when each task ran, and verdict.py judges them.
replay/ feeds a bag to the node's stack, for `stl-mpc inspect`.
"""
