"""Saves a picture of one page."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from pathlib import Path

from matplotlib.figure import Figure

from stl_mpc_ros.traces.output import replacing


def save_page(path: Path, draw: Callable[[], Figure]) -> None:
    """In the format that its ending names."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the name is in the text too
        figure = draw()
        with replacing(path) as temporary:
            figure.savefig(temporary, format=path.suffix[1:].lower())
