"""Gets out of the way of movers, between the plan and the safety filter. Start at evader.py."""
