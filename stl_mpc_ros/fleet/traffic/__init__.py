"""Routes a team's robots past each other, and grants each the stretch that it may drive.

Start at traffic.py. passing_order.py says who passes where first. router.py gets a robot its
route: planner.py finds one with search.py, on a network.py of the lattice.py and among the
reservations.py of the others, and way_making.py moves those that stand in the way. reordering.py
routes a few anew for one that is late. grants.py hands the routes out. occupancy.py limits how many
robots are in a region at once.
"""
