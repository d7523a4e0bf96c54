"""What real sensors, wheels and processors get wrong. Start at sets.py."""
