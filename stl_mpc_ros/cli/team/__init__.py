"""`plan`, `simulate`, `demo` and `check` for a team. Start at simulate.py.

options.py applies the options to each robot, and outcome.py prints and writes the result.
"""
