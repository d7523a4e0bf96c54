"""Reads a true world's file: a Nav2 map, or objects with heights and perhaps the name of a map."""

from __future__ import annotations

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stl_mpc_ros.arrays import as_columns, as_complex
from stl_mpc_ros.errors import quoted
from stl_mpc_ros.mission.parsing.fields import Field, read_yaml
from stl_mpc_ros.mission.parsing.includes import named_file
from stl_mpc_ros.mission.parsing.map_file import load_map
from stl_mpc_ros.mission.parsing.regions import SHAPE_KEYS, read_shape
from stl_mpc_ros.sim.scene.prism import Prism
from stl_mpc_ros.world.occupancy import OccupancyMap
from stl_mpc_ros.world.shapes import Circle, Shape

_TALL = 0.0, 2.0  # m; the bottom and the top of an object with no z


class WorldFile(NamedTuple):
    map: OccupancyMap | None  # None to keep the mission's
    objects: dict[str, Prism]  # by their names in messages
    warnings: list[str]


def load_world(path: Path) -> WorldFile:
    root = read_yaml(path, "the YAML file of a map, or one with objects")
    keys = root.entries().keys()
    if "image" in keys or ("objects" not in keys and keys & {"resolution", "origin"}):
        if "objects" in keys:
            cause = "a map holds no objects; put them in a file of their own, with 'map: "
            raise root.entries()["objects"].error(f"{cause}{path.name}'")
        walls, warnings = load_map(path)
        return WorldFile(walls, {}, warnings)
    fields = root.record(("objects",), ("map",))
    grid, warnings = load_map(named_file(fields["map"])) if "map" in fields else (None, [])
    objects: dict[str, Prism] = {}
    for name, entry in fields["objects"].entries().items():
        objects |= _parts(f"object {quoted(name)}", entry)
    return WorldFile(grid, objects, warnings)


def with_legs(name: str, top: Prism, width: float) -> dict[str, Prism]:
    """A table's parts, by their names in messages."""
    legs = enumerate(_legs(top.shape, width / 2), 1)
    return {name: top} | {f"leg {n} of {name}": Prism(leg, 0.0, top.bottom) for n, leg in legs}


def _parts(name: str, field: Field) -> dict[str, Prism]:
    given = field.record((), (*SHAPE_KEYS, "z", "legs"))
    prism = Prism(read_shape(field, given), *(given["z"].pair() if "z" in given else _TALL))
    if not 0 <= prism.bottom < prism.top:
        raise given["z"].error("z is [bottom, top] in m above the floor, with 0 <= bottom < top")
    if "legs" not in given:
        return {name: prism}
    if not prism.bottom:
        raise given["legs"].error("it stands on the floor; give its top a z, such as [0.7, 0.75]")
    return with_legs(name, prism, given["legs"].number(at_least=0.001))


def _legs(shape: Shape, radius: float) -> list[Circle]:
    """One just inside each convex corner, or one in the middle of a circle."""
    if isinstance(shape, Circle):
        return [Circle(shape.center, radius)]
    corners = as_complex(shape.outline)
    ahead, back = (np.roll(corners, by) - corners for by in (-1, 1))
    half = np.angle(back / ahead) / 2
    inward = ahead / np.abs(ahead) * np.exp(1j * half) / np.sin(half).clip(math.sin(0.1))
    return [Circle((x, y), radius) for x, y in as_columns((corners + radius * inward)[half > 0])]
