"""Real time around the controller: from a trusted state to a safe command. Start at pilot.py."""
