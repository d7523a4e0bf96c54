"""How one robot of a team asks for its way, and drives what it is granted.

Start at lane_controller.py. stands.py and halts.py sum its own schedule up for the traffic, and
lane_driver.py plans along the granted stretch.
"""
