"""What the robot's sensors show, and how far that can be trusted. It knows no plan and no ROS.

`state` gives the robot's pose, and `laser` what is around it. messages.py reads both from ROS
messages. Points in the plane are complex numbers here, x + iy.
"""
