"""How one robot of a team asks for its way, and drives what it is granted.

Start at lane_controller.py. intents.py sums its own schedule up for the traffic, and
lane_timing.py times the granted stretch for the LP.
"""
