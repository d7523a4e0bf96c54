"""Reads a Nav2 map: a YAML file and its image."""

from __future__ import annotations

import warnings
from pathlib import Path

import numpy as np
from PIL import Image

from stl_mpc_ros.arrays import Bools, Floats
from stl_mpc_ros.limits import MAX_MAP_CELLS
from stl_mpc_ros.mission.fields import Field, read_yaml
from stl_mpc_ros.mission.occupancy import OccupancyMap

_UNKNOWN_GREY = 205
_REQUIRED = ("image", "resolution", "origin", "free_thresh")


def load_map(path: Path) -> tuple[OccupancyMap, list[str]]:
    """The map, in which every cell that is not known to be free is blocked, and warnings."""
    root = read_yaml(path)
    # Other tools add keys of their own to map files, and Nav2 lets them.
    fields = root.record(_REQUIRED, root.entries())
    mode = fields["mode"].choice(("trinary", "scale", "raw")) if "mode" in fields else "trinary"
    negate = "negate" in fields and fields["negate"].flag()
    free_below = fields["free_thresh"].number(at_least=0)
    occupied_above = fields["occupied_thresh"].number() if "occupied_thresh" in fields else 1.0
    if not free_below <= occupied_above <= 1:
        raise fields["free_thresh"].error("free_thresh <= occupied_thresh <= 1 must hold")
    x, y, yaw = (item.number() for item in fields["origin"].items(3))
    resolution = fields["resolution"].number(at_least=1e-4)

    grey, opaque = _read_image(path.parent / fields["image"].text(), fields["image"])
    occupancy = grey / 255 if negate else 1 - grey / 255
    if mode == "raw":
        occupancy = np.round(grey) / 100
    free = opaque & ((occupancy < free_below) | (occupancy == 0))
    if not free.any():
        raise root.error("the map has no free cell; check negate and free_thresh")
    notes = []
    misread = np.count_nonzero(free & (grey == _UNKNOWN_GREY))
    if misread and mode == "trinary":
        notes.append(
            f"{path}: {misread:,} cells have grey {_UNKNOWN_GREY}, which means unknown, yet count "
            f"as free at free_thresh {free_below:g}; set it to 0.196 to keep out of them"
        )
    return OccupancyMap(~free[::-1], resolution, (x, y, yaw)), notes


def _read_image(path: Path, field: Field) -> tuple[Floats, Bools]:
    """Grey levels from 0 to 255, and which pixels are opaque."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            with Image.open(path) as image:
                if image.width * image.height > MAX_MAP_CELLS:
                    raise Image.DecompressionBombError
                if image.mode.startswith("I"):
                    grey = np.asarray(image, dtype=np.float32) / 257
                    return grey, np.ones(grey.shape, dtype=bool)
                pixels = np.asarray(image.convert("RGBA"))
    except Image.DecompressionBombError:
        raise field.error(f"{path} is past the limit of {MAX_MAP_CELLS:,} cells") from None
    except (OSError, ValueError, SyntaxError) as error:
        cause = getattr(error, "strerror", None) or error
        raise field.error(f"the image {path} cannot be read: {cause}") from None
    return pixels[..., :3].mean(axis=-1, dtype=np.float32), pixels[..., 3] == 255
