"""The report of `stl-mpc report`: how a robot's day went. Start at opening.py and figures.py.

reader.py reads the journal, and steady_time.py undoes the jumps of its clock. orders.py follows
each order, time_spent.py adds up the track, and causes.py says why an order was late. text.py,
spreadsheet.py and picture.py show the result, with wording.py, timeline.py and site_map.py.
fleet/ adds what a team needs.
"""
