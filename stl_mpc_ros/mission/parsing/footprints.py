"""Reads a robot's footprint, from a mission or from a string as Nav2 has it."""

from __future__ import annotations

import numpy as np

from stl_mpc_ros.errors import InputError
from stl_mpc_ros.limits import MAX_POLYGON_CORNERS
from stl_mpc_ros.mission.parsing.fields import Field, parse_yaml
from stl_mpc_ros.world.footprint import Footprint


def read_footprint(field: Field) -> Footprint:
    """An empty list means none, which is a disc of no size."""
    corners = field.items()
    if not corners:
        return Footprint()
    if not 3 <= len(corners) <= MAX_POLYGON_CORNERS:
        raise field.error(
            f"a footprint has from 3 to {MAX_POLYGON_CORNERS} corners, and this has {len(corners)}"
        )
    points = np.array([each.pair() for each in corners])
    try:
        return Footprint.of(points)
    except InputError as error:
        raise field.error(error.cause) from None


def footprint_from(text: str) -> Footprint:
    """From the parameter `footprint`. Raises InputError."""
    if not text.strip():
        return Footprint()
    return read_footprint(parse_yaml(text, "parameter footprint", "it is empty"))
