"""The safety filter, which each command passes last. It knows no plan. Start at filter.py."""
