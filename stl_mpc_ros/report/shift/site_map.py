"""The picture's map: the site, the robots' tracks, and where they lost time."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Polygon

from stl_mpc_ros.arrays import Floats, as_complex
from stl_mpc_ros.report.pictures.floor_plan import BORDER, draw_cells
from stl_mpc_ros.report.pictures.labels import Labels, literal
from stl_mpc_ros.report.shift.figures import Shift
from stl_mpc_ros.report.shift.timeline import RED
from stl_mpc_ros.report.shift.wording import duration

_LARGEST_SPOT = 30.0  # points across
_NAMED_SPOTS, _NAMED_REGIONS = 5, 60
_LONGEST_STEP = 10.0  # m between two rows; after more, the robot was carried or relocalised
_FEW_STEPS, _MAX_STEPS = 1000, 20_000


def draw_site(axes: Axes, shift: Shift, paths: Mapping[str, Floats], title: str) -> None:
    """The `paths` are by their colour."""
    site, points = shift.history.site, np.concatenate([np.zeros((0, 2)), *paths.values()])
    known = points[np.isfinite(points).all(axis=1)]
    floor = list(site.regions.values()) if site.map is None else [site.map.free_outline]
    corners = np.concatenate([known, *floor])
    axes.set_title(title, loc="left")
    if not len(corners):
        axes.set_visible(False)
        return
    margin = BORDER * max(float(np.ptp(corners, axis=0).max()), 1.0)
    low, high = corners.min(axis=0) - margin, corners.max(axis=0) + margin
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xlabel="x (m)", ylabel="y (m)")
    if site.map is not None:
        draw_cells(axes, site.map, site.map.blocked, "Greys", 1.6)
    axes.set_aspect("equal", anchor="N")
    axes.apply_aspect()
    for outline in site.regions.values():
        axes.add_patch(Polygon(outline, fill=False, edgecolor="#777777", linewidth=0.7))
    is_team = shift.history.logs is not None
    longest = np.inf if is_team else _LONGEST_STEP  # a team's span is a straight line
    width, alpha = (1.4, 0.75) if is_team and len(known) < _FEW_STEPS else (0.7, 0.5)
    for color, own in paths.items():
        path = _path(own, longest, _MAX_STEPS // len(paths) or 1)
        axes.plot(path[:, 0], path[:, 1], color=color, linewidth=width, alpha=alpha)
    labels = Labels(axes, known)
    for rank, spot in enumerate(shift.spots):
        at = np.array([spot.x, spot.y])
        size = _LARGEST_SPOT * (spot.seconds / shift.spots[0].seconds) ** 0.5
        axes.plot(*at, "o", color=RED, markersize=size, alpha=0.55, markeredgewidth=0, zorder=4)
        if rank < _NAMED_SPOTS and size > _LARGEST_SPOT / 5:
            labels.reserve(at, np.full(2, size))
            labels.beside(at, duration(spot.seconds), 9, size / 2 + 1, RED, retries=1)
    for name, outline in list(site.regions.items())[:_NAMED_REGIONS]:
        middle = (outline.min(axis=0) + outline.max(axis=0)) / 2
        gap = np.minimum(np.ptp(outline, axis=0) * labels.points_per_metre, _LARGEST_SPOT) / 2 + 2
        labels.beside(middle, literal(name, 20), 8, gap, "#333333", retries=1)


def _path(points: Floats, longest: float, most: int) -> Floats:
    """Its steps, with NaN between them. Of very many, an even sample shows the same routes."""
    lengths = np.abs(np.diff(as_complex(points)))
    steps = np.flatnonzero((lengths > 0) & (lengths < longest))
    steps = steps[:: 1 + len(steps) // most]
    gaps = np.full((len(steps), 2), np.nan)
    return np.stack([points[steps], points[steps + 1], gaps], axis=1).reshape(-1, 2)
