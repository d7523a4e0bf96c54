"""A team's coordinator, with no ROS and no clock of its own.

Start at coordinator.py. messages.py has what it and the robots say to each other, and channel.py
which node speaks for a robot. orders.py answers orders: tender.py finds a robot for one that names
none, by assigner.py's ranking, and quoting.py asks it. workload.py follows each robot's tasks,
reassignment.py moves them when a robot is in trouble, and archive.py keeps all that in a journal,
with logbook.py's notes for the report. traffic/ decides who drives where.
"""
