"""The report of `stl-mpc inspect`. Start at summary.py, whose SECTIONS lists what is looked at.

wiring.py has the findings on topics and frames, timing.py those on rates and stamps, habits.py
those on the lasers, clouds.py those on point clouds, and behaviour.py those on what the node would
do. Each gives Findings.
"""
