"""What a robot needs only in a team."""
