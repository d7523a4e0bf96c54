"""A mission's world and robot in Gazebo, which runs in a child process.

Start at simulation.py. world_sdf.py and robot_sdf.py write what Gazebo loads, process.py starts it,
server.py is what runs in the child, and sensors.py makes messages of what it renders.
"""
