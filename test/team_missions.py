"""Missions for a team, and recordings of them."""

import numpy as np
import yaml
from support import box

CART = [[0.5, 0.3], [-0.5, 0.3], [-0.5, -0.3], [0.5, -0.3]]


def team_contents(**changes):
    """On an open floor, a is to go east along y = 0, and b west along y = 2."""
    return {
        "dt": 0.5,
        "robot": {"max_acceleration": 1.0, "max_speed": 1.0, "radius": 0.3},
        "robots": {"a": {"start": [0, 0]}, "b": {"start": [4, 2]}},
        "regions": {"east": box(4, 0), "west": box(0, 2)},
        "tasks": {
            "out": {"robot": "a", "formula": "F[0,20] east"},
            "back": {"robot": "b", "formula": "F[0,20] west"},
        },
    } | changes


def team_file(folder, name="team.yaml", **changes):
    contents = {key: each for key, each in team_contents(**changes).items() if each is not None}
    (path := folder / name).write_text(yaml.safe_dump(contents, sort_keys=False))
    return path


def rows_of(robot, *knots, period=0.5):
    """Rows of t,x,y,robot at a steady speed between knots of (t, x, y)."""
    times, xs, ys = np.array(knots, dtype=float).T
    samples = np.arange(times[0], times[-1] + 1e-9, period)
    return [
        f"{t:.12g},{np.interp(t, times, xs):g},{np.interp(t, times, ys):g},{robot}" for t in samples
    ]
