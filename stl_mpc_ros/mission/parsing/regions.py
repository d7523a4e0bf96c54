"""Reads the regions of a mission, or of an order."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping

import numpy as np

from stl_mpc_ros.errors import InputError, quoted
from stl_mpc_ros.limits import MAX_POLYGON_CORNERS
from stl_mpc_ros.mission.model import Heading
from stl_mpc_ros.mission.parsing.fields import Field
from stl_mpc_ros.stl.syntax.affine import STATE_NAMES
from stl_mpc_ros.stl.syntax.tokens import RESERVED_WORDS, normalised
from stl_mpc_ros.world.shapes import Circle, Polygon, Shape

_SHAPE_FORMS = (("x", "y"), ("polygon",), ("center", "radius"))
SHAPE_KEYS = tuple(key for keys in _SHAPE_FORMS for key in keys)
_HEADING_KEYS = ("heading", "heading_tolerance", "approach")
_OTHER_KEYS = (*_HEADING_KEYS, "keep_out")
_TINY = 1e-6
_POINT_RADIUS = 0.25  # m
_HEADING_TOLERANCE = 0.15  # rad, by default
_LEAST_TOLERANCE = 0.01  # rad
_APPROACHES = 0.1, 10.0  # m


def read_regions(
    field: Field | None, taken: Collection[str] = ()
) -> tuple[dict[str, Shape], dict[str, Heading], tuple[str, ...]]:
    """The shapes, the headings of those that have one, and the names of those with
    `keep_out: outline`. No name may be `taken`."""
    zones = []
    shapes: dict[str, Shape] = {}
    headings: dict[str, Heading] = {}
    for name, entry in named_entries(field, taken, "zone").items():
        given = entry.record((), (*SHAPE_KEYS, *_OTHER_KEYS))
        shapes[name] = read_shape(entry, given)
        if given.keys() & _HEADING_KEYS:
            headings[name] = _heading(entry, given)
        if "keep_out" in given and given["keep_out"].choice(("center", "outline")) == "outline":
            zones.append(name)
    return shapes, headings, tuple(zones)


def named_entries(field: Field | None, taken: Collection[str], suffix: str) -> dict[str, Field]:
    """The field's entries, after checking that no name is reserved, taken or ambiguous."""
    entries = {} if field is None else field.entries()
    seen = set(map(normalised, taken))
    for name, entry in entries.items():
        if name in RESERVED_WORDS or name in STATE_NAMES:
            raise entry.error(
                f"'{name}' has a meaning in formulas; rename it, say to '{name}_{suffix}'"
            )
        if name in taken:
            raise entry.error(f"the mission has a region or signal {quoted(name)}; rename this")
        if normalised(name) in seen:
            raise entry.error(f"{quoted(name)} looks the same as an earlier name; rename it")
        seen.add(normalised(name))
    return entries


def read_shape(field: Field, given: Mapping[str, Field]) -> Shape:
    """From those of the field's keys, `given`, that are SHAPE_KEYS."""
    try:
        return _shape(field, given)
    except InputError as error:
        raise (error if error.source else field.error(error.cause)) from None


def _shape(field: Field, given: Mapping[str, Field]) -> Shape:
    keys = given.keys() & SHAPE_KEYS
    if keys == {"center"}:
        return Circle(given["center"].pair(), _POINT_RADIUS)
    if keys not in map(set, _SHAPE_FORMS):
        raise field.error("a region has either x and y, or polygon, or center and perhaps radius")
    if "center" in given:
        return Circle(given["center"].pair(), given["radius"].number(at_least=_TINY))
    if "x" in given:
        return Polygon.box(_span(given["x"]), _span(given["y"]))
    corners = given["polygon"].items()
    if len(corners) > MAX_POLYGON_CORNERS:
        raise given["polygon"].error(f"past the limit of {MAX_POLYGON_CORNERS} corners")
    return Polygon(np.array([corner.pair() for corner in corners]).reshape(-1, 2))


def _span(field: Field) -> tuple[float, float]:
    low, high = field.pair()
    if low > high:
        raise field.error(f"the lower bound comes first; did you mean [{high:g}, {low:g}]?")
    return low, high


def _heading(field: Field, given: Mapping[str, Field]) -> Heading:
    if "heading" not in given:
        key = "an approach" if "approach" in given else "a heading_tolerance"
        raise field.error(f"it has {key} but no heading")
    angle = _radians(given["heading"], math.tau + 0.01)
    tolerance = _HEADING_TOLERANCE
    if "heading_tolerance" in given:
        given["heading_tolerance"].number(at_least=_LEAST_TOLERANCE)
        tolerance = _radians(given["heading_tolerance"], math.pi)
    return Heading(angle, tolerance, _approach(given["approach"]) if "approach" in given else 0.0)


def _approach(field: Field) -> float:
    metres = field.number()
    if metres and not _APPROACHES[0] <= abs(metres) <= _APPROACHES[1]:
        raise field.error(
            "an approach is from {:g} to {:g} m long, and negative to back in".format(*_APPROACHES)
        )
    return metres


def _radians(field: Field, most: float) -> float:
    angle = field.number()
    if abs(angle) > most:
        raise field.error(f"angles are in radians; {angle:g} degrees are {math.radians(angle):.3g}")
    return angle
