"""Finds where to stop for a goal, the route there, and how long it takes.

Start at travel.py, which joins a route (roadmap.py) and its speed profile into a leg.
safe_intervals.py times legs among closures, and itinerary.py has the result. manoeuvres/ has
the ways into docks and through narrow places. intent.py, grant.py and stretches.py are what
a team's robot and its traffic tell each other.
"""
