"""Carries out the formulas that are about the whole team, and judges them while they run.

Start at tasks.py. splitting.py turns a formula into the steps and rules of steps.py. casting.py
finds a robot for each role of a step, and parts.py gives it its order. run.py follows the stages.py
of one task on the trace of monitor.py. Meanwhile supervision.py keeps the robots in their places,
and limits.py the rules in the traffic.
"""
