"""Nodes that stand in for a robot. Start at simulator_node.py, which has what they share.

sim_node.py is the built-in simulator, and ir_sim_node.py drives ir-sim.
"""
