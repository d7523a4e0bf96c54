"""Linear systems, and the DSASR linear program of one branch. Start at encoding.py."""
