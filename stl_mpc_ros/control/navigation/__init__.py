"""Follows an itinerary with one LP after another. Start at itinerary_controller.py.

At a dock and in a narrow place, manoeuvring.py has the path, and move_plan.py the LP.
"""
