"""A region that the whole robot keeps out of, and not only its centre."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from stl_mpc_ros.arrays import Complexes, Floats, as_complex
from stl_mpc_ros.errors import InputError, quoted
from stl_mpc_ros.limits import MAX_OUTLINE_PLANES
from stl_mpc_ros.stl.formula import TRUE, Formula, Predicate, Region, all_of, any_of
from stl_mpc_ros.stl.readings import OutlineClear, OutlineRegion
from stl_mpc_ros.world.convex_parts import convex_parts
from stl_mpc_ros.world.footprint import Footprint
from stl_mpc_ros.world.shapes import Circle, Shape

_ERROR = 0.01  # m by which a margin may be too small, for want of a direction


def outline_region(name: str, shape: Shape, footprint: Footprint) -> Region:
    """The robot is inside if its centre is, and outside if all of it is. Raises InputError."""
    inside, turning = shape.region(name).inside, shape.keep_out(footprint.radius)
    if footprint.is_round:
        return Region(name, inside, turning)
    at_best = shape.loose_keep_out(footprint.inradius) if footprint.inradius else TRUE
    clear = all_of(_separations(name, shape, footprint))
    return OutlineRegion(name, inside, OutlineClear(f"!{name}", clear, inside, turning, at_best))


def _separations(name: str, shape: Shape, footprint: Footprint) -> Iterator[Formula]:
    """Two convex parts are apart if, along some direction, each corner of one is past the other.
    The directions are fixed to the floor, so this is linear in the position and the heading."""
    if isinstance(shape, Circle):
        zones, rounding = [np.array([complex(*shape.center)])], shape.radius + footprint.rounding
    else:
        zones, rounding = convex_parts(as_complex(shape.outline)), footprint.rounding
    planes = 0
    for body in convex_parts(footprint.outline):
        fan = _fan(body, rounding)
        for zone in zones:
            edges = np.roll(zone, -1) - zone
            normals = np.r_[fan, -1j * edges[edges != 0] / np.abs(edges[edges != 0])]
            if (planes := planes + len(normals) * len(body)) > MAX_OUTLINE_PLANES:
                raise InputError(
                    f"to keep the footprint out of {quoted(name)} takes more than the limit of "
                    f"{MAX_OUTLINE_PLANES:,} half-planes; give either fewer corners"
                )
            reach: Floats = (zone * normals[:, None].conj()).real.max(axis=1)
            yield any_of(
                all_of(_beyond(corner, normal, limit) for corner in body.tolist())
                for normal, limit in zip(normals.tolist(), (reach + rounding).tolist(), strict=True)
            )


def _fan(body: Complexes, rounding: float) -> Complexes:
    """Between two directions, a side errs by up to a quarter of its length times their angle, and
    an arc by its sagitta."""
    side = float(np.abs(np.roll(body, -1) - body).max())
    span = float(np.abs(body - body[:, None]).max())
    count = 16
    while (angle := math.tau / count) * side / 4 + (rounding + span) * angle**2 / 8 > _ERROR:
        count += 4
    return np.asarray(np.round(np.exp(1j * angle * np.arange(count)), 15))


def _beyond(corner: complex, normal: complex, limit: float) -> Predicate:
    turned = normal * corner.conjugate()
    return Predicate((normal.real, 0.0, normal.imag, 0.0, turned.real, turned.imag), -limit)
