"""What collides with what in Gazebo, and the shapes of a robot's bumper."""

from __future__ import annotations

import cmath
import math

from stl_mpc_ros.world.footprint import Footprint

# Two shapes collide only if their bit masks overlap. A wall is at every height; an object is not.
FLOOR_MASK, WALL_MASK, OBJECT_MASK = 0b001, 0b010, 0b100

_LEAST_BUMPER = 0.005  # m; a point cannot collide
_SPHERE_HEIGHT = 0.05  # m
_PLATE, _THIN_PLATE = 0.04, 0.004  # m; a thick plate would stick out at a sharp corner


def bumper_parts(footprint: Footprint, height: float) -> list[tuple[str, str, int]]:
    """The pose, geometry and mask of each. Gazebo's shapes are convex, so a polygon gets a plate
    inside each edge. A sphere touches an upright wall exactly where a disc would."""
    if footprint.is_round:
        radius = f"<radius>{max(footprint.radius, _LEAST_BUMPER)}</radius>"
        cylinder = f"<cylinder>{radius}<length>{height}</length></cylinder>"
        return [
            (f"0 0 {_SPHERE_HEIGHT} 0 0 0", f"<sphere>{radius}</sphere>", WALL_MASK),
            (f"0 0 {height / 2} 0 0 0", cylinder, OBJECT_MASK),
        ]
    corners, parts = footprint.corners, []
    edges = [b - a for a, b in zip(corners, (*corners[1:], corners[0]), strict=True)]
    for at, (corner, edge) in enumerate(zip(corners, edges, strict=True)):
        turns = edge / edges[at - 1], edges[(at + 1) % len(edges)] / edge
        is_sharp = max(map(cmath.phase, turns)) > math.pi / 2 + 0.05
        thickness = _THIN_PLATE if is_sharp else min(_PLATE, *map(abs, edges))
        middle = corner + edge / 2 + 0.5j * thickness * edge / abs(edge)
        pose = f"{middle.real} {middle.imag} {height / 2} 0 0 {cmath.phase(edge)}"
        box = f"<box><size>{abs(edge)} {thickness} {height}</size></box>"
        parts.append((pose, box, WALL_MASK | OBJECT_MASK))
    return parts


def collision(
    name: str, pose: str, geometry: str, mask: int, friction: float = 0.0, slip: str = ""
) -> str:
    return f"""<collision name="{name}">
      <pose>{pose}</pose>
      <geometry>{geometry}</geometry>
      <surface>
        <friction><ode><mu>{friction}</mu><mu2>{friction}</mu2>{slip}</ode></friction>
        <contact><collide_bitmask>{mask}</collide_bitmask></contact>
      </surface>
    </collision>"""
