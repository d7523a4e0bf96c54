"""Confidence in a success rate."""

from __future__ import annotations


def success_interval(successes: int, runs: int) -> tuple[float, float]:
    """Wilson's 95% interval."""
    from scipy.stats import binomtest  # slow to import, and seldom needed

    low, high = binomtest(successes, runs).proportion_ci(method="wilson")
    return float(low), float(high)
