"""The animation of a team's run: its robots, a line to whom each waits for, and the people."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from PIL import Image

from stl_mpc_ros.arrays import as_columns, as_complex
from stl_mpc_ros.report.pictures.animation import Crowd, in_one_palette
from stl_mpc_ros.report.pictures.floor_plan import WAIT_COLOR, drawn_path
from stl_mpc_ros.report.pictures.labels import literal
from stl_mpc_ros.report.pictures.robot_shape import RobotMarker, headings_at, robot_colors
from stl_mpc_ros.report.team.record import RobotRecord, TeamRecord
from stl_mpc_ros.report.visits import clock

_FRAMES = 60, 400  # the least and the most; otherwise there is one for each _PERIOD
_PERIOD = 0.25  # s
_TRAIL = 8.0  # s
_FEW = 8  # robots; more get smaller type
_MAX_NAMED = 40  # robots


def team_frames(
    record: TeamRecord, figure: Figure, floor: Axes, timeline: Axes, end: float
) -> list[Image.Image]:
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    still = canvas.copy_from_bbox(figure.bbox)
    colors, count = robot_colors(record.robots), len(record.robots)
    robots = {n: _Robot(floor, each, colors[n], count) for n, each in record.robots.items()}
    crowd = None if record.world is None else Crowd(floor, record.world.people)
    links = LineCollection([], colors=WAIT_COLOR, linewidths=1.6, linestyles="dashed")
    floor.add_collection(links, autolim=False)
    cursor = timeline.axvline(0, color="#111111", linewidth=1)
    caption = floor.set_title("", loc="right", fontsize=10)

    def frame(time: float) -> Image.Image:
        canvas.restore_region(still)
        cursor.set_xdata([time, time])
        caption.set_text(clock(round(time)))
        ends = [
            (robots[name].position(time), robots[wait.whom].position(time))
            for name, each in record.robots.items()
            for wait in each.waits
            if wait.start <= time < wait.end and wait.whom in robots
        ]
        links.set_segments(list(as_columns(np.array(ends, dtype=complex).reshape(-1, 2))))
        trails = [each.trail(time) for each in robots.values()]
        bodies = [artist for each in robots.values() for artist in each.at(time)]
        people = [] if crowd is None else [crowd.at(time)]
        for artist in (*trails, links, *people, *bodies, cursor, caption):
            figure.draw_artist(artist)
        return Image.fromarray(np.array(canvas.buffer_rgba())).convert("RGB")

    end = min(end, record.end)
    times = np.linspace(0, end, int(np.clip(math.ceil(end / _PERIOD), *_FRAMES)))
    return in_one_palette(frame, times.tolist())


class _Robot:
    def __init__(self, axes: Axes, record: RobotRecord, color: str, count: int) -> None:
        self._trace, self._has_yaw = record.trace, record.mission.uses_yaw
        self._times, points = drawn_path(record.trace)
        self._path = as_complex(points)
        self._trail = axes.plot([], [], color=color, linewidth=1.6, alpha=0.6)[0]
        self._marker = RobotMarker(axes, record.mission.robot.footprint, color)
        self._lift = 1.2 * max(record.mission.robot.radius, float(np.ptp(axes.get_xlim())) / 80)
        name = literal(record.mission.robot_name, 16) * (count <= _MAX_NAMED)
        font = 10 if count <= _FEW else 7
        self._name = axes.text(0, 0, name, color=color, fontsize=font, ha="center", va="bottom")

    def position(self, time: float) -> complex:
        return complex(np.interp(time, self._times, self._path))

    def trail(self, time: float) -> Artist:
        first, after = np.searchsorted(self._times, [time - _TRAIL, time])
        self._trail.set_data(*as_columns(self._path[first:after]).T)
        return self._trail

    def at(self, time: float) -> Iterator[Artist]:
        """Nothing while its position is unknown."""
        if np.isfinite(position := self.position(time)):
            heading = headings_at(self._trace, np.array([time]))[0] if self._has_yaw else 0j
            self._name.set_position((position.real, position.imag + self._lift))
            yield from (self._marker.at(position, complex(heading)), self._name)
