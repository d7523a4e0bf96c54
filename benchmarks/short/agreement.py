"""Whether `plan` and `simulate` agree on missions that can only just be met, and how long the
steps of those take."""

from functools import partial

from benchmarks.cases.barely_feasible import planned, simulated, slowest_met
from benchmarks.common import header, row, seeds_from

FIRST_SEED, MISSIONS = 5000, 100


def main(options):
    shares = []
    ways = {"plan": planned, "simulate": partial(simulated, step_shares=shares)}
    header("Met with 5 cm by", "Also met by the other")
    for (name, one), other in zip(ways.items(), reversed(ways.values()), strict=True):
        found = {seed: slowest_met(seed, one) for seed in seeds_from(FIRST_SEED, MISSIONS, options)}
        margins = {seed: other(contents) for seed, contents in found.items() if contents}
        missed = [seed for seed, margin in margins.items() if margin < 0]
        seeds = f" (not seeds {missed})" if missed else ""
        row(name, f"{len(margins) - len(missed)} of {len(margins)}{seeds}")
    overruns = sum(share > 1 for share in shares)
    print(f"\nLongest step: {max(shares):.2f} of dt; over dt in {overruns} of {len(shares)} runs")
