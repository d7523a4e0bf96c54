"""Plans around the standing obstacles that the laser sees. Start at avoider.py."""
