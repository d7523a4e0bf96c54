"""Nodes that stand in for a robot. Start at simulator_node.py, which has what they share.

sim_node.py is the built-in simulator, gazebo_node.py drives Gazebo, and ir_sim_node.py ir-sim.
"""
