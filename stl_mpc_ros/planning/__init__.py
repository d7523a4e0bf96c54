"""From a formula to a trajectory: branches, the search, the LP and its solvers."""
