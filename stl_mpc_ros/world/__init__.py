"""Shapes, maps, distances, lattices and corridors. Start at obstacles.py."""
