"""A team's run, for people and for programs. Start at record.py.

text.py and fields.py print it, and activities.py reads from it what each robot did when.
"""
