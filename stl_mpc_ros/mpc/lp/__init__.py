"""A branch (branch.py) as a linear program (encoding.py), kept in its solver (program.py)."""
