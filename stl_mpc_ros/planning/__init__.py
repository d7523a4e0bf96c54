"""The search for a branch, whole plans, and proofs of the impossible. Start at planner.py."""
