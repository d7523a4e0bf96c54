"""Missions: the file, its regions and its map."""
