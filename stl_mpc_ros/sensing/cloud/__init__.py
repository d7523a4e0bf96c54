"""Turns point clouds into obstacles. Start at sight.py.

message.py reads the points, and mounting.py places the sensor. rays.py sorts them by direction,
frustum.py learns where the sensor can see, and voxels.py keeps what it has seen.
"""
