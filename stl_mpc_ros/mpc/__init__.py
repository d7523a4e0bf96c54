"""The paper's method: choose a branch of the formula, and solve its DSASR linear program.

Read problem.py, then branches/ and lp/. search/ looks for the best branch, and proofs/ shows that
there is none.
"""
