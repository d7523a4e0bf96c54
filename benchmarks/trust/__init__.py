"""Whether the node can be trusted: through faults, on either kind of base, and in tests."""
