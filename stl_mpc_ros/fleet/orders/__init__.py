"""Answers orders, and finds robots for the tasks that name none.

Start at desk.py. backlog.py holds tasks until they fall due. tender.py asks robots in the order
that assigner.py gives, and quoting.py gets each one's answer. reassignment.py moves a task when its
robot is in trouble.
"""
