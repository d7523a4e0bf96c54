"""Saves a picture of one page."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

from stl_mpc_ros.traces.output import replacing


def save_page(path: Path, draw: Callable[[], Figure]) -> None:
    """In the format that its ending names."""
    with _any_glyphs():
        figure = draw()
        with replacing(path) as temporary:
            figure.savefig(temporary, format=path.suffix[1:].lower())


def save_gif(path: Path, draw: Callable[[], Sequence[Image.Image]], milliseconds: int) -> None:
    with _any_glyphs():
        first, *rest = draw()
    with replacing(path) as temporary:
        first.save(
            temporary, "GIF", save_all=True, append_images=rest, duration=milliseconds, loop=0
        )


@contextmanager
def _any_glyphs() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the name is in the text too
        yield
