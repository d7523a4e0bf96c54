"""What a new track must show before it counts as a tracked obstacle.

On things that stand, glimpses come and go with dropouts, shadows and the angle of view. They can
pass for something that travels, but they lie along a wall, or where hits have been before.
"""

from __future__ import annotations

import numpy as np

from stl_mpc_ros.arrays import Complexes
from stl_mpc_ros.sensing.laser.sweep import Sweep

_TRAVEL, _TRAVEL_PER_METRE = 0.04, 0.01  # m; the farther off, the less sure is its centre
_AMPLE = 0.4  # m of travel, over which noise cannot make a walk unsteady
_WAVERING = 0.15  # the share of its progress by which it may stray from a steady pace
_GAIT = 0.16  # m by which it may, over ample travel; legs move by fits and starts
_FEWEST_SIGHTINGS = 3
_SAME_PLACE = 0.1  # m, besides the spacing of the beams
_MOST_FAMILIAR = 0.5  # the share of its hits that may lie where earlier ones did
_FLAT, _FLAT_PER_METRE = 0.02, 0.004  # m; the standard deviation of a wall's hits from its line
_AROUND = 1.5  # m


class Trial:
    def __init__(self, time: float, hits: Complexes, centre: complex, earlier: Complexes) -> None:
        """`earlier` has the hits of the last seconds' sweeps."""
        self._sightings = [(time, hits, centre)]
        self._earlier = earlier[np.abs(earlier - centre) < _AROUND]

    def proves(self, sweep: Sweep, hits: Complexes, centre: complex) -> bool:
        """Take the next sighting, and say whether it has travelled for sure."""
        self._sightings.append((sweep.time, hits, centre))
        times, all_hits, centres = zip(*self._sightings, strict=True)
        progress, distance = abs(centre - centres[0]), abs(centre - sweep.origin)
        if progress < _TRAVEL + _TRAVEL_PER_METRE * distance or len(times) < _FEWEST_SIGHTINGS:
            return False
        steady = np.interp(times, [times[0], sweep.time], [centres[0], centre])
        is_familiar = np.abs(hits[:, None] - self._earlier) < _SAME_PLACE + sweep.step * distance
        if (
            np.abs(steady - centres).max() < max(_WAVERING * progress, _GAIT * (progress > _AMPLE))
            and _thickness(np.concatenate(all_hits)) > _FLAT + _FLAT_PER_METRE * distance
            and is_familiar.any(axis=1).mean() <= _MOST_FAMILIAR
        ):
            return True
        if progress > _AMPLE:  # its first sighting may have been of something else
            self._earlier = np.concatenate([self._earlier, self._sightings.pop(0)[1]])
        return False


def _thickness(points: Complexes) -> float:
    """Their standard deviation across the line that fits them best."""
    offsets = points - points.mean()
    return float(np.sqrt(max(np.mean(np.abs(offsets) ** 2) - abs(np.mean(offsets**2)), 0.0) / 2))
