"""Orders the stops, as in vehicle routing with time windows. A tour is an order of stops.

Start at order_search.py, which drives insertion (builder.py) and local search (local_search.py).
timetable.py times and costs a tour, and slack.py then shares out the time that it has to spare.
"""
