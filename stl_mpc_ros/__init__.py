"""Signal Temporal Logic missions for mobile robots."""
