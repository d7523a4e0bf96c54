"""What moves: any linear system (system.py), and the mobile robot (robot.py)."""
