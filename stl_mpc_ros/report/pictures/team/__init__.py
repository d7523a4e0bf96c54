"""Pictures of a team's run. Start at page.py.

floor.py has the paths, timeline.py a row for each robot, and animation.py moves them.
"""
