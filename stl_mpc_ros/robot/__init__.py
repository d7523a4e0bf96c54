"""Runs the controller in real time on a robot, with no ROS: from sensor data to a safe command.

Start at stack.py, and go on to pilot.py. `inputs` queues events, orders and signals, `solver` runs
the controller in a child process, `driving` tracks its plan, `evasion` leaves it to make way,
`safety` filters each command, and `nav2` turns Nav2's goals into tasks.
"""
