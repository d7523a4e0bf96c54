"""Shares jobs out among vehicles: pickup and delivery, with time windows, loads and charge.

Start at search.py. problem.py has its terms, round.py times one vehicle's stops, and insertion.py
fits a job in among them. jobs.py makes a job of a task's goals. Times are seconds from now.
"""
