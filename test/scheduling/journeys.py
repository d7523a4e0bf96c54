"""A mission carried out by `plan` or in closed loop, and what an onlooker would measure."""

from dataclasses import dataclass

import numpy as np
import pytest
from support import CONFIG, judged

from stl_mpc_ros import plan
from stl_mpc_ros.mission.assessment import Assessment
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.sim.closed_loop import simulate

OFFICE = str(CONFIG / "maps" / "office.yaml")
STANDING = 0.01  # m/s


@dataclass
class Journey:
    mission: Mission
    states: np.ndarray
    assessment: Assessment

    @property
    def verdict(self):
        return self.assessment.verdict

    @property
    def times(self):
        return np.arange(len(self.states)) * self.mission.dt

    @property
    def points(self):
        return self.states[:, ::2]

    @property
    def speeds(self):
        return np.hypot(*self.states[:, 1::2].T)

    @property
    def length(self):
        return np.hypot(*np.diff(self.points, axis=0).T).sum()

    @property
    def seconds_moving(self):
        return (self.speeds > STANDING).sum() * self.mission.dt

    def inside(self, region):
        return self.mission.regions[region].distance(self.points) <= 0

    def arrivals(self, region):
        inside = self.inside(region)
        return self.times[inside & ~np.r_[False, inside[:-1]]]

    def itinerary(self, *regions):
        """The names of these regions, in the order in which the robot comes into them."""
        return [name for _, name in sorted((t, r) for r in regions for t in self.arrivals(r))]

    def verdicts(self, task):
        """Of each of its obligations."""
        return [each.verdict.value for each in self.assessment.of_task(task).findings]


def planned(mission, events=None):
    found = plan(mission, events, time_limit=600)  # so that a busy machine changes nothing
    return Journey(mission, found.states, found.assessment)


def closed_loop(mission, events=None, **options):
    run = simulate(mission, events, **options)
    return Journey(mission, run.trace.states, judged(mission, run))


both_ways = pytest.mark.parametrize("carry_out", [planned, closed_loop])


def in_office(**regions):
    """The keys of a mission that starts in the south-west room of the office map."""
    robot = {"start": [1.2, 1.0], "max_acceleration": 0.5, "max_speed": 0.5, "radius": 0.18}
    return {"frame": "map", "map": OFFICE, "robot": robot, "regions": regions}


def drawn_map(folder, size, *blocks):
    """The keys for a walled hall from the origin to `size`, with blocks of (x0, y0, x1, y1)."""
    width, height = (10 * side for side in size)
    cells = np.zeros((height, width), dtype=np.uint8)
    cells[1:-1, 1:-1] = 254
    for x0, y0, x1, y1 in np.rint(10 * np.array(blocks)).astype(int):
        cells[y0:y1, x0:x1] = 0
    (folder / "hall.pgm").write_bytes(b"P5 %d %d 255\n" % (width, height) + cells[::-1].tobytes())
    (folder / "hall.yaml").write_text(
        "{image: hall.pgm, resolution: 0.1, origin: [0, 0, 0], negate: 0, "
        "occupied_thresh: 0.65, free_thresh: 0.196}"
    )
    return {"frame": "map", "map": str(folder / "hall.yaml")}
