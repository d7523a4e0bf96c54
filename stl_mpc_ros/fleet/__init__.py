"""A team's coordinator, with no ROS and no clock of its own.

Start at coordinator.py. messages.py has what it and the robots say to each other, channel.py which
node speaks for a robot, and workload.py each robot's tasks. orders/ decides who does what, joint/
carries out the formulas about the whole team, and traffic/ decides who drives where. journal/ keeps
all that through a restart.
"""
