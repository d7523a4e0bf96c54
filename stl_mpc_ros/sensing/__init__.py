"""What the robot's sensors show, and how far that can be trusted. It knows no plan and no ROS.

`state` gives the robot's pose. `laser` and `cloud` give what one sensor sees, and perception.py
joins them. messages.py reads ROS messages. Points in the plane are complex numbers here, x + iy.
"""
