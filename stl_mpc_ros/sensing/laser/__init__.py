"""Turns scans into obstacles for the safety filter and the planner. Start at sight.py.

sweeper.py makes a sweep of each scan: beams.py reads it, segments.py finds its surfaces,
coverage.py judges its silent beams, and alignment.py places it. layer.py keeps what stands, and
tracking.py what moves. map_matching.py mends the localiser's pose.
"""
