"""What a new track must show before it counts as a mover.

On things that stand, glimpses come and go with dropouts, shadows and the angle of view. They can
pass for something that travels, but they lie along a wall, or where hits have been before.
"""

from __future__ import annotations

import numpy as np

from stl_mpc_ros.arrays import Complexes
from stl_mpc_ros.sensing.laser.sweep import Sweep

_TRAVEL = 0.4  # m
_STEADINESS = 0.8  # the share of its way that must be progress
_FEWEST_SIGHTINGS = 3
_SAME_PLACE = 0.1  # m, besides the spacing of the beams
_MOST_FAMILIAR = 0.25  # the share of its hits that may lie where earlier ones did
_FLAT, _FLAT_PER_METRE = 0.02, 0.004  # m; the standard deviation of a wall's hits from its line
_AROUND = 1.5  # m


class Trial:
    def __init__(self, centre: complex, hits: Complexes, earlier: Complexes) -> None:
        """`earlier` has the hits of the last seconds' sweeps."""
        self._centres, self._hits = [centre], [hits]
        self._earlier = earlier[np.abs(earlier - centre) < _AROUND]

    def proves(self, sweep: Sweep, hits: Complexes, centre: complex) -> bool:
        """Take the next sighting, and say whether it has travelled for sure."""
        self._centres.append(centre)
        self._hits.append(hits)
        progress = abs(centre - self._centres[0])
        if progress < _TRAVEL or len(self._centres) < _FEWEST_SIGHTINGS:
            return False
        distance = abs(centre - sweep.origin)
        if (
            progress > _STEADINESS * np.abs(np.diff(self._centres)).sum()
            and _thickness(np.concatenate(self._hits)) > _FLAT + _FLAT_PER_METRE * distance
            and self._familiar(hits, _SAME_PLACE + sweep.step * distance) <= _MOST_FAMILIAR
        ):
            return True
        # Its first sighting may have been of something else.
        self._earlier = np.concatenate([self._earlier, self._hits.pop(0)])
        del self._centres[0]
        return False

    def _familiar(self, hits: Complexes, within: float) -> float:
        return float((np.abs(hits[:, None] - self._earlier) < within).any(axis=1).mean())


def _thickness(points: Complexes) -> float:
    """Their standard deviation across the line that fits them best."""
    offsets = points - points.mean()
    return float(np.sqrt(max(np.mean(np.abs(offsets) ** 2) - abs(np.mean(offsets**2)), 0.0) / 2))
