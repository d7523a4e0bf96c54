"""What the report adds for a team, from its coordinator's journal. Start at figures.py.

logs.py reads what each robot did, orders.py follows each order from robot to robot, and causes.py
says why one was late. text.py and picture.py show the result.
"""
