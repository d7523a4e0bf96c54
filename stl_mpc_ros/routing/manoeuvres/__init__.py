"""Fixed paths of poses: at a dock, and where the robot's turning circle does not fit.

Start at ways.py, which splits a route into open floor and manoeuvres. A manoeuvre is a row of
moves (move.py). It is a straight lane where one fits (lanes.py), a curve along a wall
(curves.py), or else what search.py finds. passages.py tries them in that order.
"""
