"""Fixed paths of poses: at a dock, and where the robot's turning circle does not fit.

Start at ways.py, which splits a route into open floor and manoeuvres. A manoeuvre is a row of
moves (move.py). It is a straight lane where one fits (lanes.py), and else comes from search.py.
"""
