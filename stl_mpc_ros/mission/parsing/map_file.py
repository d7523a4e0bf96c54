"""Reads a Nav2 map: a YAML file and its image."""

from __future__ import annotations

import os
import warnings
from pathlib import Path, PureWindowsPath

import numpy as np
from PIL import Image, UnidentifiedImageError

from stl_mpc_ros.arrays import Bools, Floats
from stl_mpc_ros.limits import MAX_MAP_CELLS
from stl_mpc_ros.mission.parsing.fields import Field, read_yaml
from stl_mpc_ros.mission.parsing.files import binary_kind, first_bytes
from stl_mpc_ros.world.occupancy import OccupancyMap

_UNKNOWN_GREY = 205
_REQUIRED = ("image", "resolution", "origin", "free_thresh")


def load_map(path: Path) -> tuple[OccupancyMap, list[str]]:
    """The map, in which every cell that is not known to be free is blocked, and warnings."""
    root = read_yaml(path, "the YAML file that map_saver writes beside the map's image")
    # Other tools add keys of their own to map files, and Nav2 lets them.
    fields = root.record(_REQUIRED, root.entries())
    mode = fields["mode"].choice(("trinary", "scale", "raw")) if "mode" in fields else "trinary"
    negate = "negate" in fields and fields["negate"].flag()
    free_below = fields["free_thresh"].number(at_least=0)
    occupied_above = fields["occupied_thresh"].number() if "occupied_thresh" in fields else 1.0
    if not free_below <= occupied_above <= 1:
        raise fields["free_thresh"].error("free_thresh <= occupied_thresh <= 1 must hold")
    notes: list[str] = []
    origin = _origin(fields["origin"], notes)
    resolution = fields["resolution"].number(at_least=1e-4)

    grey, opaque = _read_image(_find_image(path.parent, fields["image"], notes), fields["image"])
    occupancy = grey / 255 if negate else 1 - grey / 255
    if mode == "raw":
        occupancy = np.round(grey) / 100
    free = opaque & ((occupancy < free_below) | (occupancy == 0))
    if not free.any():
        raise root.error("the map has no free cell; check negate and free_thresh")
    misread = np.count_nonzero(free & (grey == _UNKNOWN_GREY))
    if misread and mode == "trinary":
        notes.append(
            f"{path}: {misread:,} cells have grey {_UNKNOWN_GREY}, which means unknown, yet count "
            f"as free at free_thresh {free_below:g}; set it to 0.196 to keep out of them"
        )
    is_unknown = np.round(grey) > 100 if mode == "raw" else grey == _UNKNOWN_GREY
    unknown = (is_unknown & opaque & ~free)[::-1]
    return OccupancyMap(~free[::-1], resolution, origin, unknown if unknown.any() else None), notes


def _origin(field: Field, notes: list[str]) -> tuple[float, float, float]:
    if len(field.items()) == 2:
        return (*field.pair(), 0.0)
    x, y, yaw = field.items(3)
    if not yaw.is_nan():
        return x.number(), y.number(), yaw.number()
    # map_saver writes this when the mapper leaves its quaternion at zero.
    notes.append(str(yaw.error(f"the yaw {yaw.text()} is not a number, and is taken as 0")))
    return x.number(), y.number(), 0.0


def _find_image(folder: Path, field: Field, notes: list[str]) -> Path:
    """Cartographer and ROS 1's map_saver write the path as it was typed, where it was typed."""
    written = folder / os.path.expanduser(field.text())
    beside = folder / PureWindowsPath(field.text()).name
    if os.path.exists(written) or not os.path.isfile(beside):
        return written
    notes.append(str(field.error(f"there is no file {written}, so {beside} is used")))
    return beside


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
    except UnidentifiedImageError:
        kind = binary_kind(first_bytes(path)) or "of no known format"
        raise field.error(f"{path} cannot be read as an image: it is {kind}") from None
    except (OSError, ValueError, SyntaxError) as error:
        cause = getattr(error, "strerror", None) or error
        raise field.error(f"the image {path} cannot be read: {cause}") from None
    return pixels[..., :3].mean(axis=-1, dtype=np.float32), pixels[..., 3] == 255
