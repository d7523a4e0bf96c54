"""Checks what the sensors say of the robot, before it is believed. Start at source.py."""
