"""Follows an itinerary with one LP after another. Start at itinerary_controller.py."""
