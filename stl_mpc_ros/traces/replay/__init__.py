"""Feeds a bag to the node's own stack, open loop. Start at player.py.

survey.py goes through the bag once for its topics and their timing, and robot.py chooses one
robot's among them, with sensors.py. readings.py decodes the messages, tallies.py sums up what
happens, and floor.py checks a cloud's mount. inspection.py puts them together.
"""
