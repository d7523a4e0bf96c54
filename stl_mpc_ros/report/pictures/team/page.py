"""A picture of a team's run: PNG, SVG, PDF or an animated GIF, by the file's ending."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from stl_mpc_ros.report.pictures.animation import FRAME_MS
from stl_mpc_ros.report.pictures.labels import literal, text_size
from stl_mpc_ros.report.pictures.legend import draw_legend
from stl_mpc_ros.report.pictures.saving import save_gif, save_page
from stl_mpc_ros.report.pictures.team.animation import team_frames
from stl_mpc_ros.report.pictures.team.floor import TeamFloor
from stl_mpc_ros.report.pictures.team.timeline import draw_team_timeline, shown_end
from stl_mpc_ros.report.pictures.timeline import COLORS
from stl_mpc_ros.report.team.record import TeamRecord

# In inches. The layout is fixed beforehand, since labels are placed by the floor plan's scale.
_WIDTH, _LEFT, _RIGHT, _TOP, _BOTTOM = 10.0, 0.75, 0.3, 0.45, 1.05
_FLOOR_HEIGHTS, _UNDER_FLOOR = (2.0, 6.0), 1.05
_ROW_HEIGHTS, _TIMELINE = (0.08, 0.55), 5.6  # a row is as high as fits in the timeline


def draw_team(path: Path, record: TeamRecord) -> None:
    end = shown_end(record)
    if path.suffix.lower() == ".gif":
        save_gif(path, lambda: team_frames(record, *team_page(record, end, False), end), FRAME_MS)
    else:
        save_page(path, lambda: team_page(record, end, True)[0])


def team_page(record: TeamRecord, end: float, has_paths: bool) -> tuple[Figure, Axes, Axes]:
    """The floor plan, and under it the timeline. An animation draws the paths as it goes."""
    floor = TeamFloor(record, end)
    width = _WIDTH - _LEFT - _RIGHT
    floor_height = float(np.clip(width * floor.height_per_width, *_FLOOR_HEIGHTS))
    row = float(np.clip(_TIMELINE / len(record.robots), *_ROW_HEIGHTS))
    rows_height = row * len(record.robots)
    height = _TOP + floor_height + _UNDER_FLOOR + rows_height + _BOTTOM
    figure = Figure(figsize=(_WIDTH, height), dpi=120 if has_paths else 85)
    FigureCanvasAgg(figure)

    def add(left: float, bottom: float, up: float) -> Axes:
        across = _WIDTH - left - _RIGHT
        return figure.add_axes((left / _WIDTH, bottom / height, across / _WIDTH, up / height))

    plan = add(_LEFT, _BOTTOM + rows_height + _UNDER_FLOOR, floor_height)
    draw_legend(plan, floor.draw(plan, has_paths), 7)
    verdict = record.assessment.verdict
    name = literal(Path(record.team.source).name)
    plan.set_title(f"{name}: {verdict.value}", color=COLORS[verdict])
    names = max(text_size(literal(each, 24), 9)[0] for each in record.robots) / 72
    timeline = add(max(_LEFT, names + 0.2), _BOTTOM, rows_height)
    draw_legend(timeline, draw_team_timeline(timeline, record, end, 72 * row), 9)
    return figure, plan, timeline
